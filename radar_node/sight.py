"""The proof of sight: whether the reflector and the fixed clutter look as they did at commissioning.

Waiting traffic can share the reflector's range bin and bend its angle, but not those of all the clutter. So
the clutter tells a turned radar or a dead receiver, and the reflector is judged against the clutter once
other echoes have been taken away from it.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from crossing.frame import FrameFormat
from crossing.verdict import Reason
from radar_node.antenna import endfire_slope_rad, steering
from radar_node.clutter import ClutterModel
from radar_node.compiled import Complexes
from radar_node.coverage import STEPS_PER_BIN
from radar_node.looks import Fit
from radar_node.spectra import point_response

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
        self._receivers, length = model.mean.shape
        self._max_turn_rad = endfire_slope_rad(frame_format) * math.sin(math.radians(MAX_TURN_DEG))
        self._positions = (np.arange(len(model.responses)) + model.first_step) / STEPS_PER_BIN
        nearby = model.calibration.position + np.array([-0.01, 0.0, 0.01])
        before, response, after = point_response(length, nearby)[:, model.band]
        # The reflector's response and its derivative by range: a monopulse pair.
        self._probes = np.array(
            [shape.conj() / np.vdot(shape, shape) for shape in (response, (after - before) / 0.02)]
        )
        self._spill = point_response(length, self._positions)[:, model.band] @ self._probes[0]
        self._expected, slant = self._probes @ model.mean[:, model.band].T
        self._usual_shift = (np.vdot(self._expected, slant) / np.vdot(self._expected, self._expected)).real
        levels = np.sum(abs(model.mean[:, model.band]) ** 2, axis=0)
        self._lit = np.flatnonzero(levels >= min(np.median(levels), 1e-3 * model.calibration.amplitude**2))
        self._lit_levels = levels[self._lit]

    def rough_gain(self, band: Complexes) -> float:
        """A first guess at the gain. New echoes raise the bins that they fall in, so it leans low."""
        lit = band[:, self._lit]
        ratios = np.sort((lit.real**2 + lit.imag**2).sum(axis=0) / self._lit_levels)
        return max(math.sqrt(ratios[int(0.35 * ratios.size)]), 1e-3)

    def judge(self, band: Complexes, fit: Fit) -> Sight:
        gain, turn_rad, imbalance_db = _summarise(fit.gains)
        level, displaced = self._reflector(band, fit, gain)
        level_db, clutter_db = _db(level), _db(gain)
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

    def _reflector(self, band: Complexes, fit: Fit, gain: float) -> tuple[float, bool]:
        """The reflector's amplitude against commissioning, and whether it has moved."""
        calibration = self._model.calibration
        raw, slant = self._probes @ band.T
        # Dividing by the clutter's gains leaves each receiver's reflector, ideally 1.
        scale = 1 / (self._expected * (fit.gains + 1e-9))
        level = abs(np.mean(raw * scale))
        apart = abs(fit.positions - calibration.position)
        aside = abs(np.angle(np.exp(1j * (fit.slopes_rad - calibration.slope_rad))))

        sizes = abs(fit.amplitudes) / (gain * calibration.amplitude + 1e-30)
        if not ((apart > _SAME_BINS) & (apart < _TRAFFIC_BINS) & (sizes > _TRAFFIC_SIZE)).any():
            _, bend_rad, imbalance_db = _summarise(raw * scale)
            shift = np.vdot(raw, slant).real / max(np.vdot(raw, raw).real, 1e-30) - self._usual_shift
            # One plane wave is equally strong in all receivers. With traffic in its bin, it rarely is.
            alone = imbalance_db < _PLANE_WAVE_DB and _db(level) > -DIMMED_DB
            if alone and (abs(bend_rad) > MAX_BEND_RAD or abs(shift) > MAX_SHIFT_BINS):
                return gain * level, True
        other = (apart > _SAME_BINS) | (aside > _SAME_RAD)
        if not (other & (apart < _NEAR_BINS)).any():
            return gain * level, False

        amplitudes = fit.amplitudes[other]
        spill = amplitudes * np.interp(fit.positions[other], self._positions, self._spill)
        foreign = spill @ steering(self._receivers, fit.slopes_rad[other]) / calibration.corrections
        own = abs(np.mean((raw - foreign) * scale))
        twin = (apart < _NEAR_BINS) & (aside < 2 * _SAME_RAD) & (sizes > 0.5)
        # Traffic may dim the reflector, but a fit must not conjure up one that is not in the samples.
        return gain * max(level, min(own, 2.5 * level)), _db(own) < -2 * DIMMED_DB and bool(twin[other].any())


def _summarise(gains: Complexes) -> tuple[float, float, float]:
    """The receivers' mean amplitude, their phase slope, and the strongest over the weakest in dB."""
    values = gains.tolist()
    levels = [abs(value) for value in values]
    turn = sum(right * left.conjugate() for right, left in zip(values, values[1:], strict=False))  # noqa: RUF007
    return sum(levels) / len(levels), cmath.phase(turn), _db(max(levels)) - _db(min(levels))


def _db(amplitude: float) -> float:
    return 20 * math.log10(amplitude) if amplitude > 1e-6 else -120.0
