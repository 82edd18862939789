"""All that a node decides: the verdict on a frame, and the tests by which it shows each voter that it can see."""

import math
from collections.abc import Mapping

import numpy as np

from crossing.frame import Frame, Samples
from crossing.injected_target import INJECTION_INTERVAL_S, chosen_cell, injection_cells
from crossing.site import Radar, Site
from crossing.verdict import Verdict
from radar_node.baseline.calibration import range_bins
from radar_node.baseline.file import Baseline
from radar_node.detector import Detector
from radar_node.dsp.antenna import phase_slope_rad, relative_amplitude, steering
from radar_node.jit.compiled import Complexes, kernel

PROBE_SIZE = 3.0
"""The test echo's amplitude over the smallest obstacle's. No echo too small to block can cancel it."""
DOMINANCE = 2.0
"""It is at least this much stronger than waiting traffic at its range, which would otherwise bend its angle."""


class NodeCore:
    def __init__(self, site: Site, radar: Radar, baseline: Baseline) -> None:
        frame_format = baseline.radars[radar.id].format
        self._detector = Detector(site, radar, baseline)
        self._cells = injection_cells(site, radar)
        # A grant needs a test among the frames that earn it, however few those are.
        run_s = (site.voting.clear_frames - 1.5) * site.waveform_of(radar).frame_interval_s
        self._interval_s = min(INJECTION_INTERVAL_S, run_s)
        self._found_at_s: dict[str, float] = {}

        calibration = self._detector.calibration
        ranges_m, azimuths_deg = np.transpose([radar.polar(cell.centre_m) for cell in site.zone.cells])
        self._positions = range_bins(frame_format, ranges_m).tolist()
        unit = PROBE_SIZE * calibration.radar_constant * math.sqrt(site.zone.min_obstacle_rcs_m2)
        self._amplitudes = (unit * relative_amplitude(radar, ranges_m, azimuths_deg)).tolist()
        slopes_rad = phase_slope_rad(frame_format, azimuths_deg)
        self._wavefronts = steering(frame_format.receivers, slopes_rad) / calibration.corrections
        self._with_echo(np.zeros(frame_format.shape, np.int16), 0)  # loads the kernel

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
        position = self._positions[cell]
        amplitude = max(
            self._detector.gain * self._amplitudes[cell],
            DOMINANCE * self._detector.amplitude_near(position, 1.0),
        )
        copy = samples.copy()
        _add_echo(copy, position, amplitude, self._wavefronts[cell], samples.dtype == np.int16)
        return copy


@kernel
def _add_echo(samples: Samples, position: float, amplitude: float, wavefront: Complexes, whole: bool) -> None:
    chirps, length, receivers, parts = samples.shape
    echo = np.empty((length, receivers, parts), np.float32)
    beat, advance = complex(amplitude), np.exp(2j * np.pi * position / length)
    for n in range(length):
        for receiver in range(receivers):
            value = beat * wavefront[receiver]
            for part in range(parts):
                echo[n, receiver, part] = value.imag if part else value.real
        beat *= advance
    rows, counts = samples.reshape(chirps, -1), echo.ravel()
    for chirp in range(chirps):
        for index in range(counts.size):
            total = np.float32(rows[chirp, index]) + counts[index]
            rows[chirp, index] = (
                min(max(np.rint(total), np.float32(-32768)), np.float32(32767)) if whole else total
            )
