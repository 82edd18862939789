"""The node's core: one frame in, one verdict out. It has no clock, port or socket.

Each frame is judged alone. Nothing is learnt or carried over but the checks for repeated and lost frames,
so a verdict holds no evidence older than its frame, and a parked car never becomes background.
"""

import math

import numpy as np

from crossing.errors import InputError
from crossing.frame import Frame
from crossing.site import Radar, Site
from crossing.verdict import CellState, Obstacle, Reason, Verdict
from radar_node import proof
from radar_node.antenna import endfire_slope_rad
from radar_node.baseline import Baseline
from radar_node.clutter import learn_clutter
from radar_node.compiled import Indices, Mask
from radar_node.coverage import STEPS_PER_BIN, cover
from radar_node.frame_checks import FrameChecks
from radar_node.looks import Fit, LookReader, Reading
from radar_node.movers import Movers
from radar_node.reflector import range_m
from radar_node.sight import Sight, SightCheck
from radar_node.spectra import Spectra

MAX_MOVING_LOOKS = 6
"""Bounds a frame's work. What further Doppler bins hold is "cannot tell"."""
MAX_OBSTACLES = 8
MIN_PROVABLE_SHARE = 0.5
"""Of the points provable at commissioning. If noise and loss leave fewer, the radar reports low margin."""


class Detector:
    def __init__(self, site: Site, radar: Radar, baseline: Baseline) -> None:
        self._site, self._radar = site, radar
        self._baseline = baseline.radars[radar.id]
        self._format = self._baseline.format
        self._coverage = cover(site, radar, self._format)
        if not self._coverage.watched.any():
            raise InputError(
                f'radar "{radar.id}": has no part of the zone in its beam and reach; aim it there'
            )
        self._model = learn_clutter(radar, self._baseline, self._coverage, site.zone.min_obstacle_rcs_m2)
        self._spectra = Spectra(self._format, self._baseline.images)
        self._reader = LookReader(self._format, self._model, self._coverage)
        self._sight = SightCheck(self._format, self._model)
        self._movers = Movers(self._baseline, self._model, self._coverage)
        self._owners = np.repeat(np.arange(self._coverage.watched.size), np.diff(self._coverage.starts))
        self._noise_limit = self._tolerable_noise()
        self._warm_up()
        self.restart()

    def restart(self) -> None:
        """Forget the frames seen so far, as a freshly started node has."""
        self._checks = FrameChecks(self._baseline)

    def step(self, frame: Frame) -> Verdict:
        cell_count = self._coverage.watched.size
        if frame.samples.shape != self._format.shape:
            return Verdict.blind(cell_count, Reason.BAD_SAMPLES)
        self._spectra.update(frame.samples)
        if faults := self._checks.faults(frame.number, self._spectra):
            return Verdict.blind(cell_count, *faults)

        noise_ratio = max(float((self._spectra.noise / self._baseline.noise).max()), 0.7)
        fit, sight = self._fit_standing(noise_ratio)
        fault = sight.fault or (
            Reason.LOW_MARGIN if noise_ratio > self._noise_limit * sight.gain**2 else None
        )
        if fault and not sight.only_reflector:
            return Verdict.blind(cell_count, fault, reflector_db=sight.reflector_db)

        proven = np.full(self._coverage.steps.size, fault is None)
        found = self._examine(fit, sight, proven) or self._examine_movers(fit, sight, proven)
        if fault and not found:
            return Verdict.blind(cell_count, fault, reflector_db=sight.reflector_db)
        # With an obstacle in view, a dimmed reflector is its shadow: nothing is proven, but nothing is broken.
        return self._verdict(proven, found, sight)

    def _fit_standing(self, noise_ratio: float) -> tuple[Fit, Sight]:
        band = self._spectra.profile[:, self._model.band]
        gain = self._sight.rough_gain(band)
        for _ in range(2):
            self._reader.whiten(noise_ratio, gain)
            fit = self._reader.fit(band, standing=True)
            guess, gain = gain, max(float(abs(fit.gains).mean()), 1e-3)
            if 0.8 < gain / guess < 1.2:
                break
        return fit, self._sight.judge(band, fit)

    def _examine(
        self, fit: Fit, sight: Sight, proven: Mask, distinct: Mask | None = None
    ) -> list[tuple[int, Obstacle]]:
        """Strike from `proven` what this look leaves in doubt. Returns its obstacles and their test points."""
        reading = self._reader.read(fit, sight.gain, sight.turn_rad)
        peaks = proof.judge(reading.sizes, reading.doubts, self._reader.rows, proven)
        if distinct is not None:
            peaks = peaks[distinct[self._movers.point_bins[peaks]]]
        return self._obstacles(fit, reading, peaks, sight) if peaks.size else []

    def _examine_movers(self, standing: Fit, sight: Sight, proven: Mask) -> list[tuple[int, Obstacle]]:
        found: list[tuple[int, Obstacle]] = []
        for index, look in enumerate(self._movers.looks(self._spectra, standing.gains, sight.gain)):
            if found or index >= MAX_MOVING_LOOKS:
                proven &= ~look.notable[self._movers.point_bins]
            else:
                found = self._examine(
                    self._reader.fit(look.band, standing=False), sight, proven, look.distinct
                )
        return found

    def _obstacles(
        self, fit: Fit, reading: Reading, peaks: Indices, sight: Sight
    ) -> list[tuple[int, Obstacle]]:
        """The fitted echoes in the zone; or, if none of them is large enough, the largest peak."""
        coverage = self._coverage
        smallest = sight.gain * self._model.calibration.radar_constant * coverage.smallest[reading.nearest]
        sizes = np.where(reading.nearest >= 0, abs(fit.amplitudes) / smallest, 0.0)
        ranges_m = range_m(self._format, fit.positions)
        echoes = [
            (int(reading.nearest[index]), ranges_m[index], sizes[index], reading.errors_rad[index])
            for index in np.argsort(-sizes)[:MAX_OBSTACLES]
            if sizes[index] >= proof.BLOCKING_SIZE
        ]
        if not echoes:
            point = int(peaks[np.argmax(reading.sizes[peaks])])
            size = reading.sizes[point]
            echoes = [(point, coverage.ranges_m[point], size, 2 * reading.doubts[point] / size)]
        return [(point, self._place(point, *map(float, rest))) for point, *rest in echoes]

    def _place(self, point: int, distance_m: float, size: float, error_rad: float) -> Obstacle:
        azimuth_deg = float(self._coverage.azimuths_deg[point])
        rad_per_rad = endfire_slope_rad(self._format) * math.cos(math.radians(azimuth_deg))
        spread_rad = min(math.hypot(error_rad / rad_per_rad, 0.02), 1.0) if rad_per_rad else 1.0
        x_m, y_m = self._radar.plan(distance_m, azimuth_deg)
        return Obstacle(x_m, y_m, self._site.zone.min_obstacle_rcs_m2 * size**2, distance_m * spread_rad)

    def _verdict(self, proven: Mask, found: list[tuple[int, Obstacle]], sight: Sight) -> Verdict:
        coverage = self._coverage
        cells = proof.empty_cells(proven, coverage.members, coverage.starts, coverage.watched)
        for point, obstacle in found:
            aside_m = (
                np.radians(coverage.azimuths_deg - coverage.azimuths_deg[point]) * coverage.ranges_m[point]
            )
            near = (abs(coverage.steps - coverage.steps[point]) <= STEPS_PER_BIN // 4) & (
                abs(aside_m) <= obstacle.spread_m
            )
            cells[self._owners[near[coverage.members]]] = CellState.OCCUPIED
        obstacles = tuple(obstacle for _, obstacle in found)
        return Verdict(cells.tobytes(), frozenset(), obstacles, sight.reflector_db)

    def _tolerable_noise(self) -> float:
        """The noise, against commissioning and at its gain, that leaves `MIN_PROVABLE_SHARE` provable."""
        ratios = 2.0 ** np.arange(0, 16)
        provable = []
        for ratio in ratios:
            self._reader.whiten(float(ratio), 1.0)
            fit = self._reader.fit(self._model.mean[:, self._model.band].astype(np.complex64), standing=True)
            doubts = self._reader.read(fit, 1.0, 0.0).doubts
            provable.append(np.sum((proof.PROOF_SIGMAS + 1) * doubts < proof.PROOF_SIZE))
            if provable[-1] < MIN_PROVABLE_SHARE * provable[0]:
                break
        return float(ratios[len(provable) - 1])

    def _warm_up(self) -> None:
        """Compile or load every kernel now, so that the first live frame is not late."""
        self._spectra.update(np.zeros(self._format.shape, np.int16))
        self._spectra.profile[:] = self._model.mean
        self._spectra.cube[:, 1:] = 1e6
        fit, sight = self._fit_standing(1.0)
        proven = np.ones(self._coverage.steps.size, np.bool_)
        self._examine(fit, sight, proven)
        self._examine_movers(fit, sight, proven)
        self._verdict(proven, [], sight)
