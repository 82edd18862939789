"""Laying the clutter map over today's samples.

A few numbers change every fixed echo at once: each channel's gain and phase, the oscillator's frequency, and the
mast's place, of which a millimetre is a radian. They are fitted with the image, by Gauss-Newton steps. So are the
share of the surface's echoes that has kept its phase, and the reflector's amplitude, which the wet road changes.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radar_node.detection.clutter_model import ClutterModel, synthesise
from radar_node.detection.imaging import Imager
from radar_node.detection.polar_grid import PolarGrid
from radar_node.jit.compiled import Complexes, Reals

MAX_SHIFT_M = 0.008
"""A mast that has moved further is not found again, and its radar holds the train."""
_SHIFT_STEP_RAD = 0.5
_LEAST_COHERENCE = 0.5
_LOYALTY = 0.005
"""Another day's map must fit this much better than the one in use."""
_BETTER = 0.7

SIDEWAYS, AHEAD, TILT, SURFACE, REFLECTOR = range(5)
"""The terms that follow the channels' gains. The first two are in radians, and the last is complex."""
_SPREADS = np.array([3.0, 3.0, 0.02, 0.3, 0.4, 0.4])
_STEPS = np.array([0.3, 0.3, 0.01, 0.15, 0.3, 0.3])
"""How far each term is expected to lie from its usual value, and to go in one step."""
_USUAL = np.array([0.0, 0.0, 0.0, 1.0, 1.0, 0.0])
_CHANNEL_SPREAD, _CHANNEL_STEP, _TURN_SPREAD = 0.04, 0.02, 0.02


@dataclass(frozen=True, eq=False)
class _Match:
    coherence: float
    day: int
    shift_rad: tuple[float, float]
    turn: float
    gain: complex


class Registration:
    def __init__(self, model: ClutterModel) -> None:
        self._model, grid = model, model.grid
        self._directions = np.array([grid.sines, np.sqrt(1 - grid.sines**2)])
        self._steering = np.hstack(
            [grid.steering * factor[:, None] for factor in (1 + 0 * grid.sines, *self._directions)]
        ).astype(np.complex64)
        self._bins = np.arange(grid.band.start, grid.band.stop)[:, None] - grid.positions.mean()
        self._slope = (1j * self._bins).astype(np.complex64)
        reflector = model.reflector > 0
        parts = np.array([~grid.guarded & ~reflector, grid.guarded & ~reflector, reflector])
        self._by_direction = [
            np.vstack(grid.profiles.T @ (day.amplitudes * parts)).astype(np.complex64) for day in model.maps
        ]
        self._reflector = synthesise(model.maps[0].amplitudes * reflector, grid)

        channels = grid.levers_rad.size
        self._alone = np.eye(channels, dtype=np.complex64)[:, None]
        turning = _TURN_SPREAD**2 * np.outer(grid.levers_rad, grid.levers_rad)
        self._prior = _precision(_CHANNEL_SPREAD, turning, _SPREADS)
        self._regularisation = self._prior + _precision(_CHANNEL_STEP, turning / 4, _STEPS)

        self._radians_per_m = 4 * math.pi / grid.format.waveform.wavelength_m
        reach = round(MAX_SHIFT_M * self._radians_per_m / _SHIFT_STEP_RAD)
        self._shifts_rad = np.arange(-min(reach, 40), min(reach, 40) + 1) * _SHIFT_STEP_RAD
        self._searched = np.exp(-1j * self._shifts_rad[:, None] * self._directions[:, None]).astype(
            np.complex64
        )
        self._searcher = Imager(model.responses)
        self.restart()

    def restart(self) -> None:
        self._adopt(_Match(0.0, 0, (0.0, 0.0), 0.0, 1 + 0j))

    @property
    def shift_m(self) -> float:
        return math.hypot(self.terms[SIDEWAYS], self.terms[AHEAD]) / self._radians_per_m

    @property
    def reflector(self) -> float:
        """Its amplitude against the rest of the clutter."""
        return math.hypot(self.terms.item(REFLECTOR), self.terms.item(REFLECTOR + 1))

    def search(self, samples: Complexes, noise: Reals, afresh: bool) -> bool:
        """Look for the day, shift and turn that fit `[range bin, channel]` best. Returns whether they are new."""
        model = self._model
        ratios = np.sum(samples * self._reflector.conj(), 0) / np.sum(abs(self._reflector) ** 2, 0)
        turn = sine_of(ratios.tolist(), model.grid)
        match = self._best(samples, noise, 0.0)
        if abs(turn) > 2 * _TURN_SPREAD:
            turned = self._best(samples, noise, turn)
            if turned.coherence > 1.4 * _LEAST_COHERENCE and 1 - turned.coherence < _BETTER * (
                1 - match.coherence
            ):
                match = turned
        if match.coherence < _LEAST_COHERENCE:  # as under snow, which leaves only the reflector as it was
            gain = complex(ratios.mean())
            if abs(gain) < 0.3 * abs(match.gain):
                gain = match.gain
            match = _Match(0.0, 0, (0.0, 0.0), 0.0, gain)
        same = match.day == self._day and math.dist(match.shift_rad, self.terms[:TILT]) < 1.0
        if not afresh and (not match.coherence or (same and abs(match.turn - self.turn) < 2 * _TURN_SPREAD)):
            return False
        self._adopt(match)
        level = abs(ratios * self._turning(-match.turn)).mean() / self.gain
        self.terms[REFLECTOR] = min(level, 1.0) if model.reflector.any() else 1.0
        return True

    def linearise(self) -> tuple[Complexes, Complexes]:
        """The clutter as it is expected, over bins and channels, and a row of its derivative by each real unknown.

        Those are the gains' amplitudes, their phases, and then the terms.
        """
        tilt, surface, *reflector = self.terms[TILT:].tolist()
        bins, channels = len(self._bins), self.gains.size
        parts = self._by_direction[self._day] @ (self._shift_phasors()[:, None] * self._steering)
        parts = parts.reshape(3, bins, -1) * np.exp(tilt * self._slope)
        total = parts[0] + surface * parts[1] + complex(*reflector) * parts[2]
        echoes = total[:, :channels]
        rows = np.empty((2 * channels + 6, bins, channels), np.complex64)
        rows[:channels] = self._alone * echoes
        rows[channels : 2 * channels] = 1j * rows[:channels]
        rows[-6], rows[-5] = 1j * total[:, channels:-channels], 1j * total[:, -channels:]
        rows[-4], rows[-3:-1] = echoes * self._slope, parts[1:, :, :channels]
        rows[-1] = 1j * rows[-2]
        return (echoes + self._model.maps[self._day].rest).ravel(), rows.reshape(len(rows), -1)

    def fixed_echo(self, point: int) -> Complexes:
        """The map's strongest echo about a point, over bins and channels, before the surface's share is applied."""
        grid = self._model.grid
        about = grid.about(point, 2, 3)
        strongest = int(about[self._model.power.ravel()[about].argmax()])
        amplitudes = np.zeros(grid.shape, np.complex64)
        amplitudes.flat[grid.about(strongest)] = 1
        amplitudes *= self._model.maps[self._day].amplitudes * self._shift_phasors()
        return np.asarray(synthesise(amplitudes, grid) * np.exp(self.terms.item(TILT) * self._slope)).ravel()

    def estimator(self, whitened: Reals) -> tuple[Reals, Reals]:
        """From the whitened derivatives, as real numbers: M and b such that a residue r gives the step M r + b."""
        inverse = np.linalg.inv(2 * (whitened @ whitened.T.copy()) + self._regularisation)
        unevenness = np.log(self._unturned / (sum(self._unturned.tolist()) / self.gains.size))
        offsets = np.concatenate([unevenness.real, unevenness.imag, self.terms - _USUAL])
        return (2 * inverse).astype(np.float32) @ whitened, (inverse @ (self._prior @ -offsets)).astype(
            np.float32
        )

    def net_gain(self, derivatives: Complexes) -> list[complex]:
        """By how much each unknown scales the clutter as a whole. A shift ahead and the common phase all but cancel."""
        echoes = derivatives[: self.gains.size].sum(axis=0)
        products: list[complex] = (derivatives @ echoes.conj()).tolist()
        power = sum(products[: self.gains.size]).real + 1e-30
        return [product / power for product in products]

    def advance(self, step: Reals) -> None:
        channels, steps = self.gains.size, step.tolist()
        gains = [
            gain * complex(1 + steps[at], steps[channels + at]) for at, gain in enumerate(self.gains.tolist())
        ]
        if math.isfinite(sum(steps)) and min(map(abs, gains)) > 1e-3:
            self._set_gains(np.array(gains))
            self.terms += steps[2 * channels :]
            self.terms[SURFACE] = min(max(self.terms.item(SURFACE), 0.0), 1.5)

    def _shift_phasors(self) -> Complexes:
        """By which the mast's shift has turned the echoes of each column."""
        return np.asarray(np.exp(1j * (self.terms[:TILT] @ self._directions)), np.complex64)

    def _turning(self, turn: float) -> Complexes:
        return np.asarray(np.exp(-1j * turn * self._model.grid.levers_rad))

    def _set_gains(self, gains: Complexes) -> None:
        self.gains = gains
        """By which each channel's samples are divided."""
        self._unturned = gains * self._unturning
        self.gain = sum(map(abs, each := gains.tolist())) / gains.size
        self.common: complex = sum(each) / gains.size
        self.turn = self._turn + sine_of(self._unturned.tolist(), self._model.grid)
        """By how much the sine of every echo's azimuth has risen."""

    def _adopt(self, match: _Match) -> None:
        self._day, self._turn, self._unturning = match.day, match.turn, self._turning(-match.turn)
        self._set_gains((match.gain if abs(match.gain) > 1e-3 else 1e-3) * self._turning(match.turn))
        self.terms: Reals = _USUAL.copy()
        self.terms[:TILT] = match.shift_rad

    def _best(self, samples: Complexes, noise: Reals, turn: float) -> _Match:
        """Image the samples as if no phase were known, so that each fixed echo has one vote and traffic none."""
        model, imager = self._model, self._searcher
        snapshot = np.asarray(samples * self._turning(-turn), np.complex64).reshape(1, -1)
        levels = np.sum(abs(samples) ** 2, 1) / np.sum(abs(model.calibrated(model.profile)) ** 2, 1)
        rough = max(float(np.quantile(levels, 0.35)), 1e-6)
        fixed = rough * (model.power + model.variance)
        new = 0.1 * imager.first_guess(snapshot) * ~model.grid.guarded
        for _ in range(3):
            imager.weigh(fixed + new, noise, rough * model.misfit)
            outputs = imager.outputs(imager.sides(snapshot))
            new = np.asarray(new * abs(outputs) ** 2 / imager.precision, np.float32)
        matches = []
        for index, day in enumerate(model.maps):
            expected = imager.sides(synthesise(day.amplitudes, model.grid).reshape(1, -1))
            energy = float(np.sum(abs(expected) ** 2)) + 1e-30
            votes = np.sum(day.amplitudes.conj() * outputs, axis=0)
            sums = (self._searched[0] * votes) @ self._searched[1].T
            scores = abs(sums) * (1 - 0.001 * np.add.outer(self._shifts_rad**2, self._shifts_rad**2))
            best = np.unravel_index(np.nan_to_num(scores).argmax(), scores.shape)
            gain = complex(sums[best]) / energy
            shift_rad = float(self._shifts_rad[best[0]]), float(self._shifts_rad[best[1]])
            own = float(np.sum(fixed * abs(outputs) ** 2)) + 1e-30
            matches.append(
                _Match(float(scores[best]) / math.sqrt(energy * own), index, shift_rad, turn, gain)
            )
        return max(matches, key=lambda match: match.coherence + _LOYALTY * (match.day == self._day))


def _precision(channel_spread: float, turning: Reals, spreads: Reals) -> Reals:
    """Of the real unknowns. The channels' common gain and phase are free."""
    channels = len(turning)
    covariance = np.diag(np.concatenate([np.full(2 * channels, channel_spread), spreads]) ** 2)
    covariance[:channels, :channels] += 1.0
    covariance[channels : 2 * channels, channels : 2 * channels] += 1.0 + turning
    return np.asarray(np.linalg.inv(covariance))


def sine_of(ratios: Sequence[complex], grid: PolarGrid) -> float:
    """The sine of the azimuth that would give the channels these phases, from neighbouring receivers."""
    if (receivers := grid.format.receivers) == 1:
        return 0.0
    step = sum(ratios[at - 1].conjugate() * ratios[at] for at in range(len(ratios)) if at % receivers)
    return -cmath.phase(step) / (grid.levers_rad.item(1) - grid.levers_rad.item(0))
