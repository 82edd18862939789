"""A frame as a technician wants to see it: echoes and thresholds along range, the margins left, and signs of life."""

import math

import numpy as np

from crossing.link.tap import Margins, SignOfLife, Trace
from radar_node.baseline.calibration import range_m
from radar_node.detection.cell_test import Image
from radar_node.detection.registration import MAX_SHIFT_M
from radar_node.detection.thresholds import BLOCKING_FACTOR
from radar_node.detector import CHANGED_SURFACE, Detector
from radar_node.dsp.respiration import chest_motion_m, rate_per_min
from radar_node.health.frame_checks import JAMMED_DB
from radar_node.health.reflector_check import DIMMED_DB, MAX_LOSS_DB, MAX_TURN_DEG, Sight
from radar_node.jit.compiled import Complexes, Reals


def echo_trace(detector: Detector) -> Trace:
    frame_format, band = detector.model.grid.format, detector.model.grid.band

    def levels_db(profile: Complexes) -> tuple[float, ...]:
        return _decibels(np.mean(abs(profile) ** 2, 0) / frame_format.waveform.full_scale**2)

    return Trace(
        float(range_m(frame_format, band.start)),
        frame_format.waveform.range_bin_m,
        levels_db(detector.workings.profile),
        levels_db(detector.model.profile[:, band]),
    )


def zone_trace(detector: Detector, image: Image) -> Trace:
    """At each range, the point that comes nearest to blocking, and the size at which an echo there blocks."""
    grid = detector.model.grid
    first, last = np.flatnonzero(grid.in_zone.any(axis=1))[[0, -1]]
    rows = np.arange(first, last + 1)
    points = rows, np.where(grid.guarded, image.local / image.threshold, -1)[rows].argmax(axis=1)
    unit = detector.new_echoes.sizing * grid.unit[points]
    return Trace(
        float(grid.ranges_m[first]),
        float(grid.ranges_m[1] - grid.ranges_m[0]),
        _decibels(image.local[points] / unit),
        _decibels(BLOCKING_FACTOR * image.threshold[points] / unit),
    )


def margins(detector: Detector, sight: Sight, noise_db: float) -> Margins:
    """The distances to `reflector_weak`, `low_margin` or `jammed`, `radar_turned` and `surface_changed`."""
    echoes = detector.new_echoes
    registration = echoes.registration
    clutter_db, gain_db = _decibels(np.array([registration.gain, sight.gain]) ** 2)
    # A radar that turns to the left sees everything move to the right.
    turned_deg = -math.degrees(math.asin(min(max(registration.turn, -1.0), 1.0)))
    return Margins(
        reflector_db=float(sight.reflector_db) - max(clutter_db - DIMMED_DB, -MAX_LOSS_DB),
        noise_db=min(10 * math.log10(detector.noise_limit) + gain_db, JAMMED_DB) - noise_db,
        turn_deg=MAX_TURN_DEG - abs(turned_deg),
        turned_deg=turned_deg,
        surface_db=round(10 * math.log10(CHANGED_SURFACE / echoes.surface_change), 1),
        mast_db=round(20 * math.log10(MAX_SHIFT_M / max(registration.shift_m, 1e-4)), 1),
        shift_m=registration.shift_m,
    )


def sign_of_life(detector: Detector) -> SignOfLife | None:
    image, grid = detector.workings.slow_image, detector.model.grid
    if not (detector.breathing and image and image.echoes):
        return None
    echo, waveform = image.echoes[0], grid.format.waveform
    motion_m = chest_motion_m(detector.breathing.echo_at(echo.point), waveform.wavelength_m)
    return SignOfLife(
        *grid.radar.plan(*grid.centroid(image.power, echo.point)),
        level_dbsm=round(10 * math.log10(echo.power / grid.unit.item(echo.point)), 1),
        rate_per_min=rate_per_min(motion_m, waveform.frame_interval_s),
        interval_s=waveform.frame_interval_s,
        motion_m=tuple(motion_m.round(6).tolist()),
    )


def _decibels(powers: Reals) -> tuple[float, ...]:
    bounded = np.fmin(np.fmax(powers, 1e-12, dtype=float), 1e12)  # a NaN becomes the least
    return tuple((10 * np.log10(bounded)).round(1).tolist())
