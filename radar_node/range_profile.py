"""A frame as a technician wants to see it: echoes and thresholds along range, and the margins left."""

import math
from dataclasses import dataclass

import numpy as np

from crossing.link.tap import Margins, Trace
from radar_node.baseline.calibration import range_m
from radar_node.detection.clutter_model import ClutterModel
from radar_node.detection.doppler_slice import Fit, Reading
from radar_node.detection.thresholds import BLOCKING_SIGMAS, BLOCKING_SIZE
from radar_node.detection.zone_grid import STEPS_PER_BIN, Coverage
from radar_node.dsp.antenna import azimuth_deg, endfire_slope_rad
from radar_node.dsp.spectra import Spectra
from radar_node.health.frame_checks import JAMMED_DB
from radar_node.health.reflector_check import DIMMED_DB, MAX_LOSS_DB, MAX_TURN_DEG, Sight
from radar_node.jit.compiled import Complexes, Reals

_STEPS_PER_POINT = 2


@dataclass(frozen=True, eq=False)
class Workings:
    """The detector's own figures for the standing echoes of its last samples."""

    spectra: Spectra
    model: ClutterModel
    coverage: Coverage
    fit: Fit
    sight: Sight
    reading: Reading
    noise_limit: float


def echo_trace(workings: Workings) -> Trace:
    frame_format, band = workings.spectra.format, workings.model.band

    def levels_db(profile: Complexes) -> tuple[float, ...]:
        return _decibels(np.sqrt(np.mean(abs(profile[:, band]) ** 2, 0)) / frame_format.waveform.full_scale)

    return Trace(
        float(range_m(frame_format, band.start)),
        frame_format.waveform.range_bin_m,
        levels_db(workings.spectra.profile),
        levels_db(workings.model.mean),
    )


def zone_trace(workings: Workings, smallest_m2: float) -> Trace:
    """At each range the direction that `cell_test.judge` judges, and the size at which an echo there blocks."""
    reading, frame_format = workings.reading, workings.spectra.format
    slots = workings.coverage.steps // _STEPS_PER_POINT
    sigmas = np.fmax(reading.sizes / reading.doubts, 0)
    starts = np.searchsorted(slots, np.arange(slots[0], slots[-1] + 1))
    peaks = np.flatnonzero(sigmas >= np.maximum.reduceat(sigmas, starts)[slots - slots[0]])
    best = peaks[np.searchsorted(peaks, starts)]
    thresholds = np.maximum(BLOCKING_SIZE, BLOCKING_SIGMAS * reading.doubts[best])
    bins_per_point = _STEPS_PER_POINT / STEPS_PER_BIN
    return Trace(
        float(range_m(frame_format, slots[0] * bins_per_point)),
        frame_format.waveform.range_bin_m * bins_per_point,
        _decibels(reading.sizes[best] * math.sqrt(smallest_m2)),
        _decibels(thresholds * math.sqrt(smallest_m2)),
    )


def margins(workings: Workings, noise_db: float) -> Margins:
    """The distances to `reflector_weak`, `low_margin` or `jammed`, and `radar_turned`."""
    sight, frame_format = workings.sight, workings.spectra.format
    clutter_db, gain_db = _decibels(np.array([abs(workings.fit.gains).mean(), sight.gain]))
    # A radar that turns to the left sees everything move to the right.
    turned_deg = -azimuth_deg(frame_format, sight.turn_rad) if endfire_slope_rad(frame_format) else 0.0
    return Margins(
        reflector_db=float(sight.reflector_db) - max(clutter_db - DIMMED_DB, -MAX_LOSS_DB),
        noise_db=min(10 * math.log10(workings.noise_limit) + gain_db, JAMMED_DB) - noise_db,
        turn_deg=MAX_TURN_DEG - abs(turned_deg),
        turned_deg=turned_deg,
    )


def _decibels(amplitudes: Reals) -> tuple[float, ...]:
    bounded = np.fmin(np.fmax(amplitudes, 1e-6, dtype=float), 1e6)  # a NaN becomes the least
    return tuple((20 * np.log10(bounded)).round(1).tolist())
