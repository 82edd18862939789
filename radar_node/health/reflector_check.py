"""The proof of sight: whether the reflector and the fixed clutter look as they did at commissioning.

Waiting traffic can share the reflector's range bin and bend its angle, but not those of all the clutter. So
the clutter tells a turned radar or a dead receiver, and the reflector is judged against the clutter once
other echoes have been taken away from it.
"""

import math
from dataclasses import dataclass

import numpy as np

from crossing.frame import FrameFormat
from crossing.verdict import Reason
from radar_node.detection.clutter_model import ClutterModel
from radar_node.detection.doppler_slice import Fit
from radar_node.detection.echoes import IMAGINARY, REAL, SLOPE, STEP, inner
from radar_node.detection.zone_grid import STEPS_PER_BIN
from radar_node.dsp.antenna import endfire_slope_rad
from radar_node.dsp.spectra import point_response
from radar_node.jit.compiled import Complexes, Indices, Reals, kernel, power_of
from radar_node.jit.selection import select

MAX_LOSS_DB = 12.0
MAX_GAIN_DB = 6.0
LOST_DB = 30.0
"""Against commissioning."""
DIMMED_DB = 6.0
GONE_DB = 15.0
"""The reflector against the clutter."""
MAX_IMBALANCE_DB = 6.0
MAX_TURN_DEG = 4.0
MAX_BEND_RAD = 0.12
MAX_SHIFT_BINS = 0.2
"""How far the reflector may move, in phase slope and in range."""
_PLANE_WAVE_DB = 0.5
_TRAFFIC_BINS, _TRAFFIC_SIZE = 8.0, 0.05
"""An echo this near the reflector, with this share of its amplitude, may have others right on it."""
_NEAR_BINS = 6.0
_SAME_BINS, _SAME_RAD = 0.5, 0.5
"""A fitted echo this near the reflector is the reflector itself, changed."""


@dataclass(frozen=True, slots=True)
class Sight:
    fault: Reason | None
    gain: float
    """The amplitude gain against commissioning by which echoes are sized."""
    turn_rad: float
    reflector_db: float
    maybe_shadow: bool = False
    """Something in the way could explain the fault."""


class SightCheck:
    def __init__(self, frame_format: FrameFormat, model: ClutterModel) -> None:
        self._model = model
        length = model.mean.shape[1]
        self._max_turn_rad = endfire_slope_rad(frame_format) * math.sin(math.radians(MAX_TURN_DEG))
        positions = (np.arange(len(model.responses)) + model.first_step) / STEPS_PER_BIN
        nearby = model.calibration.position + np.array([-0.01, 0.0, 0.01])
        before, response, after = point_response(length, nearby)[:, model.band]
        # The reflector's response and its derivative by range: a monopulse pair.
        self._probes = np.array(
            [shape.conj() / np.vdot(shape, shape) for shape in (response, (after - before) / 0.02)]
        )
        self._spill = point_response(length, positions)[:, model.band] @ self._probes[0]
        self._expected, slant = self._probes @ model.mean[:, model.band].T
        self._usual_shift = (np.vdot(self._expected, slant) / np.vdot(self._expected, self._expected)).real
        levels = np.sum(abs(model.mean[:, model.band]) ** 2, axis=0)
        self._lit = np.flatnonzero(levels >= min(np.median(levels), 1e-3 * model.calibration.amplitude**2))
        self._lit_levels = levels[self._lit]
        self._step = model.calibration.position * STEPS_PER_BIN - model.first_step

    def rough_gain(self, band: Complexes) -> float:
        """A first guess at the gain. New echoes raise the bins that they fall in, so it leans low."""
        return max(math.sqrt(_lower_ratio(band, self._lit, self._lit_levels)), 1e-3)

    def judge(self, band: Complexes, fit: Fit) -> Sight:
        gain, turn_rad, imbalance_db = _summarise(fit.gains)
        calibration = self._model.calibration
        level, displaced = _read_reflector(
            band,
            self._probes,
            self._expected,
            fit.gains,
            self._usual_shift,
            fit.echoes,
            (self._step, calibration.slope_rad, gain * calibration.amplitude + 1e-30),
            self._spill,
            calibration.corrections,
        )
        level *= gain
        level_db, clutter_db = _decibels(level), _decibels(gain)
        lost = (
            Reason.REFLECTOR_LOST if level_db < max(clutter_db - GONE_DB, -LOST_DB) else Reason.REFLECTOR_WEAK
        )

        if clutter_db < -MAX_LOSS_DB and level_db < -DIMMED_DB:
            return Sight(lost, 1.0, 0.0, level_db, maybe_shadow=True)
        if imbalance_db > MAX_IMBALANCE_DB:
            return Sight(Reason.DEAD_RECEIVER, gain, turn_rad, level_db)
        if abs(turn_rad) > self._max_turn_rad:
            return Sight(Reason.RADAR_TURNED, gain, turn_rad, level_db)
        if clutter_db > MAX_GAIN_DB:
            return Sight(Reason.GAIN_HIGH, gain, turn_rad, level_db)
        if displaced:
            return Sight(Reason.REFLECTOR_DISPLACED, gain, turn_rad, level_db)
        if level_db < max(clutter_db - DIMMED_DB, -MAX_LOSS_DB):
            return Sight(lost, max(gain, 1.0), turn_rad, level_db, maybe_shadow=True)
        if clutter_db < level_db - DIMMED_DB - 3:  # the reflector is in sight, but the zone is screened
            return Sight(Reason.LOW_MARGIN, 1.0, turn_rad, level_db, maybe_shadow=True)
        return Sight(None, min(gain, 1.4 * level), turn_rad, level_db)


@kernel
def _lower_ratio(band: Complexes, bins: Indices, levels: Reals) -> float:
    ratios = np.zeros(bins.size)
    for index in range(bins.size):
        for receiver in range(len(band)):
            ratios[index] += power_of(band[receiver, bins[index]]) / levels[index]
    return select(ratios, int(0.35 * bins.size))


@kernel
def _read_reflector(
    band: Complexes,
    probes: Complexes,
    usual: Complexes,
    gains: Complexes,
    usual_shift: float,
    echoes: Reals,
    own_echo: tuple[float, float, float],
    spill: Complexes,
    corrections: Complexes,
) -> tuple[float, bool]:
    """The reflector's amplitude against `usual` times the clutter's gains, and whether it has moved.

    `probes` are the monopulse pair. `own_echo` is the reflector's step, slope and amplitude, and `spill` what a
    unit echo at each step adds to it.
    """
    raw, slant = np.zeros(len(band), np.complex128), np.zeros(len(band), np.complex128)
    for receiver in range(len(band)):
        for index in range(band.shape[1]):
            raw[receiver] += probes[0, index] * band[receiver, index]
            slant[receiver] += probes[1, index] * band[receiver, index]
    expected = usual * (gains + 1e-9)
    level = float(abs(np.mean(raw / expected)))
    foreign = np.zeros(raw.size, np.complex128)
    traffic = neighbour = twin = False
    for echo in echoes:
        apart = abs(echo[STEP] - own_echo[0]) / STEPS_PER_BIN
        aside = abs(np.angle(np.exp(1j * (echo[SLOPE] - own_echo[1]))))
        amplitude = complex(echo[REAL], echo[IMAGINARY])
        size = abs(amplitude) / own_echo[2]
        traffic |= _SAME_BINS < apart < _TRAFFIC_BINS and size > _TRAFFIC_SIZE
        if apart > _SAME_BINS or aside > _SAME_RAD:
            neighbour |= apart < _NEAR_BINS
            twin |= apart < _NEAR_BINS and aside < 2 * _SAME_RAD and size > 0.5
            row = min(max(int(echo[STEP]), 0), spill.size - 2)
            share = spill[row] + (echo[STEP] - row) * (spill[row + 1] - spill[row])
            for receiver in range(raw.size):
                lever = receiver - (raw.size - 1) / 2
                foreign[receiver] += (
                    amplitude * share * np.exp(-1j * lever * echo[SLOPE]) / corrections[receiver]
                )
    if not traffic:
        _, bend_rad, imbalance_db = _summarise(raw / expected)
        shift = inner(raw, slant).real / max(inner(raw, raw).real, 1e-30) - usual_shift
        # One plane wave is equally strong in all receivers. With traffic in its bin, it rarely is.
        alone = imbalance_db < _PLANE_WAVE_DB and _db(level) > -DIMMED_DB
        if alone and (abs(bend_rad) > MAX_BEND_RAD or abs(shift) > MAX_SHIFT_BINS):
            return level, True
    if not neighbour:
        return level, False
    own = float(abs(np.mean((raw - foreign) / expected)))
    # Traffic may dim the reflector, but a fit must not conjure up one that is not in the samples.
    return max(level, min(own, 2.5 * level)), twin and _db(own) < -2 * DIMMED_DB


@kernel
def _summarise(gains: Complexes) -> tuple[float, float, float]:
    """The receivers' mean amplitude, their phase slope, and the strongest over the weakest in dB."""
    levels = np.abs(gains)
    return levels.mean(), np.angle(inner(gains[1:], gains[:-1])), _db(levels.max()) - _db(levels.min())


def _decibels(amplitude: float) -> float:
    return 20 * math.log10(amplitude) if amplitude > 1e-6 else -120.0


_db = kernel(_decibels)
