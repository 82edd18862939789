"""The first way of seeing: what a frame holds that the clutter map does not, standing or moving.

The image is carried from frame to frame, but only to weigh the samples: where the traffic waits, and how the clutter
has aged. Every amplitude that proves a point empty is measured in the present frame.
"""

import cmath
import math
from operator import mul

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from radar_node.detection import thresholds
from radar_node.detection.cell_test import UNPROVEN, Background, Echo, Image, read_image
from radar_node.detection.clutter_model import ClutterModel, point_noise
from radar_node.detection.ghosts import Ghosts
from radar_node.detection.imaging import Imager, project_out
from radar_node.detection.masking import Masking
from radar_node.detection.moving_targets import Slices
from radar_node.detection.neighbourhood import greatest_within, neighbourhood
from radar_node.detection.registration import SURFACE, Registration
from radar_node.jit.compiled import Complexes, Reals

MAX_ROUNDS = 10
"""Of fitting in one frame, which bounds its work. What is left unexplained is suspect."""
_SETTLING_ROUNDS = 5
_RESTLESS_FRAMES, _CALM_FRAMES = 10, 20
"""The most frames between fits."""
_CALMING_FRAMES, _CALMING_SPELLS = 12, 6
"""Each spell of calm adds a frame between fits. It takes all the spells for the fit to settle on a snowy deck."""
_SEARCH_FRAMES = 20
LEAST_CHANGE, MOST_CHANGE = 0.005, 1.0
"""The bounds of the surface's change, as a share of its echoes' power."""
_LEAST_STRUCTURE_CHANGE, _MOST_STRUCTURE_CHANGE = 0.01, 0.1
"""What stands beside the zone is taken to age with the surface, but no snow lies on its face."""
_POOR_FIT = 0.15
_AGEING = thresholds.AGEING_FACTOR / thresholds.CLUTTER_FACTOR
_TURNING = 4.0
"""An echo that has turned right round differs from the map by this many times its power."""
_FITTED = 30.0
"""An echo that shows more than this many times what the image allows it would drag the clutter map after it."""


class _Measurement(Struct, frozen=True):
    image: Image
    misfit: Reals
    step: Reals
    snapshots: Complexes


class NewEchoes:
    def __init__(self, model: ClutterModel, smallest_m2: float) -> None:
        self._model, grid = model, model.grid
        self._imager, self._background, self._ghosts = (
            Imager(model.responses),
            Background(model, grid.weights),
            Ghosts(model),
        )
        self.registration = Registration(model)
        self._smallest = smallest_m2 * grid.unit
        self._proof = self._smallest * grid.elevation_gain(thresholds.OBSTACLE_HEIGHT_M)
        floors = np.where(grid.well_watched, thresholds.WELL_WATCHED_SHARE, thresholds.SUSPECT_SHARE)
        self._floor = floors.astype(np.float32) * self._smallest
        self._matters = np.where(grid.guarded, self._floor, np.inf)
        self._surface = model.power * grid.guarded
        self._structure = model.power * ~grid.guarded * (model.reflector == 0)
        self._least = np.maximum(model.variance, _LEAST_STRUCTURE_CHANGE * model.power * ~grid.guarded)
        self._least[grid.leakage] += model.power[grid.leakage]
        shares = np.array(thresholds.MAX_SUSPECT_SHARES, np.float32)[(grid.watchers - 1).clip(0, 3)]
        strong = np.minimum(
            neighbourhood(model.power * grid.guarded), thresholds.STRONG_CLUTTER_SHARE * self._smallest
        )
        self._cap = np.maximum(shares * self._smallest, strong * (grid.watchers >= 4))
        self._cap[~grid.in_zone] = np.inf
        turned = _TURNING * greatest_within(neighbourhood(self._surface), 2) * (grid.watchers >= 4)
        self._most_turned = np.minimum(turned, thresholds.TURNED_SHARE * self._smallest)
        masking = Masking(model, self._smallest)
        self._masking = masking if masking.points.any() else None
        self.restart()

    def restart(self) -> None:
        self.registration.restart()
        self._frames_since_search: int | None = None
        self._calm_frames = 0
        self.surface_change = 0.05
        self.sizing = 1.0
        """An obstacle's power against what the fitted gain would give it."""

    @property
    def surface_power(self) -> float:
        """Of the surface's echoes against the baseline's, beside the fitted gain."""
        return float(self.registration.terms.item(SURFACE) ** 2 + self.surface_change)

    @property
    def free(self) -> Reals:
        """The variance of the echoes that are no part of the clutter."""
        return self._free

    def standard_error(self, point: int) -> float:
        return float(self._imager.precision.item(point) ** -0.5)

    def observe(self, slices: Slices, noise_ratio: float) -> Image:
        """Fit the image to the next frame of the stream."""
        self._noise = noise_ratio * self._model.noise
        self._snapshots = len(slices.snapshots)
        self._acquire(slices)
        self._frames_since_fit += 1
        self._calm_frames += 1
        measured = self._measure(slices)
        plain = self._is_plain(measured.image)
        for rounds in range(MAX_ROUNDS):
            image = measured.image
            if image.unexplained:
                self._unsettled, self._calm_frames = _SETTLING_ROUNDS, 0
            if rounds >= (1 if plain else 6) and self._is_plain(image):
                break  # it blocks, wherever exactly it stands
            doubtful = image.unexplained or (self._unsettled and (image.echoes or rounds < 2))
            if not (doubtful or self._is_stale(measured)):
                break
            self._adapt(measured)
            measured = self._measure(slices)
        return self._judged(measured)

    def skip(self) -> None:
        """A frame goes unexamined. It counts towards the next search, since a train can lead the map astray."""
        if self._frames_since_search is not None:
            self._frames_since_search += 1

    def resize(self, sizing: float, slices: Slices) -> Image | None:
        """Take the frame's own `sizing`. If obstacles are now fainter than the image allowed for, a new image."""
        self.sizing = sizing
        if not sizing < 0.85 * self._weighed_for[1]:
            return None
        self._weigh()
        return self._judged(self._measure(slices))

    def read(self, slices: Slices) -> Image:
        """The image of samples that are no part of the stream. Nothing is learnt from them."""
        return self._measure(slices).image

    def is_masked(self, image: Image) -> bool:
        """Whether an echo just outside the zone may be, or hide, an obstacle inside."""
        return bool(self._masking and self._masking.is_masked(image))

    def _judged(self, measured: _Measurement) -> Image:
        image = measured.image
        if image.echoes and image.echoes[0].excess < thresholds.TURNED_FACTOR:
            echoes = [self._turned_back(echo, measured) for echo in image.echoes]
            image.echoes[:] = sorted((each for each in echoes if each.excess > 1), key=lambda e: -e.excess)
        sure = image.echoes and image.echoes[0].excess >= thresholds.BLOCKING_FACTOR
        if self._masking and not sure and (echo := self._masking.fringe(measured.snapshots)):
            image.echoes.insert(0, echo)
        return image

    def _turned_back(self, echo: Echo, measured: _Measurement) -> Echo:
        """With the excess that is left if the fixed echo in its place has turned as far as ageing explains."""
        if not echo.power < self.sizing * self._most_turned.item(echo.point):
            return echo
        response, fixed = self._model.responses.at(echo.point), self.registration.fixed_echo(echo.point)
        sides = self._imager.sides(np.array([response, fixed, measured.snapshots[0]]))
        sides[2] -= (measured.step @ self._derivatives).view(np.complex64)
        mapped, new = (sides[1:3] @ sides[0].conj()).tolist()
        mapped *= self.registration.terms.item(SURFACE)
        most_rad = min(thresholds.TURN_SIGMAS * math.sqrt(self.surface_change), thresholds.MAX_TURN_RAD)
        turn_rad = min(max(cmath.phase((mapped + new) * mapped.conjugate()), -most_rad), most_rad)
        left = abs(mapped + new - mapped * cmath.exp(1j * turn_rad))
        return replace(echo, excess=echo.excess * (left / abs(new)) ** 2) if left < abs(new) else echo

    def _is_stale(self, measured: _Measurement) -> bool:
        """Whether the weights are old, or were made for another gain or noise."""
        steps = measured.step.tolist()
        if spells := self._calm_frames // _CALMING_FRAMES:
            gain = sum(map(mul, self._net_gain, steps))
            frames = 1 + spells if spells < _CALMING_SPELLS else _CALM_FRAMES
        else:  # the common phase and the shift ahead are still sharing out what they can both explain
            channels, frames = self._noise.size, _RESTLESS_FRAMES
            gain = complex(sum(steps[:channels]), sum(steps[channels : 2 * channels])) / channels
        noisier = self._noise.item(0) > 1.5 * self._weighed_for[0]
        return bool(self._frames_since_fit >= frames or abs(gain) > 0.1 or noisier)

    def _is_plain(self, image: Image) -> bool:
        return any(echo.power > self._smallest.item(echo.point) for echo in image.echoes)

    def _acquire(self, slices: Slices) -> None:
        if not self._imager.is_sound:
            self.restart()
        afresh = self._frames_since_search is None
        self._frames_since_search = (self._frames_since_search or 0) + 1
        registration = self.registration
        poor = self.surface_change > _POOR_FIT or registration.terms.item(SURFACE) < 0.5
        due = _SEARCH_FRAMES if poor else 5 * _SEARCH_FRAMES if len(self._model.maps) > 1 else math.inf
        if afresh or self._frames_since_search >= due:
            self._frames_since_search = 0
            if registration.search(slices.standing, self._noise, afresh):
                snapshots = slices.snapshots / registration.gains
                snapshots[0] -= registration.linearise()[0].reshape(snapshots[0].shape)
                self._free = self._imager.first_guess(snapshots)
                self._free[self._model.grid.guarded] *= 0.3
                self._unsettled, self._local = 2 * _SETTLING_ROUNDS, np.zeros_like(self._free)
                self._calm_frames = 0
                self._weigh()

    def _adapt(self, measured: _Measurement) -> None:
        self._unsettled = max(self._unsettled - 1, 0)
        self._free = self._imager.adapted(self._free, measured.misfit)
        self._local = measured.image.local
        if measured.misfit.max() < _FITTED:
            self.registration.advance(measured.step)
            change = self._background.surface_change(measured.image.local)
            self.surface_change = min(max((change * self.surface_change) ** 0.5, LEAST_CHANGE), MOST_CHANGE)
        self._weigh()

    def _weigh(self) -> None:
        model, registration = self._model, self.registration
        change, structure_change = self.surface_change, min(self.surface_change, _MOST_STRUCTURE_CHANGE)
        clutter = np.maximum(self._least, structure_change * self._structure + change * self._surface)
        self._variance = clutter + self._free
        self._divisors = np.array((1 / registration.gains).tolist() * len(model.misfit), np.complex64)
        noise = self._noise * np.float32(self._snapshots / registration.gain**2)
        self._imager.weigh(self._variance, noise, model.misfit)
        if self._masking:
            self._masking.weigh(clutter, self._least, self._free, noise, self.sizing)
        self._expected, derivatives = registration.linearise()
        self._net_gain = registration.net_gain(derivatives)
        self._derivatives = self._imager.sides(derivatives)[:-1].view(np.float32)
        self._estimator = registration.estimator(self._derivatives)
        self._frames_since_fit, self._weighed_for = 0, (self._noise.item(0), self.sizing)

        with_tail = self._least + _AGEING * (clutter - self._least)
        noise_floor = point_noise(noise)
        background = self._background.fixed(with_tail) + self._background.rain(self._local) + noise_floor
        ghosts = thresholds.GHOST_FACTOR * self._ghosts.expected(self._free)
        allowance = thresholds.CLUTTER_FACTOR * background + ghosts
        floor = np.float32(self.sizing) * self._floor
        self._threshold = np.minimum(
            np.sqrt(floor * floor + allowance * allowance),
            np.float32(self.sizing) * self._cap + thresholds.CLUTTER_FACTOR * noise_floor,
        )
        self._sized_proof = np.float32(self.sizing) * self._proof

    def _measure(self, slices: Slices) -> _Measurement:
        snapshots = slices.snapshots.reshape(len(slices.snapshots), -1) * self._divisors
        standing = snapshots[0]
        standing -= self._expected
        sides, step = self._imager.sides(snapshots), np.empty(len(self._derivatives), np.float32)
        project_out(sides.view(np.float32), 1, *self._estimator, self._derivatives, step)
        misfit, precision = self._imager.misfit(sides), self._imager.precision
        grid = self._model.grid
        image = read_image(
            grid.weights, self._variance, misfit, precision, self._threshold, self._sized_proof, self._matters
        )
        if slices.unexamined is not None:
            image.grades.reshape(grid.shape)[slices.unexamined] = UNPROVEN
        return _Measurement(image, misfit, step, snapshots)
