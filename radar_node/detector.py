"""The signal chain: one frame in, one verdict out. It has no clock, port or socket.

Each frame is judged alone. Nothing is learnt, and what is carried over can only block: the checks for repeated
and lost frames, and how long an echo has been borderline. So no proof is older than its frame, and a parked car
never becomes background.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from crossing.errors import InputError
from crossing.frame import Frame, Samples
from crossing.site import Radar, Site
from crossing.verdict import Obstacle, Reason, Verdict
from radar_node.baseline.calibration import range_m
from radar_node.baseline.file import Baseline
from radar_node.detection import cell_test
from radar_node.detection.clutter_model import learn_clutter
from radar_node.detection.doppler_slice import Fit, LookReader, Reading
from radar_node.detection.moving_targets import Movers
from radar_node.detection.thresholds import BLOCKING_SIGMAS, BLOCKING_SIZE
from radar_node.detection.zone_grid import cover
from radar_node.dsp.antenna import endfire_slope_rad
from radar_node.dsp.spectra import Spectra
from radar_node.health.frame_checks import FrameChecks
from radar_node.health.reflector_check import Sight, SightCheck
from radar_node.jit.compiled import Indices, Mask
from radar_node.range_profile import Workings

MAX_MOVING_LOOKS = 6
"""Bounds a frame's work. What further Doppler bins hold is "cannot tell"."""
MAX_OBSTACLES = 8
LINGER_S = 0.3
"""Mere suspicion withdraws no grant, so an echo that is borderline for this long is called an obstacle."""


@dataclass
class _Findings:
    """What a frame's looks add up to."""

    grades: Indices
    """How well every look so far shows each test point to be empty."""
    obstacles: list[tuple[int, Obstacle]] = field(default_factory=list)
    """Each with its nearest test point."""
    suspect: bool = False
    borderline: int = -1
    """A test point at which an obstacle is likely but not sure."""


class Detector:
    def __init__(self, site: Site, radar: Radar, baseline: Baseline) -> None:
        self._site, self._radar = site, radar
        self._baseline = baseline.radars[radar.id]
        self._format = self._baseline.format
        self._linger_frames = max(1.0, LINGER_S / self._format.waveform.frame_interval_s - 0.99)
        self._coverage = cover(site, radar, self._format)
        if not self._coverage.watched.any():
            raise InputError(
                f'radar "{radar.id}": has no part of the zone in its beam and reach; aim it there'
            )
        self._model = learn_clutter(radar, self._baseline, self._coverage, site.zone.min_obstacle_rcs_m2)
        self.calibration = self._model.calibration
        self._spectra = Spectra(self._format, self._baseline.images)
        self._reader = LookReader(self._format, self._model, self._coverage)
        self._sight = SightCheck(self._format, self._model)
        self._movers = Movers(self._baseline, self._model, self._coverage)
        self._warm_up()
        self.restart()

    def restart(self) -> None:
        """Forget the frames seen so far, as a freshly started node has."""
        self._checks = FrameChecks(self._baseline)
        self._borderline_frames = 0

    def step(self, frame: Frame) -> Verdict:
        cell_count = self._coverage.watched.size
        if frame.samples.shape != self._format.shape:
            return Verdict.blind(cell_count, Reason.BAD_SAMPLES)
        self._spectra.update(frame.samples)
        if faults := self._checks.faults(frame.number, self._spectra):
            return Verdict.blind(cell_count, *faults)
        frames = self._borderline_frames + 1
        verdict, borderline = self._conclude(frames > self._linger_frames)
        self._borderline_frames = frames if borderline else 0
        return verdict

    def judge(self, samples: Samples) -> Verdict:
        """The verdict on samples that are no part of the radar's stream, such as a test's."""
        self._spectra.update(samples)
        if not self._spectra.finite:
            return Verdict.blind(self._coverage.watched.size, Reason.BAD_SAMPLES)
        return self._conclude(lingering=False)[0]

    @property
    def gain(self) -> float:
        """The amplitude gain against commissioning by which the last echoes were sized."""
        return self._last[1].gain

    def amplitude_near(self, position: float, reach: float) -> float:
        """The summed amplitudes of the last standing echoes within `reach` of a position, both in range bins."""
        return sum(size for at, size in self._last[0].places_and_sizes() if abs(at - position) < reach)

    def workings(self) -> Workings:
        """For display. It changes nothing."""
        fit, sight = self._last
        reading, limit = self._reader.read(fit, sight.gain, sight.turn_rad), self._movers.noise_limit
        return Workings(self._spectra, self._model, self._coverage, fit, sight, reading, limit)

    def _conclude(self, lingering: bool) -> tuple[Verdict, bool]:
        """The verdict, and whether the frame has anything that is borderline or worse."""
        cell_count = self._coverage.watched.size
        noise_ratio = max(float((self._spectra.noise / self._baseline.noise).max()), 0.7)
        fit, sight = self._fit_standing(noise_ratio)
        self._last = fit, sight
        fault = sight.fault or (
            Reason.LOW_MARGIN if noise_ratio > self._movers.noise_limit * sight.gain**2 else None
        )
        if fault and not sight.maybe_shadow:
            return Verdict.blind(cell_count, fault, reflector_db=sight.reflector_db), False

        findings = _Findings(
            np.full(self._coverage.steps.size, cell_test.UNPROVEN if fault else cell_test.PROVEN, np.uint8)
        )
        self._examine(fit, sight, findings)
        self._examine_movers(fit, sight, findings)
        # With a large obstacle in view, a dimmed reflector is its shadow: nothing is proven, nothing broken.
        least_m2 = self._site.zone.min_obstacle_rcs_m2
        if fault and not any(obstacle.rcs_m2 >= least_m2 for _, obstacle in findings.obstacles):
            return Verdict.blind(cell_count, fault, reflector_db=sight.reflector_db), False
        if lingering and (point := findings.borderline) >= 0 and not findings.obstacles:
            findings.obstacles.append(
                (point, self._place(point, float(self._coverage.ranges_m[point]), 1.0, 0.3))
            )
        return self._verdict(findings, sight), findings.borderline >= 0 or bool(findings.obstacles)

    def _fit_standing(self, noise_ratio: float) -> tuple[Fit, Sight]:
        band = self._spectra.profile[:, self._model.band]
        gain = self._sight.rough_gain(band)
        for _ in range(2):
            self._reader.whiten(noise_ratio, gain)
            fit = self._reader.fit(band, standing=True)
            guess, gain = gain, max(sum(map(abs, fit.gains.tolist())) / fit.gains.size, 1e-3)
            if 0.8 < gain / guess < 1.2:
                break
        return fit, self._sight.judge(band, fit)

    def _examine(self, fit: Fit, sight: Sight, findings: _Findings, distinct: Mask | None = None) -> None:
        reading = self._reader.read(fit, sight.gain, sight.turn_rad)
        peaks = cell_test.judge(reading.sizes, reading.doubts, self._reader.rows, findings.grades)
        findings.suspect |= reading.fringe or peaks.size > 0
        if distinct is None:
            findings.borderline = reading.borderline
        large = [point for point in peaks.tolist() if reading.sizes[point] >= BLOCKING_SIZE]
        if large and distinct is None:
            findings.borderline = max(large, key=reading.sizes.item)
        sure = [
            point
            for point in large
            if reading.sizes[point] >= BLOCKING_SIGMAS * reading.doubts[point]
            and (distinct is None or distinct[self._movers.point_bins[point]])
        ]
        if sure:
            findings.obstacles += self._obstacles(fit, reading, max(sure, key=reading.sizes.item), sight)

    def _examine_movers(self, standing: Fit, sight: Sight, findings: _Findings) -> None:
        for index, look in enumerate(self._movers.looks(self._spectra, standing.gains, sight.gain)):
            if findings.obstacles or index >= MAX_MOVING_LOOKS:
                findings.grades[look.notable[self._movers.point_bins]] = cell_test.UNPROVEN
            else:
                self._examine(self._reader.fit(look.band, standing=False), sight, findings, look.distinct)

    def _obstacles(self, fit: Fit, reading: Reading, peak: int, sight: Sight) -> list[tuple[int, Obstacle]]:
        """The fitted echoes in the zone; or, if none of them is large enough, the largest peak."""
        coverage = self._coverage
        echoes = []
        for index, (position, amplitude) in enumerate(fit.places_and_sizes()):
            if (point := reading.nearest.item(index)) >= 0:
                size = amplitude / (
                    sight.gain * self.calibration.radar_constant * coverage.smallest.item(point)
                )
                if size >= BLOCKING_SIZE:
                    echoes.append((point, range_m(self._format, position), size, reading.errors_rad[index]))
        echoes = sorted(echoes, key=lambda echo: -echo[2])[:MAX_OBSTACLES]
        if not echoes:
            size = reading.sizes[peak]
            echoes = [(peak, coverage.ranges_m[peak], size, 2 * reading.doubts[peak] / size)]
        return [(point, self._place(point, *map(float, rest))) for point, *rest in echoes]

    def _place(self, point: int, distance_m: float, size: float, error_rad: float) -> Obstacle:
        azimuth_deg = float(self._coverage.azimuths_deg[point])
        rad_per_rad = endfire_slope_rad(self._format) * math.cos(math.radians(azimuth_deg))
        spread_rad = min(math.hypot(error_rad / rad_per_rad, 0.02), 1.0) if rad_per_rad else 1.0
        x_m, y_m = self._radar.plan(distance_m, azimuth_deg)
        return Obstacle(x_m, y_m, self._site.zone.min_obstacle_rcs_m2 * size**2, distance_m * spread_rad)

    def _verdict(self, findings: _Findings, sight: Sight) -> Verdict:
        coverage = self._coverage
        for point, obstacle in findings.obstacles:
            spread_deg = math.degrees(obstacle.spread_m / coverage.ranges_m[point])
            cell_test.occupy(findings.grades, coverage.steps, coverage.azimuths_deg, point, spread_deg)
        cells = cell_test.cell_states(findings.grades, coverage.members, coverage.starts, coverage.watched)
        obstacles = tuple(obstacle for _, obstacle in findings.obstacles)
        return Verdict(cells.tobytes(), frozenset(), obstacles, sight.reflector_db, findings.suspect)

    def _warm_up(self) -> None:
        """Compile or load every kernel now, so that the first live frame is not late."""
        self._spectra.warm_up()
        self._spectra.profile[:] = self._model.mean
        self._spectra.cube[:, 1:] = 1e6
        fit, sight = self._last = self._fit_standing(1.0)
        findings = _Findings(np.zeros(self._coverage.steps.size, np.uint8))
        self._examine(fit, sight, findings)
        self._examine_movers(fit, sight, findings)
        self._reader.warm_up()
        findings.obstacles.append((0, Obstacle(0.0, 0.0, 1.0)))
        self._verdict(findings, sight)
