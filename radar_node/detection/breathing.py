"""The second way of seeing: what has moved slowly over the last seconds. At 24 GHz a millimetre is a radian.

The standing echoes of the frames watched are reduced to their cosine components up to `BREATHING_HZ`, without the
mean, and these are imaged. So no phase of the baseline is needed, and neither rain nor ageing blinds it.
"""

import math
from collections import deque

import numpy as np
from scipy import ndimage

from radar_node.baseline.file import RadarBaseline
from radar_node.detection import thresholds
from radar_node.detection.cell_test import (
    PROBABLE,
    PROVEN,
    UNPROVEN,
    Background,
    Image,
    cell_grades,
    read_image,
)
from radar_node.detection.clutter_model import ClutterModel, point_noise, principal_snapshots
from radar_node.detection.ghosts import Ghosts
from radar_node.detection.imaging import Imager, neighbourhood
from radar_node.jit.compiled import Complexes, Indices, Mask, Reals

MAX_ROUNDS = 10
MAX_LOST_FRAMES = 2
"""A lost frame is no time watched, so the watch reaches further back. With more, it could reach beyond the scan."""
_SETTLING_ROUNDS = 5
_REFIT_FRAMES = 5
_TRACE_S, _MAX_TRACE_FRAMES = 24.0, 600
"""For display only. A rate shows after three breaths."""
_BESIDE = (13, 13)
_TEST_HZ, _TEST_M2 = 0.3, 16 * thresholds.CHEST_M2
_LEAST_GAIN = 0.25
"""Near the mast a chest lies below the beam, and the threshold follows it down this far."""
_LEAST_WANDER, _MOST_WANDER = 1e-4, 0.1


def slow_components(frames: int, interval_s: float) -> Reals:
    """`[component, frame]`, scaled so that the components' powers add up to the variance within the band."""
    count = min(max(round(2 * thresholds.BREATHING_HZ * frames * interval_s), 1), frames - 1)
    angles = np.pi * np.outer(np.arange(1, count + 1), np.arange(frames) + 0.5) / frames
    return np.asarray(np.cos(angles) * math.sqrt(2) / frames, np.float32)


class Breathing:
    def __init__(
        self, baseline: RadarBaseline, model: ClutterModel, observe_s: float, smallest_m2: float
    ) -> None:
        self._model, grid = model, model.grid
        self._interval_s = baseline.format.waveform.frame_interval_s
        self.frames = math.ceil(observe_s / self._interval_s - 1e-6) + 1
        self._components = slow_components(self.frames, self._interval_s)
        self._share = np.float32(len(self._components) / self.frames)
        self._imager, self._background, self._ghosts = (
            Imager(model.responses),
            Background(model),
            Ghosts(model),
        )
        self._ramp = np.repeat(np.linspace(-1, 1, len(model.misfit), dtype=np.float32), model.noise.size)
        self._misfit = 1e-3 * model.misfit
        self._floor = self._learn_wander(baseline)
        low = grid.elevation_gain(thresholds.CHEST_HEIGHT_M)
        self._chest = thresholds.CHEST_M2 * grid.unit * low
        self._life = thresholds.LIFE_M2 * grid.unit * np.maximum(low, _LEAST_GAIN)
        self._matters = np.where(grid.guarded, self._life, np.inf)
        swing = np.sin(2 * np.pi * _TEST_HZ * self._interval_s * np.arange(self.frames))[:, None]
        self._test_breath = np.asarray(
            swing / swing.std() * math.sqrt(_TEST_M2 / (thresholds.INJECTED_SHARE * smallest_m2)), np.float32
        )
        self._history = np.zeros((self.frames, model.responses.dimensions), np.complex64)
        self.restart()

    def restart(self) -> None:
        """Nothing has been watched."""
        self._times_s: deque[float] = deque(maxlen=self.frames)
        self._trace: deque[Complexes] = deque(
            maxlen=min(round(_TRACE_S / self._interval_s), _MAX_TRACE_FRAMES)
        )
        self._free: Reals | None = None
        self._wander = _LEAST_WANDER

    def watch(self, time_s: float, standing: Complexes) -> None:
        """Add the next frame of the stream."""
        if self._times_s and not 0 < time_s - self._times_s[-1] < 3.5 * self._interval_s:
            self.restart()
        self._times_s.append(time_s)
        self._history[:-1] = self._history[1:]
        self._history[-1] = standing.ravel()
        self._trace.append(self._history[-1].copy())

    def observe(self, time_s: float, standing: Complexes, noise_ratio: float, gain: float) -> Image | None:
        """`watch`, and then image. There is no image until the zone has been watched for long enough."""
        self.watch(time_s, standing)
        span_s = self._times_s[-1] - self._times_s[0]
        # Frames that come in a rush are not time watched either.
        if len(self._times_s) < self.frames or span_s < (self.frames - 2) * self._interval_s:
            return None
        self._gappy = span_s > (self.frames - 0.5 + MAX_LOST_FRAMES) * self._interval_s
        self._noise, self._gain = np.float32(noise_ratio / gain**2) * self._share * self._model.noise, gain
        if self._free is None or not np.isfinite(self._imager.precision.sum()):
            self._free = self._imager.first_guess(self._snapshots(self._history))
            self._free[self._model.grid.guarded] *= 0.3
            self._unsettled, self._local = 2 * _SETTLING_ROUNDS, np.zeros_like(self._free)
            self._weigh(self._free)
        self._frames_since_fit += 1
        image, misfit = self._measure(self._history)
        for rounds in range(MAX_ROUNDS):
            if image.unexplained:
                self._unsettled = _SETTLING_ROUNDS
            doubtful = image.unexplained or (self._unsettled and (image.echoes or rounds < 2))
            if not (doubtful or self._frames_since_fit >= _REFIT_FRAMES):
                break
            self._unsettled = max(self._unsettled - 1, 0)
            self._free, self._local = self._imager.adapted(self._free, misfit), image.local
            wander = self._background.surface_change(image.local)
            self._wander = min(max((wander * self._wander) ** 0.5, _LEAST_WANDER), _MOST_WANDER)
            self._weigh(self._free)
            image, misfit = self._measure(self._history)
        return image

    def read(self, standing: Complexes) -> Image | None:
        """The image if what these samples add to the last frame had been breathing all along. Nothing is learnt."""
        if self._free is None:
            return None
        return self._measure(self._history + self._test_breath * (standing.ravel() - self._history[-1]))[0]

    def provable_cells(self) -> Mask:
        """Those in which a chest would show above the noise and the wander of the commissioning."""
        grid = self._model.grid
        threshold = self._threshold_over(
            self._floor, np.zeros_like(self._floor), self._share * self._model.noise
        )
        grades = self._grades_allowed(threshold)
        return np.asarray(cell_grades(grades, grid.members, grid.starts, grid.watched) == PROVEN)

    def echo_at(self, point: int) -> Complexes:
        """One point's complex amplitude over the last `_TRACE_S` at most, with the other slow echoes nulled."""
        grid = self._model.grid
        row, column = divmod(point, grid.sines.size)
        response = np.outer(self._model.responses.profiles[row], grid.steering[column]).reshape(-1, 1)
        sides = self._imager.sides(np.hstack([response, np.transpose(self._trace)]))
        return np.asarray(sides[:, 0].conj() @ sides[:, 1 : 1 + len(self._trace)])

    def _snapshots(self, history: Complexes) -> Complexes:
        return np.asarray(
            (self._components @ history.view(np.float32)).view(np.complex64).T / np.float32(self._gain)
        )

    def _weigh(self, free: Reals) -> None:
        model, grid = self._model, self._model.grid
        clutter = np.maximum(self._floor, np.float32(self._wander) * model.power * grid.guarded)
        self._variance = clutter + free
        self._imager.weigh(self._variance, self._noise, self._misfit)
        # The radar's own gain, phase and frequency wander too, and move all echoes alike.
        mean = self._history.mean(0)
        first, second = self._imager.sides(np.stack([mean, mean * self._ramp], 1))[:, :2].T
        first = first / np.linalg.norm(first)
        second = second - first * np.vdot(first, second)
        self._common = np.stack([first, second / np.linalg.norm(second)], 1)
        self._threshold = self._threshold_over(clutter, self._local, self._noise)
        self._threshold += thresholds.GHOST_FACTOR * self._ghosts.expected(free)
        beside = ndimage.maximum_filter(neighbourhood(free, ~grid.guarded), _BESIDE)
        self._threshold += thresholds.LIFE_SPILL * beside
        self._best_grades = self._grades_allowed(self._threshold)
        self._frames_since_fit = 0

    def _grades_allowed(self, threshold: Reals) -> Indices:
        """A point at which a chest would stay below the threshold cannot be told, however quiet it is."""
        grades = np.select(
            [threshold < 2 * self._chest, threshold < 4 * self._chest], [PROVEN, PROBABLE], UNPROVEN
        )
        return grades.astype(np.uint8).ravel()

    def _threshold_over(self, clutter: Reals, local: Reals, noise: Reals) -> Reals:
        background = self._background.expected(clutter, local) + np.float32(point_noise(noise))
        return self._life + thresholds.LIFE_CLUTTER_FACTOR * background

    def _measure(self, history: Complexes) -> tuple[Image, Reals]:
        sides = self._imager.sides(self._snapshots(history))
        sides -= self._common @ (self._common.conj().T @ sides)
        misfit, precision = self._imager.misfit(sides, len(self._components)), self._imager.precision
        grid = self._model.grid
        image = read_image(
            grid, self._variance, misfit, precision, self._threshold, 4 * self._chest, self._matters
        )
        np.minimum(image.grades, self._best_grades, out=image.grades)
        if self._gappy:
            np.minimum(image.grades, PROBABLE, out=image.grades)
        return image, misfit

    def _learn_wander(self, baseline: RadarBaseline) -> Reals:
        """The slow power that the empty crossing showed at commissioning."""
        model, watches = self._model, []
        for label in np.unique(baseline.recordings):
            frames = model.calibrated(baseline.profiles[baseline.recordings == label])[: self.frames]
            frames = frames.reshape(len(frames), -1)
            mean = frames.mean(0)
            slow = slow_components(len(frames), self._interval_s) @ frames
            watches.append(slow - np.outer(slow @ mean.conj(), mean) / np.vdot(mean, mean))
        snapshots = principal_snapshots(np.vstack(watches), len(watches))
        start = 3e-4 * (model.power + model.variance)
        return self._imager.fit(snapshots, self._share * model.noise, self._misfit, start, 10)
