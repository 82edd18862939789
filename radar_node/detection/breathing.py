"""The second way of seeing: what has moved slowly over the last seconds. At 24 GHz a millimetre is a radian.

The standing echoes of the frames watched are reduced to their cosine components up to `BREATHING_HZ`, without the
mean, and these are imaged. So no phase of the baseline is needed, and neither rain nor ageing blinds it.
"""

import math

import numpy as np

from radar_node.baseline.file import RadarBaseline
from radar_node.detection import thresholds
from radar_node.detection.cell_test import (
    PROBABLE,
    PROVEN,
    UNPROVEN,
    Background,
    Echo,
    Image,
    cell_grades,
    read_image,
)
from radar_node.detection.clutter_model import ClutterModel, point_noise, principal_snapshots
from radar_node.detection.ghosts import Ghosts
from radar_node.detection.imaging import Imager, project_out
from radar_node.detection.neighbourhood import greatest_within, neighbourhood
from radar_node.detection.rain import Rain
from radar_node.detection.watch import Watch, slow_components
from radar_node.jit.compiled import Complexes, Indices, Mask, Reals, kernel

MAX_ROUNDS = 10
_SETTLING_ROUNDS = 5
_IMAGE_FRAMES = 3
"""A watch of seconds changes little from frame to frame. Every run that earns a clear holds a fresh image."""
_REFIT_FRAMES = 15
_STALE_MISFIT = 6.0
"""Anywhere, inside or outside: traffic has moved on, and its ghosts with it."""
_RAIN_QUANTILE = 0.8
"""The image gathers what `Rain` has not measured into a few points, so that the median one understates it."""
_PEOPLE_M = 2.45
_BARRIER_M = 1.1
_BOOM_CHANGE, _BOOM_M2 = 0.3, 0.005
"""A boom lands anew each time, so this share of its echo, and this much, changed at commissioning."""
_RING_ROWS = 9
_BEAM_ROWS, _BEAM_COLUMNS = 3, 4
_BESIDE_POINTS = 6
_TEST_M2 = 16 * thresholds.CHEST_M2
_LEAST_GAIN = 0.25
"""Near the mast a chest lies below the beam, and the threshold follows it down this far."""
_LEAST_WANDER, _MOST_WANDER = 1e-4, 0.1
_LEAKAGE_WANDER = 1e-3


class Breathing:
    def __init__(
        self, baseline: RadarBaseline, model: ClutterModel, observe_s: float, smallest_m2: float
    ) -> None:
        self._model, grid = model, model.grid
        self._interval_s = baseline.format.waveform.frame_interval_s
        self._watch = Watch(observe_s, self._interval_s, model.responses.dimensions)
        self.frames = self._watch.frames
        self._share = np.float32(self._watch.components / self.frames)
        # A chest can lie in the guard while the legs lie in the zone. So the guard fades only next to a boom.
        changing, standing = (neighbourhood(each * ~grid.guarded) for each in (model.variance, model.power))
        by_boom = changing > np.maximum(_BOOM_CHANGE * standing, _BOOM_M2 * grid.unit)
        self._weights = np.where(by_boom, grid.weights, grid.guarded)
        self._barriers = (
            (changing + standing > _BOOM_M2 * grid.unit) & ~grid.guarded & (grid.edge_m < _BARRIER_M)
        )
        self._imager, self._background, self._ghosts = (
            Imager(model.responses),
            Background(model, self._weights, _RAIN_QUANTILE),
            Ghosts(model),
        )
        self._rain = Rain(
            model, model.calibrated(baseline.profiles[baseline.recordings == 0]), float(self._share)
        )
        self._ramp = np.repeat(np.linspace(-1, 1, len(model.misfit), dtype=np.float32), model.noise.size)
        # The leakage is no echo from any point, and would otherwise have most of the say in what all echoes do alike.
        leakage = np.mean(abs(model.maps[0].rest) ** 2, axis=1)
        self._misfit = np.asarray(1e-3 * model.misfit + _LEAKAGE_WANDER * leakage, np.float32)
        # Commissioning takes the wander of the strongest echo, such as a near machine, for the radar's own.
        least = _LEAST_WANDER * model.power * (model.reflector == 0) * ~grid.leakage[:, None]
        self._floor = np.maximum(self._learn_wander(baseline), least)
        low = grid.elevation_gain(thresholds.CHEST_HEIGHT_M)
        self._provable = 2 * thresholds.CHEST_M2 * grid.unit * low
        """The highest threshold at which a chest would still be found."""
        self._proof = 2 * self._provable
        self._life = thresholds.LIFE_M2 * grid.unit * np.maximum(low, _LEAST_GAIN)
        self._matters = np.where(grid.guarded, 5 * self._life, np.inf)
        self._guard = np.where(grid.in_zone, np.float32(1), np.float32(thresholds.LIFE_GUARD_FACTOR))
        self._spill = thresholds.LIFE_SPILL * self._guard**2
        # People wait nearer than vehicles, and never keep still. An allowance for their ghosts would hide a chest.
        self._traffic, self._in_zone, self._unguarded = np.array(
            [grid.edge_m > _PEOPLE_M, grid.in_zone, ~grid.guarded], np.float32
        )
        self._surface = model.power * grid.guarded
        self._outside = ~grid.guarded & (model.reflector == 0)
        self._test_scale = math.sqrt(_TEST_M2 / (thresholds.INJECTED_SHARE * smallest_m2))
        self._no_offsets = np.zeros(4, np.float32)
        self.restart()

    def restart(self) -> None:
        """Nothing has been watched."""
        self._watch.restart()
        self._free: Reals | None = None
        self._image: Image | None = None
        self._frames_since_image = 0
        self._stirred_s = np.full(self._model.grid.shape, -np.inf)
        self._wander = _LEAST_WANDER

    def watch(self, time_s: float, standing: Complexes) -> None:
        """Add the next frame of the stream."""
        if not self._watch.goes_on_at(time_s):
            self.restart()
        self._watch.add(time_s, standing)
        self._frames_since_image += 1

    def observe(
        self, time_s: float, standing: Complexes, noise_ratio: float, gain: float, new_echoes: Image
    ) -> Image | None:
        """`watch`, and then image. There is no image until the zone has been watched for long enough."""
        self.watch(time_s, standing)
        if not self._watch.is_complete:
            return None
        if self._image and self._frames_since_image < _IMAGE_FRAMES:
            return self._image
        self._best_grade = PROBABLE if self._watch.has_gaps else PROVEN
        joint, self._lowering = _lowerings(new_echoes, self._stirred_s, time_s)
        self._noise, self._gain = np.float32(noise_ratio / gain**2) * self._share * self._model.noise, gain
        self._image, self._frames_since_image = (image := self._fit()), 0
        if not image.echoes:
            # Beside a stronger echo that is allowed for, a chest makes no peak of its own.
            excess = neighbourhood(image.power / image.threshold * self._in_zone)
            if (most := float(excess.max())) > 1:
                image.echoes.append(Echo(point := int(excess.argmax()), image.local.item(point), most))
        self._stirred_s[image.local > thresholds.BLOCKING_FACTOR * self._threshold * joint] = time_s
        return image

    def sign_of_life(self, image: Image) -> Echo | None:
        """A slow echo plain enough to withdraw a clear. A vehicle that draws up throws fainter ones at its range."""
        for echo in image.echoes:
            if echo.excess >= thresholds.LIFE_BLOCKING_FACTOR * self._guard.item(
                echo.point
            ) and not self._is_a_barrier(echo):
                row = echo.point // image.power.shape[1]
                ring = slice(max(row - _RING_ROWS, 0), row + _RING_ROWS + 1)
                traffic = thresholds.LIFE_TRAFFIC_SHARE * image.power[ring][self._outside[ring]].sum()
                if echo.power > traffic or echo.excess >= thresholds.LIFE_PLAIN_FACTOR:
                    return echo
        return None

    def read(self, standing: Complexes) -> Image | None:
        """The image if what these samples add to the last frame had been breathing all along. Nothing is learnt."""
        if self._free is None:
            return None
        snapshots = self._watch.snapshots(1 / self._gain, standing, self._test_scale)
        # A vehicle that draws up can raise the allowance for ghosts above the target. The chain still sees.
        return self._measure(snapshots, self._own_threshold)[0]

    def provable_cells(self) -> Mask:
        """Those in which a chest would show above the noise and the wander of the commissioning."""
        grid = self._model.grid
        grades = self._grades_allowed(self._threshold_over(self._floor, 0.0, self._share * self._model.noise))
        return np.asarray(cell_grades(grid, grades) == PROVEN)

    def echo_at(self, point: int) -> Complexes:
        """One point's complex amplitude over the frames kept, with the other slow echoes nulled."""
        sides = self._imager.sides(np.vstack([self._model.responses.at(point), self._watch.kept()]))
        return np.asarray(sides[1:-1] @ sides[0].conj())

    def _is_a_barrier(self, echo: Echo) -> bool:
        """Whether a swaying boom, or a machine in a walker's shadow, moves enough within its beam to explain it."""
        grid = self._model.grid
        if self._free is None or not grid.well_watched.item(echo.point):
            return False
        row, column = divmod(echo.point, grid.shape[1])
        beam = np.s_[
            max(row - _BEAM_ROWS, 0) : row + _BEAM_ROWS + 1,
            max(column - _BEAM_COLUMNS, 0) : column + _BEAM_COLUMNS + 1,
        ]
        moving = self._free[beam].sum(where=self._barriers[beam])
        return bool(echo.power < min(moving, thresholds.BARRIER_M2 * grid.unit.item(echo.point)))

    def _fit(self) -> Image:
        snapshots = self._watch.snapshots(1 / self._gain)
        if self._free is None or not self._imager.is_sound:
            self._free = self._imager.first_guess(snapshots)
            self._free[self._model.grid.guarded] *= 0.3
            self._unsettled, self._dry = 3 * _SETTLING_ROUNDS, np.zeros_like(self._free)
            self._measure_rain()
            self._weigh(self._free)
        self._frames_since_fit += self._frames_since_image
        self._frames_since_rain += self._frames_since_image
        image, misfit = self._measure(snapshots, self._threshold * self._lowering)
        stale = self._frames_since_fit >= _REFIT_FRAMES or image.echoes or misfit.max() > _STALE_MISFIT
        for rounds in range(MAX_ROUNDS):
            if image.unexplained:
                self._unsettled = max(self._unsettled, _SETTLING_ROUNDS)
            doubtful = image.unexplained or (self._unsettled and (image.echoes or rounds < _SETTLING_ROUNDS))
            if not (doubtful or (stale and rounds == 0)):
                break
            self._unsettled = max(self._unsettled - 1, 0)
            if self._frames_since_rain >= _REFIT_FRAMES:
                self._measure_rain()
            self._free = self._imager.adapted(self._free, misfit)
            self._dry = np.maximum(image.local - self._rain_level, 0)
            wander = self._background.surface_change(self._dry)
            self._wander = min(max((wander * self._wander) ** 0.5, _LEAST_WANDER), _MOST_WANDER)
            self._weigh(self._free)
            image, misfit = self._measure(snapshots, self._threshold * self._lowering)
        return image

    def _measure_rain(self) -> None:
        self._rain_level = self._rain.level(self._watch.fast_snapshots(1 / self._gain), self._noise)
        self._drops, self._frames_since_rain = self._rain.variance(self._rain_level), 0

    def _weigh(self, free: Reals) -> None:
        clutter = np.maximum(self._floor, self._wander * self._surface)
        self._variance = clutter + self._drops + free
        self._imager.weigh(self._variance, self._noise, self._misfit)
        # The radar's own gain, phase and frequency wander too, and move all echoes alike.
        mean = self._watch.mean()
        first, second = self._imager.sides(np.array([mean, mean * self._ramp]))[:2]
        first = first / np.linalg.norm(first)
        second = second - first * np.vdot(first, second)
        second /= np.linalg.norm(second)
        self._common = np.array([first, 1j * first, second, 1j * second]).view(np.float32)
        rain = np.maximum(self._rain_level, self._background.rain(self._dry))
        self._own_threshold = self._threshold_over(clutter, rain, self._noise)
        self._best_grades = self._grades_allowed(self._own_threshold)
        beside = greatest_within(neighbourhood(free * self._unguarded), _BESIDE_POINTS)
        ghosts = self._ghosts.expected(free * self._traffic)
        spill = self._spill * beside
        self._threshold = self._own_threshold + thresholds.GHOST_FACTOR * ghosts + spill
        self._frames_since_fit = 0

    def _grades_allowed(self, threshold: Reals) -> Indices:
        """A point at which a chest would stay below the threshold cannot be told, however quiet it is."""
        steps = (threshold < self._provable).view(np.uint8) + (threshold < 2 * self._provable).view(np.uint8)
        return np.asarray(UNPROVEN + steps.ravel())

    def _threshold_over(self, clutter: Reals, rain: Reals | float, noise: Reals) -> Reals:
        background = self._background.fixed(clutter) + rain + point_noise(noise)
        return np.asarray(self._life + thresholds.LIFE_CLUTTER_FACTOR * self._guard * background)

    def _measure(self, snapshots: Complexes, threshold: Reals) -> tuple[Image, Reals]:
        sides, common = self._imager.sides(snapshots), self._common
        project_out(
            sides.view(np.float32), len(snapshots), common, self._no_offsets, common, np.empty(4, np.float32)
        )
        misfit, precision = self._imager.misfit(sides), self._imager.precision
        image = read_image(
            self._weights, self._variance, misfit, precision, threshold, self._proof, self._matters
        )
        _limit_grades(image.local, self._own_threshold, self._best_grades, self._best_grade, image.grades)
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


def _lowerings(new_echoes: Image, stirred_s: Reals, time_s: float) -> tuple[Reals, Reals]:
    """A body is a new echo too. One that is too faint to call there needs down to half as much here.

    The second map is also lower wherever a breath may have paused.
    """
    joint = np.maximum(new_echoes.threshold / (new_echoes.threshold + new_echoes.local), 0.5)
    paused = stirred_s > time_s - thresholds.PAUSE_S
    return joint, np.where(paused, thresholds.PAUSE_SHARE * joint, joint) if paused.any() else joint


@kernel
def _limit_grades(local: Reals, own_threshold: Reals, allowed: Indices, best: int, grades: Indices) -> None:
    """What may be a ghost or a neighbour's is no sign of life, but another radar must prove that place."""
    levels, limits = local.ravel(), own_threshold.ravel()
    for point in range(grades.size):
        grade = min(min(grades[point], allowed[point]), np.uint8(best))
        grades[point] = grade if levels[point] <= limits[point] else np.uint8(UNPROVEN)
