"""A chest's motion and its rate, from the echo of one place over time."""

import math
from typing import NamedTuple

import numpy as np

from radar_node.jit.compiled import Complexes, Reals

SLOWEST_PER_MIN = 8.0
FASTEST_PER_MIN = 40.0
LEAST_LIKENESS = 0.5
"""How well the motion must match itself one breath later for the rate to be known."""
_MARGIN = 1.15
"""Single breaths stray beyond the rates that their mean keeps to."""
_LEAST_POINTS = 8
_SMOOTHING_S = 0.12


class Rhythm(NamedTuple):
    rate_per_min: float
    likeness: float
    """The correlation of the motion with itself one breath later."""
    breaths: float
    """How many the motion holds."""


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
    phase_rad = _swing_rad(points) if centre is None else _turning_rad(points - centre)
    phase_rad = np.interp(np.arange(len(echo)), known, phase_rad)
    motion_m: Reals = (phase_rad - phase_rad.mean()) * wavelength_m / (4 * math.pi)
    return motion_m


def retraces_an_arc(echo: Complexes) -> bool:
    """Whether the echo goes to and fro along a wide, clean arc, as one of fixed size does when it moves.

    That holds whatever stands at the same place, and a still echo's wander draws no such figure.
    """
    centre = _arc_centre(echo)
    if centre is None:
        return False
    radii, phase_rad = abs(echo - centre), _blurred(np.unwrap(np.angle(echo - centre)), 1.0)
    span_rad, travel_rad = np.ptp(phase_rad), abs(np.diff(phase_rad)).sum()
    is_clean = radii.std() < 0.018 * min(float(span_rad), math.pi) * radii.mean()
    return bool(is_clean and span_rad > 1.5 and travel_rad > 2 * span_rad)


def _arc_centre(points: Complexes) -> complex | None:
    """By Taubin's fit, which unlike plain least squares does not shrink the circle of a short arc."""
    mean = complex(points.mean())
    scale = float(points.std())
    if len(points) < _LEAST_POINTS or not scale > 1e-9 * abs(mean):
        return None
    unit = (points - mean) / scale
    terms = np.column_stack([(abs(unit) ** 2 - 1) / 2, unit.real, unit.imag])
    moments = terms.T @ terms / len(unit)
    bend, x, y = np.linalg.eigh(moments)[1][:, 0]
    centre = -complex(x, y) / math.copysign(max(abs(bend), 1e-6), bend)
    radii = abs(unit - centre)
    off_line = np.linalg.eigvalsh(moments[1:, 1:])[0]
    # A circle must beat a straight line, and be hollow: one fitted to noise has radii that spread by a half.
    if abs(centre) < 1e3 and radii.var() < 0.6 * off_line and radii.std() < 0.35 * radii.mean():
        return complex(mean + scale * centre)
    # The parts of a real body fade in and out, so its echo fills a disc too. Unlike noise, it moves smoothly.
    is_smooth = np.median(abs(np.diff(unit))) < 0.7
    return _turning_centre(unit) * scale + mean if is_smooth and off_line > 0.2 else None


def _turning_centre(points: Complexes) -> complex:
    """The point to which the path's steps are most nearly at right angles, whatever their distance from it."""
    steps, middles = np.diff(points), (points[1:] + points[:-1]) / 2
    steps = steps / np.maximum(1, abs(steps) / (np.quantile(abs(steps), 0.8) or 1.0))
    sides = np.column_stack([steps.real, steps.imag])
    return complex(*np.linalg.lstsq(sides, (middles * steps.conj()).real, rcond=None)[0])


def _turning_rad(points: Complexes) -> Reals:
    """The unwrapped phase. Steps in a deep fade count for less, since whole turns are gained and lost there."""
    steps = points[1:] * points[:-1].conj()
    trust = np.minimum(1, abs(steps) / (0.3 * np.median(abs(steps)) or 1.0))
    return np.concatenate([[0.0], np.cumsum(np.angle(steps) * trust)])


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
    """Breaths a minute, or None until the motion has repeated itself."""
    found = rhythm(motion_m, interval_s)
    return found.rate_per_min if found else None


def rhythm(motion_m: Reals, interval_s: float) -> Rhythm | None:
    """The period is the shortest delay at which the motion matches itself about as well as at any.

    Unlike the peak of a spectrum, that is not misled by a strong harmonic.
    """
    count = len(motion_m)
    shortest = max(60 / (FASTEST_PER_MIN * _MARGIN) / interval_s, 2.5)
    longest = min(60 * _MARGIN / SLOWEST_PER_MIN / interval_s, count / 2.2)
    if longest < shortest or count < _LEAST_POINTS or not np.isfinite(motion_m).all():
        return None
    likeness = _likeness(_breaths_alone(motion_m, interval_s), int(longest) + 2)
    inner = likeness[1:-1]
    peaks = np.flatnonzero((inner > likeness[:-2]) & (inner >= likeness[2:])) + 1
    # A ripple on a slow drift also matches itself, but is never the opposite of itself in between.
    peaks = peaks[np.minimum.accumulate(likeness)[peaks] < -0.1]
    if not peaks.size or likeness[peaks].max() < LEAST_LIKENESS:
        return None
    delay = peaks[np.argmax(likeness[peaks] >= 0.65 * likeness[peaks].max())]
    before, at, after = likeness[delay - 1 : delay + 2]
    period = float(delay + (before - after) / (2 * (before - 2 * at + after)))
    # A fair match at a shorter delay means that this one may span two breaths.
    is_in_doubt = (likeness[peaks[peaks < 0.7 * delay]] > 0.1).any()
    if period < shortest or at < (0.85 if is_in_doubt else LEAST_LIKENESS):
        return None
    return Rhythm(60 / (period * interval_s), float(at), count / period)


def _breaths_alone(motion_m: Reals, interval_s: float) -> Reals:
    """The motion less its jerks, as when a body shifts or the phase slips, and less what is slower than a breath."""
    steps = _limited(np.diff(motion_m), 3.0)
    steps = _limited(_blurred(steps, _SMOOTHING_S / interval_s), 1.0)
    motion = np.cumsum(steps - steps.mean())
    return motion - _blurred(motion, 10 / SLOWEST_PER_MIN / interval_s)


def _limited(steps: Reals, times_usual: float) -> Reals:
    limit = times_usual * np.quantile(abs(steps), 0.8)
    return np.asarray(np.clip(steps, -limit, limit))


def _blurred(values: Reals, width: float) -> Reals:
    """By a Gaussian of that many samples, which is cut short at the ends."""
    reach = min(math.ceil(3 * width), len(values))
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    blurred: Reals = np.convolve(values, bell) / np.convolve(np.ones(len(values)), bell)
    return blurred[reach:-reach]


def _likeness(motion: Reals, delays: int) -> Reals:
    """The correlation of the motion with itself at each delay, over the part that overlaps."""
    products = np.fft.irfft(abs(np.fft.rfft(motion, 2 * len(motion))) ** 2)[:delays]
    early, late = np.cumsum(motion**2)[::-1], np.cumsum(motion[::-1] ** 2)[::-1]
    likeness: Reals = products / np.maximum(np.sqrt(early * late)[:delays], 1e-300)
    return likeness
