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
MAX_BEND_RAD = 0.35
_SAME_BINS, _SAME_RAD = 0.5, 0.5
"""A fitted echo this near the reflector is the reflector itself, changed."""


@dataclass(frozen=True, slots=True)
class Sight:
    fault: Reason | None
    gain: float
    """The amplitude gain against commissioning by which echoes are sized."""
    turn_rad: float
    reflector_db: float
    only_reflector: bool = False
    """The clutter is as it should be, so something in the way could explain the fault."""


class SightCheck:
    def __init__(self, frame_format: FrameFormat, model: ClutterModel) -> None:
        self._model = model
        self._receivers, length = model.mean.shape
        self._max_turn_rad = endfire_slope_rad(frame_format) * math.sin(math.radians(MAX_TURN_DEG))
        self._positions = (np.arange(len(model.responses)) + model.first_step) / STEPS_PER_BIN
        response = point_response(length, np.array([model.calibration.position]))[0, model.band]
        self._probe = response.conj() / np.sum(abs(response) ** 2)
        self._spill = point_response(length, self._positions)[:, model.band] @ self._probe
        self._expected = model.mean[:, model.band] @ self._probe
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
        raw = band @ self._probe / self._expected
        own, twin = self._without_others(raw, fit, gain)
        level, bend_rad, _ = _summarise(own)
        # Other echoes may dim the reflector, but a fit must not conjure up one that is not in the samples.
        level = min(level, 2.5 * _summarise(raw)[0])
        level_db, clutter_db = _db(level), _db(gain)

        fault, only_reflector = None, False
        if imbalance_db > MAX_IMBALANCE_DB and clutter_db > -MAX_LOSS_DB:
            fault = Reason.DEAD_RECEIVER
        elif clutter_db < -MAX_LOSS_DB and level_db < -DIMMED_DB:
            fault = Reason.REFLECTOR_LOST if level_db < -LOST_DB else Reason.REFLECTOR_WEAK
        elif abs(turn_rad) > self._max_turn_rad:
            fault = Reason.RADAR_TURNED
        elif clutter_db > MAX_GAIN_DB:
            fault = Reason.GAIN_HIGH
        elif level_db < clutter_db - DIMMED_DB or level_db < -MAX_LOSS_DB:
            fault = Reason.REFLECTOR_LOST if level_db < clutter_db - GONE_DB else Reason.REFLECTOR_WEAK
            fault, only_reflector = Reason.REFLECTOR_DISPLACED if twin else fault, True
        elif abs(math.remainder(bend_rad - turn_rad, math.tau)) > MAX_BEND_RAD:
            fault, only_reflector = Reason.REFLECTOR_DISPLACED, True
        elif clutter_db < level_db - DIMMED_DB:
            fault = Reason.LOW_MARGIN
        return Sight(fault, gain if fault else min(gain, 1.25 * level), turn_rad, level_db, only_reflector)

    def _without_others(self, raw: Complexes, fit: Fit, gain: float) -> tuple[Complexes, bool]:
        """The reflector in each receiver, and whether an echo of its size stands near it instead."""
        calibration = self._model.calibration
        apart = abs(fit.positions - calibration.position)
        if not (apart < 4).any():
            return raw, False
        aside = abs(np.angle(np.exp(1j * (fit.slopes_rad - calibration.slope_rad))))
        other = (apart > _SAME_BINS) | (aside > _SAME_RAD)
        amplitudes = fit.amplitudes[other]
        spill = amplitudes * np.interp(fit.positions[other], self._positions, self._spill)
        foreign = spill @ steering(self._receivers, fit.slopes_rad[other]) / calibration.corrections
        twin = (apart[other] < 4) & (abs(amplitudes) > 0.5 * gain * calibration.amplitude)
        return raw - foreign / self._expected, bool(twin.any())


def _summarise(gains: Complexes) -> tuple[float, float, float]:
    """The receivers' mean amplitude, their phase slope, and the strongest over the weakest in dB."""
    values = gains.tolist()
    levels = [abs(value) for value in values]
    turn = sum(right * left.conjugate() for right, left in zip(values, values[1:], strict=False))  # noqa: RUF007
    return sum(levels) / len(levels), cmath.phase(turn), _db(max(levels)) - _db(min(levels))


def _db(amplitude: float) -> float:
    return 20 * math.log10(amplitude) if amplitude > 1e-6 else -120.0
