"""All that a node decides: the verdict on a frame, and the tests by which it shows each voter that it can see."""

import math
from collections.abc import Mapping

import numpy as np

from crossing.frame import Frame, Samples
from crossing.probe import PROBE_INTERVAL_S, chosen_cell, probe_cells
from crossing.site import Radar, Site
from crossing.verdict import Verdict
from radar_node.antenna import phase_slope_rad, relative_amplitude, steering
from radar_node.baseline import Baseline
from radar_node.detector import Detector
from radar_node.reflector import range_bins

PROBE_SIZE = 3.0
"""The test echo's amplitude over the smallest obstacle's. No echo too small to block can cancel it."""
DOMINANCE = 2.0
"""It is at least this much stronger than waiting traffic at its range, which would otherwise bend its angle."""


class NodeCore:
    def __init__(self, site: Site, radar: Radar, baseline: Baseline) -> None:
        self._site, self._radar = site, radar
        self._format = baseline.radars[radar.id].format
        self._detector = Detector(site, radar, baseline)
        self._cells = probe_cells(site, radar)
        # A grant needs a test among the frames that earn it, however few those are.
        run_s = (site.voting.clear_frames - 1.5) * site.waveform_of(radar).frame_interval_s
        self._interval_s = min(PROBE_INTERVAL_S, run_s)
        self._found_at_s: dict[str, float] = {}

    @property
    def detector(self) -> Detector:
        return self._detector

    def restart(self) -> None:
        """Forget the frames seen so far, as a freshly started node has."""
        self._detector.restart()
        self._found_at_s.clear()

    def step(self, frame: Frame, challenges: Mapping[str, bytes]) -> tuple[Verdict, dict[str, Verdict]]:
        """The frame's verdict, and the verdicts of the tests that are due, by the voter's name."""
        verdict = self._detector.step(frame)
        tests = {}
        # A verdict with a fault or an obstacle blocks anyway, so it needs no test to vouch for it.
        if not verdict.faults and not verdict.obstacles:
            for voter, challenge in challenges.items():
                if not 0 <= frame.time_s - self._found_at_s.get(voter, -math.inf) < self._interval_s:
                    samples = self._with_echo(frame.samples, chosen_cell(challenge, self._cells))
                    tests[voter] = test = self._detector.judge(samples)
                    if test.obstacles or test.suspect:
                        self._found_at_s[voter] = frame.time_s
        return verdict, tests

    def _with_echo(self, samples: Samples, cell: int) -> Samples:
        """A copy of the frame as the receivers would have delivered it with something standing in the cell."""
        frame_format, calibration = self._format, self._detector.calibration
        distance_m, azimuth_deg = self._radar.polar(self._site.zone.cells[cell].centre_m)
        amplitude = PROBE_SIZE * self._detector.gain * calibration.radar_constant
        amplitude *= math.sqrt(self._site.zone.min_obstacle_rcs_m2)
        amplitude *= float(relative_amplitude(self._radar, distance_m, azimuth_deg))
        position = float(range_bins(frame_format, distance_m))
        amplitude = max(amplitude, DOMINANCE * self._detector.amplitude_near(position, 1.0))
        wavefront = steering(frame_format.receivers, phase_slope_rad(frame_format, azimuth_deg))
        length, parts = samples.shape[1], samples.shape[3]
        beat = np.exp(2j * np.pi * position / length * np.arange(length))
        echo = np.outer(beat, amplitude * wavefront / calibration.corrections)
        counts = echo.view(np.float64).reshape(length, -1, 2)[..., :parts].astype(np.float32)
        if samples.dtype == np.int16:
            return np.asarray(np.rint(samples + counts).clip(-32768, 32767), np.int16)
        return np.asarray(samples + counts, np.float32)
