"""Which of two transmitters fired first, as the samples of their coinciding channels show it."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from crossing.frame import FrameFormat, Samples

_LEAKAGE_BINS = 4
"""The radar's own leakage is no plane wave, and is the same from frame to frame."""
_STANDING_RATIO = 100.0
"""The least power of a bin's mean over that mean's variance. It bars noise and whatever moves."""
_AGREEMENT = 0.35
"""How far two bins' ratios may lie apart, in nepers and radians."""
_LEAST_DISSENT_BINS = 3
"""One echo fills at least as many."""


class Order(Enum):
    RIGHT = "right"
    """The second transmitter lies beyond the first in the direction in which the receivers count."""
    SWAPPED = "swapped"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class PairCheck:
    order: Order
    bins: int
    """The range bins that hold a standing echo."""
    agreeing_bins: int
    """Those in which the coinciding channels agree, as they were delivered."""


def coinciding_channels(frame_format: FrameFormat) -> tuple[int, int] | None:
    """A channel of each transmitter whose elements lie in the same place, if there are any."""
    offsets_m, receivers = frame_format.channel_offsets_m, frame_format.receivers
    for channel in range(1, receivers if frame_format.transmitters > 1 else 0):
        if abs(offsets_m[channel] - offsets_m[receivers]) < 0.1 * offsets_m[1]:
            return channel, receivers
    return None


def check_pair(frame_format: FrameFormat, samples: Samples) -> PairCheck:
    """Which way round a frame's transmitters are. It needs no calibration, but echoes from two directions.

    The ratio of the coinciding channels is their mismatch, which is the same for every standing echo. With the
    transmitters swapped, the two lie twice `tx_spacing_m` apart, and their ratio turns with each echo's
    direction. A single echo has one ratio either way, and so proves nothing.
    """
    if (pair := coinciding_channels(frame_format)) is None:
        return PairCheck(Order.UNKNOWN, 0, 0)
    swapped_pair = [(channel + frame_format.receivers) % frame_format.channels for channel in pair]
    echoes = _standing_echoes(samples[:, :, [*pair, *swapped_pair]])
    bins = len(echoes)
    right, swapped = (_most_agreeing(echoes[:, column] / echoes[:, column + 1]) for column in (0, 2))
    # Echoes that bounce twice, and spurs, disagree in either order.
    dissent, other_dissent = bins - max(right, swapped), bins - min(right, swapped)
    if other_dissent < 2 * dissent + _LEAST_DISSENT_BINS:
        return PairCheck(Order.UNKNOWN, bins, right)
    return PairCheck(Order.RIGHT if right > swapped else Order.SWAPPED, bins, right)


def _standing_echoes(samples: Samples) -> NDArray[np.complex128]:
    """`[bin, channel]`, of the range bins in which every channel has one."""
    chirps, length, _, parts = samples.shape
    signal = samples @ np.array([1, 1j][:parts])
    signal = (signal - signal.mean(axis=1, keepdims=True)) * np.hanning(length + 1)[:-1, None]
    spectra = np.fft.fft(signal, axis=1)[:, _LEAKAGE_BINS : length // 2]
    mean = spectra.mean(axis=0)
    power = abs(mean) ** 2
    if chirps > 1:
        variance = spectra.var(axis=0, ddof=1).mean(axis=1, keepdims=True) / chirps
    else:
        variance = np.median(power) / math.log(2)
    # Without noise, rounding would pass for echoes.
    return np.asarray(mean[(power > _STANDING_RATIO * variance + 1e-9 * power.max()).all(axis=1)])


def _most_agreeing(ratios: NDArray[np.complex128]) -> int:
    """The size of the largest cluster."""
    near = abs(np.log(ratios[:, None] / ratios[:: 1 + ratios.size // 128])) < _AGREEMENT
    return int(near.sum(axis=0).max(initial=0))
