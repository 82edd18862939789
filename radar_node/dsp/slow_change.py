"""How the echo in each range bin changes over seconds. A look is one range profile: `[look, channel, bin]`."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radar_node.jit.compiled import Complexes, Reals

SLOW_HZ = 0.8
_MOST_REFERENCES = 8
_TINY = 1e-30


@dataclass(frozen=True, slots=True)
class SlowChange:
    power: Reals
    """Of what changes, beyond a steady drift and the noise."""
    share: Reals
    """That power over the standing echo's, in the bin or beside it."""
    is_smooth: NDArray[np.bool_]
    """Whether the change is a motion, and not noise or jitter from frame to frame."""


def measure_slow_change(times_s: Reals, looks: Complexes) -> SlowChange:
    """The looks may be unevenly spaced, so a lost frame is simply absent."""
    count = len(times_s)
    basis = _slow_basis(times_s)
    slow_terms, fast_terms = basis.shape[1] - 2, count - basis.shape[1]
    mean = looks.mean(axis=0)
    change = looks - mean
    terms = np.tensordot(basis.T, change, 1)
    total = _power(change) - _power(terms[:2]) * 2 / count
    slow = _power(terms[2:])
    fast = np.maximum(total * count - slow * slow_terms, _TINY) / fast_terms
    # Most bins hold noise alone, which steadies the estimate from a short watch.
    fast = np.maximum(fast, np.median(fast))
    # Noise differs between the channels, so no credit is taken for their number.
    is_slow = slow > fast * (2 + 20 / math.sqrt(min(slow_terms, fast_terms)))
    is_swinging = _is_swinging(change) & (total > 10 * np.median(fast))
    power = np.maximum(np.where(is_swinging, total, (slow - fast) * slow_terms / count), _TINY)
    standing = np.convolve(_power(mean[None]), [0.3, 1.0, 0.3], "same")
    return SlowChange(power, power / (standing + _TINY), is_slow | is_swinging)


def _slow_basis(times_s: Reals) -> Reals:
    """Orthonormal columns: a constant, a steady drift, then cosines up to `SLOW_HZ` or two thirds of the band."""
    span_s = float(np.ptp(times_s))
    along = (times_s - times_s[0]) / span_s
    orders = np.arange(1, min(round(2 * SLOW_HZ * span_s), len(times_s) * 2 // 3 - 2) + 1)
    columns = np.column_stack([np.ones(len(along)), along, np.cos(np.pi * np.outer(along, orders))])
    return np.asarray(np.linalg.qr(columns)[0], np.float32)


def _is_swinging(change: Complexes) -> NDArray[np.bool_]:
    """A short wave spreads a deep breath over many hertz, but its phase still turns smoothly, to and fro."""
    steps = (change[1:] * change[:-1].conj()).sum(axis=1).astype(complex)
    bends = steps[1:] * steps[:-1].conj()
    smoothness = bends.real.sum(axis=0) / (abs(bends).sum(axis=0) + _TINY**2)
    turns = np.angle(steps)
    is_to_and_fro = abs(turns.mean(axis=0)) < 0.5 * abs(turns).mean(axis=0)
    is_turning = np.median(abs(turns), axis=0) > 0.3
    is_no_flicker = np.median(abs(turns), axis=0) < 2.3
    return np.asarray(
        (smoothness > max(0.6, 5 / math.sqrt(len(bends)))) & is_to_and_fro & is_turning & is_no_flicker
    )


def without_common_drift(looks: Complexes) -> Complexes:
    """Less the gain and phase that a channel's echoes share, as the steadiest of them show it.

    No echo corrects itself, or a lone chest would vanish. A bin that the correction makes less steady keeps its own.
    """
    mean = looks.mean(axis=0)
    standing, unrest = _power(mean[None]), _power(looks - mean)
    jitter = _power(np.diff(looks, axis=0)) / 2
    references = _references(standing, np.median(jitter))
    if not references:
        return looks
    apart = abs(np.arange(len(standing)) - np.array(references)[:, None]) > 2
    weights = apart / (unrest[references] / standing[references] + 1e-9)[:, None] ** 2
    anchors = mean[:, references]
    products = ((looks[:, :, references] - anchors) * anchors.conj() / standing[references]).astype(complex)
    gains = 1 + products @ weights / (abs(anchors) ** 2 / standing[references] @ weights + _TINY)
    corrected = (looks / np.where(abs(gains) > 0.1, gains, 1)).astype(np.complex64)
    return np.where(_power(corrected - corrected.mean(axis=0)) < 0.7 * unrest, corrected, looks)


def _references(standing: Reals, noise: float) -> list[int]:
    """The bins of distinct standing echoes, well above the noise and each other's side lobes."""
    found: list[int] = []
    padded = np.pad(standing, 1)
    peaks = np.flatnonzero((standing >= padded[:-2]) & (standing > padded[2:]) & (standing > 100 * noise))
    for index in peaks[np.argsort(-standing[peaks])].tolist():
        if all(standing[index] > standing[other] / (index - other) ** 6 for other in found):
            found.append(index)
        if len(found) == _MOST_REFERENCES:
            break
    return found


def _power(looks: Complexes) -> Reals:
    return np.asarray((looks.real**2 + looks.imag**2).mean(axis=(0, 1), dtype=float))
