"""What ten times the samples or the cells cost.

The smaller job takes ten inputs in turn, so both read as much. A single one would stay in the cache, and the
processor would learn its branches by heart.
"""

import itertools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from benchmarks.speed import chains, peers
from benchmarks.speed.stopwatch import Figure, interleave
from benchmarks.speed.workload import PFA, frame_format, samples_of
from crossing.frame import Samples
from crossing.site import Site, load_site
from crossing.verdict import Decision
from radar_node.dsp.cfar import Cfar, CfarKind
from sim.campaign.scans import set_up
from sim.physics.synthesis import record
from sim.scenes.random_scenes import draw_scene

ROUNDS = 40
SITE = Path(__file__).parents[2] / "configs" / "six-by-six.toml"
Job = Callable[[], object]


def run() -> list[Figure]:
    site = load_site(SITE)
    zone = replace(site.zone, cell_m=site.zone.cell_m * math.sqrt(10) / 2)
    pairs = {
        "The chain, with ten times the samples in a chirp": (_chain(64, 256, 10), _chain(64, 2560)),
        "The chain, with ten times the chirps": (_chain(64, 256, 10), _chain(640, 256)),
        "CA-CFAR, with ten times the map's cells": (_cfar(CfarKind.CA, 256, 10), _cfar(CfarKind.CA, 2560)),
        "OS-CFAR, with ten times the map's cells": (_cfar(CfarKind.OS, 256, 10), _cfar(CfarKind.OS, 2560)),
        "Nodes and voters, with ten times the zone's cells": (
            _closure(replace(site, zone=zone)),
            _closure(replace(site, zone=replace(zone, cell_m=zone.cell_m / math.sqrt(10)))),
        ),
    }
    floors = {
        "pyFFTW alone, with ten times the samples in a chirp": (_floor(64, 256, 10), _floor(64, 2560)),
        "pyFFTW alone, with ten times the chirps": (_floor(64, 256, 10), _floor(640, 256)),
    }
    return [
        *(Figure(label, _growth(*pair), at_most=12) for label, pair in pairs.items()),
        *(Figure(label, _growth(*pair)) for label, pair in floors.items()),
    ]


def _growth(once: Job, tenfold: Job) -> float:
    return interleave({"once": once, "tenfold": tenfold}, ROUNDS).ratio("tenfold", "once")


def _frames(chirps: int, length: int, count: int) -> list[Samples]:
    return [samples_of(frame_format(chirps, length).shape, seed) for seed in range(count)]


def _floor(chirps: int, length: int, inputs: int = 1) -> Job:
    return peers.pyfftw(*_frames(chirps, length, inputs))


def _chain(chirps: int, length: int, inputs: int = 1) -> Job:
    frames = itertools.cycle(_frames(chirps, length, inputs))
    chain = chains.product(frame_format(chirps, length), CfarKind.CA, self_checks=True)
    return lambda: chain(next(frames))


def _cfar(kind: CfarKind, bins: int, inputs: int = 1) -> Job:
    maps = itertools.cycle(np.random.default_rng(0).standard_gamma(2, (inputs, 64, bins), np.float32))
    cfar = Cfar((64, bins), 2, PFA, kind)
    return lambda: cfar.find(next(maps))


def _closure(site: Site) -> Job:
    _, installation, replayer = set_up(site, 0)
    streams = record(site, installation, draw_scene("empty", site, 0).scene)
    if replayer.closure(streams).decision is not Decision.CLEAR:
        raise SystemExit(f"the empty crossing of {len(site.zone.cells)} cells does not clear")
    return lambda: replayer.closure(streams)
