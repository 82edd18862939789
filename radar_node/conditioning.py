"""What is done to raw samples before any FFT: interference is cut out, and the converter is checked."""

import numpy as np

from crossing.frame import Samples
from radar_node.compiled import Reals, kernel

BURST_POWER_RATIO = 12.0
"""A sample this far above the frame's chirp-to-chirp variation is interference."""
RAIL_SHARE = 0.96
"""Real converters saturate a little before full scale."""


@kernel
def load_samples(samples: Samples, weights: Reals, clean: Reals, fingerprints: Reals) -> None:
    """Copy to `clean[receiver, part, chirp, sample]`, and weigh each receiver's chirps into fingerprints.

    Live samples carry noise, so with irrational `weights[part, sample]` a fingerprint that recurs is a
    repeated chirp. It is not finite if any sample is not.
    """
    chirps, length, receivers, parts = samples.shape
    for receiver in range(receivers):
        for chirp in range(chirps):
            fingerprint = 0.0
            for part in range(parts):
                for n in range(length):
                    value = np.float32(samples[chirp, n, receiver, part])
                    clean[receiver, part, chirp, n] = value
                    fingerprint += weights[part, n] * value
            fingerprints[receiver * chirps + chirp] = fingerprint


@kernel
def excise_bursts(clean: Reals) -> float:
    """Replace outliers by the same sample's mean in the other chirps. Returns the share replaced.

    An echo, standing or moving, lasts the whole chirp; another radar's sweep crosses ours for a few samples
    of a few chirps. Each pass removes the worst, which lowers the bar for the next.
    """
    receivers, parts, chirps, length = clean.shape
    if chirps < 4:
        return 0.0
    channels = clean.reshape(receivers * parts, chirps, length)
    kept = np.ones((chirps, length), np.float32)
    means = np.empty((receivers * parts, length), np.float32)
    deviation = np.empty((chirps, length), np.float32)
    removed = 0
    for _ in range(6):
        _deviate(channels, kept, means, deviation)
        limit = BURST_POWER_RATIO * _total(deviation.ravel()) / (kept.size - removed)
        found = _drop_worst(deviation, limit, kept)
        if found == 0:
            break
        removed += found
    if removed:
        for channel in range(receivers * parts):
            for chirp in range(chirps):
                for n in range(length):
                    if kept[chirp, n] == 0:
                        channels[channel, chirp, n] = means[channel, n]
    return float(removed / kept.size)


@kernel
def clipped_share(clean: Reals, full_scale: float) -> float:
    rail = np.float32(RAIL_SHARE * full_scale)
    count = 0
    values = clean.ravel()
    for index in range(values.size):
        count += abs(values[index]) >= rail
    return float(count / values.size)


@kernel
def _deviate(channels: Reals, kept: Reals, means: Reals, deviation: Reals) -> None:
    count, chirps, length = channels.shape
    support = np.zeros(length, np.float32)
    means[:] = 0
    deviation[:] = 0
    for chirp in range(chirps):
        for n in range(length):
            support[n] += kept[chirp, n]
    for channel in range(count):
        for chirp in range(chirps):
            for n in range(length):
                means[channel, n] += kept[chirp, n] * channels[channel, chirp, n]
        for n in range(length):
            means[channel, n] /= support[n]
        for chirp in range(chirps):
            for n in range(length):
                difference = channels[channel, chirp, n] - means[channel, n]
                deviation[chirp, n] += kept[chirp, n] * difference * difference


@kernel
def _drop_worst(deviation: Reals, limit: float, kept: Reals) -> int:
    """A burst drags the mean of its sample, so only what is near that sample's worst is judged at once."""
    chirps, length = deviation.shape
    worst = np.zeros(length, np.float32)
    for chirp in range(chirps):
        for n in range(length):
            worst[n] = max(worst[n], deviation[chirp, n])
    found = 0
    for n in range(length):
        if worst[n] > limit:
            left = kept[:, n].sum()
            for chirp in range(chirps):
                if deviation[chirp, n] > max(limit, 0.25 * worst[n]) and left > 2:
                    kept[chirp, n] = 0
                    left -= 1
                    found += 1
    return found


@kernel
def _total(values: Reals) -> float:
    total = np.float32(0)
    for index in range(values.size):
        total += values[index]
    return float(total)
