"""`python -m benchmarks.misses SITE KIND...`: a campaign's wrong-side scans, in about a quarter of the time.

A clear needs `clear_frames` harmless verdicts in a row from every radar, after the watch. So a scan in which one
radar alone never gives them cannot clear, and the others need not be simulated. Any other scan is replayed whole.
The seeds, scenes and baselines are those of `lxradar campaign`, but commissioning's trials are left out.
"""

import argparse
import math
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import msgspec

from crossing.frame import Frame
from crossing.site import Site, load_site
from crossing.verdict import Decision
from radar_node.commissioning.learning import untried_baseline
from radar_node.core import NodeCore
from sim.campaign.scans import SEEDS_PER_INSTALLATION, Batch, Scan, judge, simulated_surveys
from sim.campaign.workers import batches_of
from sim.physics.installation import install
from sim.physics.synthesis import RadarSimulator, record_lazily
from sim.replay import Outcome, Replayer
from sim.scenes.chest_trace import load_chest_traces
from sim.scenes.random_scenes import Overrides, draw_scene

_BLOCKED = Outcome(Decision.OCCUPIED, None, None, None, (), (), {})


def blocks_alone(site: Site, node: NodeCore, frames: Iterable[Frame]) -> bool:
    node.restart()
    in_a_row = 0
    for frame in frames:
        verdict = node.detector.step(frame)
        harmless = not (verdict.faults or verdict.obstacles or verdict.suspect)
        in_a_row = in_a_row + 1 if harmless and frame.time_s >= site.voting.observe_s else 0
        if in_a_row == site.voting.clear_frames:
            return False
    return True


def screen(batch: Batch) -> list[Scan]:
    site = batch.site
    assert site is not None
    installation = install(site, batch.scans[0][1] // SEEDS_PER_INSTALLATION)
    replayer = Replayer(site, untried_baseline(site, simulated_surveys(site, installation)))
    scans = []
    for kind, seed in batch.scans:
        draw = draw_scene(kind, site, seed, batch.duration_s, batch.overrides)
        place_m = draw.obstacle_m or (0.0, 0.0)
        # The order only saves time. Very near a mast, what lies low is below the beam.
        for radar in sorted(site.radars, key=lambda radar: abs(math.dist(radar.position_m, place_m) - 6.0))[
            :3
        ]:
            node, simulator = replayer.nodes[radar.id], RadarSimulator(site, radar, installation, draw.scene)
            if isinstance(node, NodeCore) and blocks_alone(site, node, simulator.frames()):
                outcome = _BLOCKED
                break
        else:
            outcome = replayer.closure(record_lazily(site, installation, draw.scene), seed)
        scans.append(judge(site, draw, seed, outcome))
    return scans


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path)
    parser.add_argument("kinds", nargs="+")
    parser.add_argument("--scans", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--drift-rad", type=float)
    parser.add_argument("--chest-traces", type=Path, action="append", default=[])
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    site, overrides = load_site(given.site), Overrides(given.drift_rad, load_chest_traces(given.chest_traces))
    wanted = [(kind, given.seed + index) for index in range(given.scans) for kind in given.kinds]
    with ProcessPoolExecutor(given.workers) as pool:
        for scans in pool.map(screen, batches_of(site, site.voting.window_s, wanted, overrides)):
            print(*(msgspec.json.encode(scan).decode() for scan in scans), sep="\n", flush=True)


if __name__ == "__main__":
    main()
