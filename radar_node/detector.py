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
    PROVEN,
    STATES,
    UNPROVEN,
    Echo,
    Image,
    cell_grades,
)
from radar_node.detection.clutter_model import learn_clutter, point_noise
from radar_node.detection.lost_tracks import LostTracks
from radar_node.detection.moving_targets import MovingTargets, Slices
from radar_node.detection.new_echoes import NewEchoes
from radar_node.dsp.spectra import Spectra
from radar_node.health.frame_checks import FrameChecks
from radar_node.health.reflector_check import ReflectorCheck, Sight
from radar_node.jit.compiled import Complexes, Indices

CHANGED_SURFACE = 0.25
"""Once the surface's echoes differ from the map by this share, a small new echo among them cannot be judged."""
_RETRY_FRAMES = 5
_NEEDED_SNR, _LEAST_MARGIN = 30.0, 16.0
_DISTURBED = 0.25
"""Of the suspect level: what a lost track's place must stay below, to be as it was."""


@dataclass(frozen=True, eq=False)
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
        self._linger_frames = max(2, round(thresholds.LINGER_S / self._format.waveform.frame_interval_s))
        self.model = learn_clutter(site, radar, self._baseline)
        self._grid = grid = self.model.grid
        self._spectra = Spectra(self._format, self._baseline.images)
        self._movers = MovingTargets(self._baseline, self.model, self._smallest_m2)
        self.new_echoes = NewEchoes(self.model, self._smallest_m2)
        observe_s = site.voting.observe_s
        self.breathing = Breathing(self._baseline, self.model, observe_s) if observe_s else None
        self._reflector = ReflectorCheck(self.model)
        margins = self._smallest_m2 * grid.unit[grid.in_zone] / (_NEEDED_SNR * point_noise(self.model.noise))
        self.noise_limit = float(np.median(np.append(margins[margins > _LEAST_MARGIN], _LEAST_MARGIN)))
        """The noise, against commissioning and at its gain, at which half of the well-seen points are lost."""
        self._warm_up()
        self.restart()

    def restart(self) -> None:
        """Forget the frames seen so far, as a freshly started node has."""
        self._checks = FrameChecks(self._baseline)
        self._tracks = LostTracks(self._grid.depth_m)
        self._lingered = self._lingered_slowly = self._faulty_frames = 0
        self.new_echoes.restart()
        self._forget_watch()

    def step(self, frame: Frame) -> Verdict:
        verdict = self._conclude(frame)
        if verdict.faults:
            self._forget_watch()
            # Whatever upset the radar may have led the registration astray.
            self._faulty_frames += 1
            if self._faulty_frames % _RETRY_FRAMES == 0:
                self.new_echoes.restart()
        return verdict

    def judge(self, samples: Samples) -> Verdict:
        """The verdict on a copy of the last frame with an injected test target. Nothing is learnt from it.

        Each cell has the better of the grades that the two ways of seeing give it, so both must notice the target.
        """
        self._spectra.update(samples)
        if not self._spectra.finite:
            return self._blind(Reason.BAD_SAMPLES)
        slices = self._split(self.workings.noise_ratio)
        images = [self.new_echoes.read(slices)]
        if self.breathing and (slow_image := self.breathing.read(slices.standing)):
            images.append(slow_image)
        cells = np.maximum.reduce([self._cell_grades(image.grades) for image in images])
        return Verdict(STATES[cells].tobytes(), suspect=all(map(self._is_suspect, images)))

    def _conclude(self, frame: Frame) -> Verdict:
        if frame.samples.shape != self._format.shape:
            return self._blind(Reason.BAD_SAMPLES)
        self._spectra.update(frame.samples)
        noise_ratio = float((self._spectra.noise / self._baseline.noise).max())
        self.workings = Workings(self._spectra.profile[:, self._grid.band].copy(), noise_ratio)
        if faults := self._checks.faults(frame.number, self._spectra):
            return self._blind(*faults)
        return self._examine(frame.time_s, max(noise_ratio, 0.7))

    def _examine(self, time_s: float, noise_ratio: float) -> Verdict:
        echoes, slices = self.new_echoes, self._split(noise_ratio)
        if fault := self._reflector.channel_fault(slices.standing, noise_ratio):
            return self._blind(fault)
        image = echoes.observe(slices, noise_ratio)
        sight = self._reflector.judge(slices.standing, echoes)
        echoes.sizing = (sight.gain / echoes.registration.gain) ** 2
        self.workings = Workings(self.workings.profile, self.workings.noise_ratio, sight, image)
        fault = sight.fault or (Reason.LOW_MARGIN if noise_ratio > self.noise_limit * sight.gain**2 else None)
        obstacles = self._obstacles(image)
        plain = any(obstacle.rcs_m2 >= self._smallest_m2 for obstacle in obstacles)
        if not fault and not plain and obstacles and echoes.surface_change > CHANGED_SURFACE:
            fault = Reason.SURFACE_CHANGED
        # With a large obstacle in view, a dimmed reflector is its shadow: nothing is proven, nothing broken.
        if fault and not (sight.maybe_shadow and plain):
            return self._blind(fault, reflector_db=sight.reflector_db)

        grades = np.minimum(image.grades, UNPROVEN if fault else PROVEN)
        suspect = self._is_suspect(image) or echoes.is_masked(image)
        if self.breathing:
            slow_image = None
            if plain:  # time with an obstacle in view shows nothing of what is left behind
                self._forget_watch()
            else:
                slow_image = self.breathing.observe(time_s, slices.standing, noise_ratio, sight.gain)
            self.workings = Workings(
                self.workings.profile, self.workings.noise_ratio, sight, image, slow_image
            )
            np.minimum(grades, slow_image.grades if slow_image else UNPROVEN, out=grades)
            obstacles += self._lost(time_s, obstacles, image)
            if slow_image:
                suspect |= self._is_suspect(slow_image)
                obstacles += self._signs_of_life(slow_image)
        for obstacle in obstacles:
            grades[self._grid.around(complex(obstacle.x_m, obstacle.y_m), obstacle.spread_m)] = OCCUPIED
        cells = STATES[self._cell_grades(grades)].tobytes()
        return Verdict(cells, frozenset(), tuple(obstacles[:MAX_ECHOES]), sight.reflector_db, suspect)

    def _split(self, noise_ratio: float) -> Slices:
        return self._movers.split(self._spectra, self.new_echoes.registration.common, noise_ratio)

    def _is_suspect(self, image: Image) -> bool:
        late = image.unexplained
        return bool(image.echoes or (late and late.excess > 1 and self._grid.guarded.item(late.point)))

    def _obstacles(self, image: Image) -> list[Obstacle]:
        """A plain echo blocks at once. Suspicion withdraws no clear, so a fainter one blocks once it has lingered."""
        distinct = [echo for echo in image.echoes if echo.excess >= thresholds.BLOCKING_FACTOR]
        self._lingered = self._lingered + 1 if distinct else 0
        obstacles = [self._place(image, echo, self.new_echoes.sizing) for echo in distinct]
        if self._lingered < self._linger_frames:
            least_m2 = thresholds.BLOCKING_SHARE * self._smallest_m2
            obstacles = [obstacle for obstacle in obstacles if obstacle.rcs_m2 >= least_m2]
        return sorted(obstacles, key=lambda obstacle: -obstacle.rcs_m2)

    def _signs_of_life(self, image: Image) -> list[Obstacle]:
        distinct = [echo for echo in image.echoes if echo.excess >= thresholds.BLOCKING_FACTOR]
        self._lingered_slowly = self._lingered_slowly + 1 if distinct else 0
        return [self._place(image, distinct[0], 1.0)] if self._lingered_slowly >= self._linger_frames else []

    def _lost(self, time_s: float, obstacles: list[Obstacle], image: Image) -> list[Obstacle]:
        def is_disturbed(place_m: complex) -> bool:
            points = self._grid.around(place_m, 0.5, 0.5)
            return not (image.local.flat[points] <= _DISTURBED * image.threshold.flat[points]).all()

        places_m = self._tracks.step(time_s, [(found.x_m, found.y_m) for found in obstacles], is_disturbed)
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

    def _cell_grades(self, grades: Indices) -> Indices:
        return cell_grades(grades, self._grid.members, self._grid.starts, self._grid.watched)

    def _blind(self, *faults: Reason, reflector_db: float | None = None) -> Verdict:
        return Verdict.blind(self._grid.watched.size, *faults, reflector_db=reflector_db)

    def _forget_watch(self) -> None:
        if self.breathing:
            self.breathing.restart()

    def _warm_up(self) -> None:
        """Compile or load every kernel now, so that the first live frame is not late."""
        self.restart()
        self._spectra.warm_up()
        self._spectra.cube[:, 0] = self.model.profile
        self.workings = Workings(self.model.profile[:, self._grid.band], 1.0)
        self._examine(0.0, 1.0)
