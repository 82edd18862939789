"""The signal chain: one frame in, one verdict out. It has no clock, port or socket.

The baseline never changes here, so a parked car never becomes background. What is carried from frame to frame weighs
the samples or blocks. No proof is older than its frame, or than the time watched for breathing.
"""

import math
from dataclasses import dataclass

import numpy as np

from crossing.frame import Frame, Samples
from crossing.site import Radar, Site
from crossing.verdict import Obstacle, Reason, Verdict
from radar_node.baseline.file import Baseline
from radar_node.detection import thresholds
from radar_node.detection.breathing import Breathing
from radar_node.detection.cell_test import (
    MAX_ECHOES,
    OCCUPIED,
    UNPROVEN,
    Echo,
    Image,
    cell_grades,
    states,
)
from radar_node.detection.clutter_model import learn_clutter
from radar_node.detection.lost_tracks import VEHICLE_M2, LostTracks
from radar_node.detection.moving_targets import MovingTargets, Slices
from radar_node.detection.new_echoes import NewEchoes
from radar_node.dsp.spectra import Spectra
from radar_node.health.frame_checks import FrameChecks
from radar_node.health.reflector_check import ReflectorCheck, Sight
from radar_node.jit.compiled import Complexes

CHANGED_SURFACE = 0.25
"""Once the surface's echoes differ from the map by this share, a small new echo among them cannot be judged."""
_RETRY_FRAMES = 5
_STANDING_FRAMES, _COASTING_FRAMES, _STANDING_M = 10, 5, 0.4
"""A walker gets further than that. Their track needs every frame, or it ends short of the edge and is lost."""
_STUCK = 7
"""So many times the lingering time: a suspect echo that lasts this long will not go away by itself."""
_VEHICLE_WAKE_S = 3.0
_DISTURBED = 0.6
"""Of the suspect level: what a lost track's place must stay below, to be as it was."""


@dataclass(eq=False)
class Workings:
    """The detector's own figures for the last frame of the stream, for display."""

    profile: Complexes
    noise_ratio: float
    sight: Sight | None = None
    image: Image | None = None
    slow_image: Image | None = None


class Detector:
    def __init__(self, site: Site, radar: Radar, baseline: Baseline) -> None:
        self._baseline = baseline.radars[radar.id]
        self._format = self._baseline.format
        self._smallest_m2 = site.zone.min_obstacle_rcs_m2
        self._interval_s = self._format.waveform.frame_interval_s
        self._linger_frames = max(2, round(thresholds.LINGER_S / self._interval_s))
        self.model = learn_clutter(site, radar, self._baseline)
        self._grid = self.model.grid
        self._unproven = np.full(self._grid.in_zone.size, UNPROVEN, np.uint8)
        self._spectra = Spectra(self._format, self._baseline.images, half=self._format.real)
        self._movers = MovingTargets(self._baseline, self.model, self._smallest_m2)
        self.new_echoes = NewEchoes(self.model, self._smallest_m2)
        self._observe_s = observe_s = site.voting.observe_s
        self.breathing = (
            Breathing(self._baseline, self.model, observe_s, self._smallest_m2) if observe_s else None
        )
        self._reflector = ReflectorCheck(self.model)
        self.noise_limit = self._movers.noise_limit
        self._warm_up()
        self.restart()

    def restart(self) -> None:
        """Forget the frames seen so far, as a freshly started node has."""
        self._checks = FrameChecks(self._baseline)
        self._last: Verdict | None = None
        self._standing: list[Obstacle] = []
        self._standing_frames, self._watching = 0, False
        self._tracks = LostTracks(self._grid.depth_m)
        self._lingered = self._suspect_frames = self._faulty_frames = 0
        self._alive_since_s, self._was_still = math.inf, False
        self._time_s, self._vehicle_s, self._is_interrupted = 0.0, -math.inf, False
        self.new_echoes.restart()
        if self.breathing:
            self.breathing.restart()

    def step(self, frame: Frame) -> Verdict:
        self._time_s = frame.time_s
        if frame.samples.shape != self._format.shape:
            return self._fail(Reason.BAD_SAMPLES)
        self._spectra.update(frame.samples)
        noise_ratio = float((self._spectra.noise / self._baseline.noise).max())
        if faults := self._checks.faults(frame.number, self._spectra):
            self.workings = Workings(self._spectra.profile[:, self._grid.band].copy(), noise_ratio)
            return self._fail(*faults)
        if self._last and self._standing_frames > _STANDING_FRAMES and frame.number % _COASTING_FRAMES:
            # An obstacle that stands still blocks with no fresh evidence, so most frames are only watched.
            self.new_echoes.skip()
            if self.breathing and self._watching:
                self.breathing.watch(frame.time_s, self._split(noise_ratio).standing)
            return self._last
        self.workings = Workings(self._spectra.profile[:, self._grid.band].copy(), noise_ratio)
        verdict = self._examine(frame.time_s, max(noise_ratio, 0.7))
        stood = _still_there(self._standing, verdict) if self._last else []
        self._standing_frames = self._standing_frames + 1 if stood else 0
        self._standing, self._last = stood or [*verdict.obstacles], verdict
        return verdict

    def judge(self, samples: Samples) -> Verdict:
        """The verdict on a copy of the last frame with an injected test target. Nothing is learnt from it.

        Each cell has the better of the grades that the two ways of seeing give it, so both must notice the target.
        """
        self._spectra.update(samples)
        if not self._spectra.finite:
            return Verdict.blind(self._grid.watched.size, Reason.BAD_SAMPLES)
        slices = self._split(max(self.workings.noise_ratio, 0.7))
        images = [(self.new_echoes.read(slices), self.workings.image)]
        if self.breathing and (slow_image := self.breathing.read(slices.standing)):
            images.append((slow_image, self.workings.slow_image))
        # The target can cancel an echo that is there, but the frame itself then proved nothing of that cell.
        cells = [cell_grades(self._grid, test.grades, (live or test).grades) for test, live in images]
        return Verdict(
            states(np.maximum(cells[0], cells[-1])), suspect=all(test.is_suspect for test, _ in images)
        )

    def _examine(self, time_s: float, noise_ratio: float) -> Verdict:
        echoes, slices = self.new_echoes, self._split(noise_ratio)
        if fault := self._reflector.channel_fault(slices.standing, noise_ratio):
            return self._fail(fault)
        image = echoes.observe(slices, noise_ratio)
        sight = self.workings.sight = self._reflector.judge(slices.standing, echoes)
        image = echoes.resize((sight.gain / echoes.registration.gain) ** 2, slices) or image
        self.workings.image = image
        fault = sight.fault or (Reason.LOW_MARGIN if noise_ratio > self.noise_limit * sight.gain**2 else None)
        excesses = self._obstacles(image)
        obstacles = sorted(excesses, key=lambda obstacle: -obstacle.rcs_m2)
        plain = any(obstacle.rcs_m2 >= self._smallest_m2 for obstacle in obstacles)
        # With a large obstacle in view, a dimmed reflector is its shadow: nothing is proven, nothing broken.
        if fault and not (sight.maybe_shadow and plain):
            return self._fail(fault, reflector_db=sight.reflector_db)

        grades = [self._unproven if fault else image.grades]
        suspect, people = image.is_suspect or echoes.is_masked(image), []
        if self.breathing:
            self._watching = not plain
            if sum(obstacle.rcs_m2 for obstacle in obstacles) >= VEHICLE_M2:
                self._vehicle_s = time_s
            if plain:  # time with an obstacle in view shows nothing of what is left behind
                self._interrupt_watch()
            slow = None
            if not plain:
                slow = self.breathing.observe(time_s, slices.standing, noise_ratio, sight.gain, image)
            self.workings.slow_image = slow
            grades.append(slow.grades if slow else self._unproven)
            suspect |= slow.is_suspect if slow else self._is_interrupted
            people = self._signs_of_life(time_s, slow)
            # Whatever passes leaves a trail for one watch. A sign of life that outlasts that is someone.
            staying = people if time_s - self._alive_since_s > self._observe_s + thresholds.LINGER_S else []
            faint = [each for each in obstacles if excesses[each] < thresholds.TRACK_FACTOR]
            people = people + self._lost(time_s, obstacles + staying, faint, image)

        self._suspect_frames = self._suspect_frames + 1 if image.echoes else 0
        stuck = (
            obstacles and len(slices.snapshots) == 1
        ) or self._suspect_frames > _STUCK * self._linger_frames
        changed = stuck and not people and echoes.surface_change > CHANGED_SURFACE
        if changed and not plain:
            return Verdict.blind(
                self._grid.watched.size, Reason.SURFACE_CHANGED, reflector_db=sight.reflector_db
            )
        obstacles = (people + obstacles)[:MAX_ECHOES]
        if obstacles:
            grades[0] = grades[0].copy()
        for obstacle in obstacles:
            grades[0][self._grid.around(complex(obstacle.x_m, obstacle.y_m), obstacle.spread_m)] = OCCUPIED
        cells = states(cell_grades(self._grid, *grades))
        # An echo of about the smallest obstacle's size must be called one, but the surface may well be its cause.
        changed = changed and obstacles[0].rcs_m2 < 2 * self._smallest_m2
        faults = frozenset([Reason.SURFACE_CHANGED] if changed else [])
        return Verdict(cells, faults, tuple(obstacles), sight.reflector_db, suspect)

    def _split(self, noise_ratio: float) -> Slices:
        return self._movers.split(self._spectra, self.new_echoes.registration.common, noise_ratio)

    def _obstacles(self, image: Image) -> dict[Obstacle, float]:
        """Each with its excess. Suspicion withdraws no clear, so a faint echo too blocks, once it has lingered."""
        distinct = [echo for echo in image.echoes if echo.excess >= thresholds.BLOCKING_FACTOR]
        self._lingered = self._lingered + 1 if distinct else 0
        least_m2 = thresholds.BLOCKING_SHARE * self._smallest_m2 * (self._lingered < self._linger_frames)
        placed = ((self._place(image, echo, self.new_echoes.sizing), echo.excess) for echo in distinct)
        return {obstacle: excess for obstacle, excess in placed if obstacle.rcs_m2 >= least_m2}

    def _signs_of_life(self, time_s: float, image: Image | None) -> list[Obstacle]:
        if image is None:
            self._was_still = False
        elif not image.echoes:
            self._was_still = True
        if not (image and self.breathing and (echo := self.breathing.sign_of_life(image))):
            self._alive_since_s = math.inf
            return []
        self._alive_since_s = min(self._alive_since_s, time_s)
        found, least_s = self._place(image, echo, 1.0), (self._linger_frames - 1.5) * self._interval_s
        # Whoever moves into a still zone changes all of their echo. Traffic's ghosts and shadows are fainter.
        if (
            self._was_still
            and found.rcs_m2 < thresholds.CRAWLING_M2
            and echo.excess < thresholds.LIFE_PLAIN_FACTOR
        ):
            least_s = self._observe_s + thresholds.DRAWING_UP_S
        return [found] if time_s - self._alive_since_s > least_s else []

    def _lost(
        self, time_s: float, seen: list[Obstacle], faint: list[Obstacle], image: Image
    ) -> list[Obstacle]:
        def is_disturbed(place_m: complex) -> bool:
            points = self._grid.around(place_m, 0.5, 0.5)
            return not (image.local.flat[points] <= _DISTURBED * image.threshold.flat[points]).all()

        places_m = self._tracks.step(time_s, seen, is_disturbed, faint)
        return [Obstacle(x_m, y_m, 0.0, 0.5) for x_m, y_m in places_m]

    def _place(self, image: Image, echo: Echo, sizing: float) -> Obstacle:
        grid = self._grid
        range_m, azimuth_deg = grid.centroid(image.power, echo.point)
        x_m, y_m = grid.radar.plan(range_m, azimuth_deg)
        aperture_rad = float(np.ptp(grid.levers_rad)) * math.cos(math.radians(azimuth_deg))
        spread_rad = (
            min(math.hypot(0.6 / (aperture_rad * math.sqrt(echo.excess)), 0.02), 1.0) if aperture_rad else 1.0
        )
        return Obstacle(x_m, y_m, echo.power / (sizing * grid.unit.item(echo.point)), range_m * spread_rad)

    def _fail(self, *faults: Reason, reflector_db: float | None = None) -> Verdict:
        """No time watched counts across a fault, and whatever caused it may have led the registration astray."""
        self._interrupt_watch()
        self._last, self._faulty_frames = None, self._faulty_frames + 1
        if self._faulty_frames % _RETRY_FRAMES == 0:
            self.new_echoes.restart()
        return Verdict.blind(self._grid.watched.size, *faults, reflector_db=reflector_db)

    def _interrupt_watch(self) -> None:
        """This radar may be the only one that would see a chest, so no clear is earned until it has watched again.

        A vehicle interrupts every radar's watch together, and then their cells hold the clear back.
        """
        if self.breathing:
            self.breathing.restart()
            self._is_interrupted = not 0 <= self._time_s - self._vehicle_s < _VEHICLE_WAKE_S

    def _warm_up(self) -> None:
        """Compile or load every kernel now, so that the first live frame is not late."""
        self.restart()
        self._spectra.warm_up()
        self._spectra.cube[:, 0] = self.model.profile[:, : self._spectra.cube.shape[2]]
        self.workings = Workings(self.model.profile[:, self._grid.band], 1.0)
        self._examine(0.0, 1.0)


def _still_there(before: list[Obstacle], verdict: Verdict) -> list[Obstacle]:
    """Those in whose place one is really seen. A lost track is not."""
    seen_m = [(new.x_m, new.y_m) for new in verdict.obstacles if new.rcs_m2]
    return [
        old
        for old in before
        if old.rcs_m2 and any(math.dist(place_m, (old.x_m, old.y_m)) < _STANDING_M for place_m in seen_m)
    ]
