"""What ten times the samples or the cells cost."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from benchmarks.speed import chains
from benchmarks.speed.stopwatch import Figure, interleave
from benchmarks.speed.workload import PFA, frame_format, samples_of
from crossing.site import Site, load_site
from crossing.verdict import Decision
from radar_node.cfar import Cfar, CfarKind
from sim.campaign.scans import set_up
from sim.random_scenes import draw_scene
from sim.synthesis import record

ROUNDS = 40
SITE = Path(__file__).parents[2] / "configs" / "six-by-six.toml"
Job = Callable[[], object]


def run() -> list[Figure]:
    site = load_site(SITE)
    zone = replace(site.zone, cell_m=site.zone.cell_m * math.sqrt(10) / 2)
    pairs = {
        "The chain, with ten times the samples in a chirp": (_chain(64, 256), _chain(64, 2560)),
        "The chain, with ten times the chirps": (_chain(64, 256), _chain(640, 256)),
        "CA-CFAR, with ten times the map's cells": (_cfar(256, CfarKind.CA), _cfar(2560, CfarKind.CA)),
        "OS-CFAR, with ten times the map's cells": (_cfar(256, CfarKind.OS), _cfar(2560, CfarKind.OS)),
        "Nodes and voters, with ten times the zone's cells": (
            _closure(replace(site, zone=zone)),
            _closure(replace(site, zone=replace(zone, cell_m=zone.cell_m / math.sqrt(10)))),
        ),
    }
    return [
        Figure(
            label, interleave({"once": once, "tenfold": tenfold}, ROUNDS).ratio("tenfold", "once"), at_most=12
        )
        for label, (once, tenfold) in pairs.items()
    ]


def _chain(chirps: int, length: int) -> Job:
    larger = frame_format(chirps, length)
    return chains.product(larger, samples_of(larger.shape), CfarKind.CA, self_checks=True)


def _cfar(bins: int, kind: CfarKind) -> Job:
    power = np.random.default_rng(0).standard_gamma(2, (64, bins), np.float32)
    cfar = Cfar((64, bins), 2, PFA, kind)
    return lambda: cfar.find(power)


def _closure(site: Site) -> Job:
    _, installation, replayer = set_up(site, 0)
    tracks = record(site, installation, draw_scene("empty", site, 0).scene)
    if replayer.closure(tracks).decision is not Decision.CLEAR:
        raise SystemExit(f"the empty crossing of {len(site.zone.cells)} cells does not clear")
    return lambda: replayer.closure(tracks)
