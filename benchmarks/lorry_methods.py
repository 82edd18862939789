"""`python -m benchmarks.lorry_methods SITE FIRST_SEED COUNT`: what each method trades with lorries waiting.

Every method sees the same frames, and its verdicts go through both voters. Injected test targets are left out.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

from crossing import geometry
from crossing.frame import Frame
from crossing.site import Radar, Site, load_site
from crossing.verdict import CellState, Obstacle, Verdict
from radar_node.baseline.calibration import calibrate, range_m
from radar_node.baseline.file import Baseline
from radar_node.detection import cell_test
from radar_node.detection.thresholds import BLOCKING_SIZE
from radar_node.detector import Detector
from radar_node.dsp import antenna
from radar_node.dsp.spectra import Spectra
from sim.campaign.scans import SEEDS_PER_INSTALLATION, Result, commission_simulated, judge
from sim.campaign.tally import Rate
from sim.physics.installation import install
from sim.physics.synthesis import record
from sim.replay import Replayer
from sim.scenes.random_scenes import draw_scene

KINDS = ("lorries_shadowed", "lorries_free")
_OCCUPIED_IS_UNKNOWN = bytes.maketrans(bytes([CellState.OCCUPIED]), bytes([CellState.CANNOT_TELL]))


class PeakPicker:
    """The textbook way: subtract the baseline, pick peaks in range, and gate them by angle and size."""

    def __init__(self, site: Site, radar: Radar, baseline: Baseline) -> None:
        self._site, self._radar, self._learnt = site, radar, baseline.radars[radar.id]
        self._mean = self._learnt.profiles.mean(0)
        self._calibration = calibrate(radar, self._learnt.format, self._mean)
        self._spectra = Spectra(self._learnt.format, self._learnt.images)

    def step(self, frame: Frame) -> Verdict:
        self._spectra.update(frame.samples)
        profile, mean, zone = self._spectra.profile, self._mean, self._site.zone
        # Most range bins hold no traffic, so the median of their ratios is the gain of the day.
        lit = np.argsort(-abs(mean).sum(0))[:20]
        ratios = (profile[:, lit] / mean[:, lit]).ravel()
        gain = complex(np.median(ratios.real), np.median(ratios.imag))
        residue = (profile / gain - mean) * self._calibration.corrections[:, None]
        levels, obstacles = abs(residue).mean(0), []
        for index in range(2, levels.size // 2):
            low, peak, high = levels[index - 1 : index + 2]
            if peak >= max(low, high):
                position = index + 2 * (high - low) / (low + 2 * peak + high)
                distance_m = float(range_m(self._learnt.format, position))
                slope_rad = float(np.angle(np.vdot(residue[1:, index], residue[:-1, index])))
                azimuth_deg = antenna.azimuth_deg(self._learnt.format, slope_rad)
                unit = antenna.relative_amplitude(self._radar, distance_m, azimuth_deg)
                rcs_m2 = float(peak / (self._calibration.radar_constant * unit)) ** 2
                place_m = self._radar.plan(distance_m, azimuth_deg)
                large = math.sqrt(rcs_m2 / zone.min_obstacle_rcs_m2) >= BLOCKING_SIZE
                if large and geometry.distance_m(zone.corners_m, place_m) <= cell_test.EDGE_M:
                    obstacles.append(Obstacle(*place_m, rcs_m2))
        return Verdict(bytes([CellState.EMPTY]) * len(zone.cells), obstacles=tuple(obstacles))


class Playback:
    """A node that gives verdicts made beforehand, and passes every test."""

    def __init__(self, verdicts: list[Verdict]) -> None:
        self._verdicts = verdicts

    def restart(self) -> None:
        pass

    def step(self, frame: Frame, challenges: Mapping[str, bytes]) -> tuple[Verdict, dict[str, Verdict]]:
        verdict = self._verdicts[frame.number]
        return verdict, dict.fromkeys(challenges, Verdict(bytes(len(verdict.cells)), suspect=True))


def _obstacles_alone(verdict: Verdict) -> Verdict:
    return replace(verdict, cells=bytes([CellState.EMPTY]) * len(verdict.cells), suspect=False)


def _proof_alone(verdict: Verdict) -> Verdict:
    return replace(verdict, cells=verdict.cells.translate(_OCCUPIED_IS_UNKNOWN), obstacles=(), suspect=False)


def _unanimous(verdict: Verdict) -> Verdict:
    return replace(verdict, suspect=verdict.suspect or CellState.CANNOT_TELL in verdict.cells)


def _verdicts_by_method(
    picker: PeakPicker, detector: Detector, frames: list[Frame]
) -> dict[str, list[Verdict]]:
    def detect() -> list[Verdict]:
        detector.restart()
        return [detector.step(frame) for frame in frames]

    product = detect()
    with mock.patch("radar_node.detection.doppler_slice.masked_point", return_value=-1):
        unguarded = detect()

    def changed(change: Callable[[Verdict], Verdict]) -> list[Verdict]:
        return list(map(change, product))

    return {
        "Peak picking with an angle gate": [picker.step(frame) for frame in frames],
        "Echo fit; only obstacles count": changed(_obstacles_alone),
        "Echo fit; only the proof of each cell counts": changed(_proof_alone),
        "Both": changed(lambda verdict: replace(verdict, suspect=False)),
        "Both, and faint or borderline echoes are suspect": unguarded,
        "Also echoes short of the stop line: the product": product,
        "Also every radar must prove every cell": changed(_unanimous),
    }


def compare(site: Site, seeds: range) -> None:
    failures: dict[str, Counter[str]] = {}
    for seed in seeds:
        if seed == seeds.start or seed % SEEDS_PER_INSTALLATION == 0:
            installation = install(site, seed // SEEDS_PER_INSTALLATION)
            baseline = commission_simulated(site, installation)
            replayer = Replayer(site, baseline)
            chains = {r.id: (PeakPicker(site, r, baseline), Detector(site, r, baseline)) for r in site.radars}
        for kind in KINDS:
            draw = draw_scene(kind, site, seed)
            streams = record(site, installation, draw.scene)
            verdicts = {name: _verdicts_by_method(*chains[name], frames) for name, frames in streams.items()}
            for method in verdicts[site.radars[0].id]:
                replayer.nodes = {name: Playback(each[method]) for name, each in verdicts.items()}
                scan = judge(site, draw, seed, replayer.closure(streams))
                failures.setdefault(method, Counter())[kind] += scan.result is not Result.RIGHT
    print("| Method | Obstacle missed | Free crossing held |\n|---|---|---|")
    for method, counts in failures.items():
        print(f"| {method} | " + " | ".join(str(Rate(counts[kind], len(seeds))) for kind in KINDS) + " |")


if __name__ == "__main__":
    first, count = map(int, sys.argv[2:4])
    compare(load_site(Path(sys.argv[1])), range(first, first + count))
