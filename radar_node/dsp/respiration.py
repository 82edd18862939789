"""A chest's motion and its rate, from the echo of one place over time."""

import math

import numpy as np

from radar_node.jit.compiled import Complexes, Reals

SLOWEST_PER_MIN = 8.0
FASTEST_PER_MIN = 40.0
LEAST_LIKENESS = 0.5
"""How well the motion must match itself one breath later for the rate to be known."""
_MARGIN = 1.15
"""Single breaths stray beyond the rates that their mean keeps to."""
_LEAST_ARC_POINTS = 8


def chest_motion_m(echo: Complexes, wavelength_m: float) -> Reals:
    """The displacement away from the radar, about its mean: d = wavelength * phase / 4 pi.

    A standing echo at the same place moves the centre of the arc that the echo draws, so the phase is taken
    about the centre of a fitted circle. Where the arc is too short or too noisy to have one, the swing along
    it is taken as if the whole echo moved. That keeps the rhythm, but its size and its sign are then a guess.
    Samples that are not finite are bridged.
    """
    known = np.flatnonzero(np.isfinite(echo))
    if known.size < 2:
        return np.zeros(len(echo))
    points = echo[known].astype(complex)
    centre = _arc_centre(points)
    phase_rad = _swing_rad(points) if centre is None else np.unwrap(np.angle(points - centre))
    phase_rad = np.interp(np.arange(len(echo)), known, phase_rad)
    motion_m: Reals = (phase_rad - phase_rad.mean()) * wavelength_m / (4 * math.pi)
    return motion_m


def _arc_centre(points: Complexes) -> complex | None:
    """By Taubin's fit, which unlike plain least squares does not shrink the circle of a short arc."""
    mean = complex(points.mean())
    scale = float(points.std())
    if len(points) < _LEAST_ARC_POINTS or not scale > 1e-9 * abs(mean):
        return None
    unit = (points - mean) / scale
    terms = np.column_stack([(abs(unit) ** 2 - 1) / 2, unit.real, unit.imag])
    moments = terms.T @ terms / len(unit)
    bend, x, y = np.linalg.eigh(moments)[1][:, 0]
    if abs(bend) < 1e-3:
        return None
    centre = -complex(x, y) / bend
    radii = abs(unit - centre)
    off_line = np.linalg.eigvalsh(moments[1:, 1:])[0]
    # A circle must beat a straight line, and be hollow: one fitted to noise has radii that spread by a half.
    if radii.var() > 0.6 * off_line or radii.std() > 0.4 * radii.mean():
        return None
    return complex(mean + scale * centre)


def _swing_rad(points: Complexes) -> Reals:
    mean = complex(points.mean())
    change = points - mean
    along = np.exp(0.5j * np.angle(np.sum(change**2)))
    if (along * mean.conjugate()).imag < 0:
        along = -along
    size = math.sqrt(np.mean(abs(points) ** 2))
    swing: Reals = (change / along).real / (size or 1.0)
    return swing


def rate_per_min(motion_m: Reals, interval_s: float) -> float | None:
    """Breaths a minute, or None until the motion has repeated itself.

    The period is the shortest delay at which the motion matches itself about as well as at any. Unlike the peak
    of a spectrum, that is not misled by a strong harmonic.
    """
    shortest = 60 / (FASTEST_PER_MIN * _MARGIN) / interval_s
    longest = min(60 * _MARGIN / SLOWEST_PER_MIN / interval_s, len(motion_m) / 2)
    if longest < max(shortest, 3) or not np.isfinite(motion_m).all() or not np.ptp(motion_m):
        return None
    likeness = _likeness(_without_drift(motion_m, interval_s), int(longest) + 2)
    inner = likeness[1:-1]
    peaks = np.flatnonzero((inner > likeness[:-2]) & (inner >= likeness[2:])) + 1
    # A ripple on a slow drift also matches itself, but is never the opposite of itself in between.
    peaks = peaks[np.minimum.accumulate(likeness)[peaks] < -0.1]
    if not peaks.size or likeness[peaks].max() < LEAST_LIKENESS:
        return None
    delay = peaks[np.argmax(likeness[peaks] >= 0.8 * likeness[peaks].max())]
    before, at, after = likeness[delay - 1 : delay + 2]
    period = delay + (before - after) / (2 * (before - 2 * at + after))
    return float(60 / (period * interval_s)) if period >= max(shortest, 2.5) else None


def _without_drift(motion_m: Reals, interval_s: float) -> Reals:
    """Less what is slower than any breath, as when a body settles."""
    terms = 1 + max(1, int(len(motion_m) * interval_s * SLOWEST_PER_MIN / 60))
    slow = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(motion_m)), terms - 1)
    rest: Reals = motion_m - slow @ np.linalg.lstsq(slow, motion_m, rcond=None)[0]
    return rest


def _likeness(motion: Reals, delays: int) -> Reals:
    """The correlation of the motion with itself at each delay, over the part that overlaps."""
    products = np.fft.irfft(abs(np.fft.rfft(motion, 2 * len(motion))) ** 2)[:delays]
    early, late = np.cumsum(motion**2)[::-1], np.cumsum(motion[::-1] ** 2)[::-1]
    likeness: Reals = products / np.maximum(np.sqrt(early * late)[:delays], 1e-300)
    return likeness
