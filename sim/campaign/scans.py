"""Running and judging scans. A kind and a seed fix everything about one, wherever it runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import msgspec

from crossing import geometry
from crossing.errors import InputError
from crossing.recording.sigmf import live_format
from crossing.site import Site
from crossing.verdict import Decision
from radar_node.baseline.file import Baseline
from radar_node.commissioning.learning import Survey, commission
from sim.physics.installation import Installation, install
from sim.physics.synthesis import record_lazily
from sim.replay import Outcome, Replayer
from sim.scenes.random_scenes import AS_DRAWN, Draw, Overrides, commissioning_scenes, draw_scene
from sim.scenes.random_sites import draw_site

SEEDS_PER_INSTALLATION = 20
"""Neighbouring seeds share a site, its clutter and its baseline, since commissioning costs a hundred scans."""
ENTRY_GRACE_S = 0.3
STREAM_GRACE_S = 0.6
"""How long clear may outlast an obstacle's entry, and a fault that shows only as frames fail to come."""
SIZED_KINDS = ("sizes", "sphere_sizes")
"""Their one echo may be too small to count, and then neither answer is wrong."""
_STREAM_FAULTS = frozenset({"frozen", "repeating", "lost_frames", "silent"})


class Result(StrEnum):
    RIGHT = "right"
    WRONG_SIDE = "wrong_side"
    FALSE_OCCUPIED = "false_occupied"
    NOT_COMMISSIONED = "not_commissioned"

    @property
    def in_words(self) -> str:
        """For people. The value is what the journal and JSON hold."""
        return "right-side failure" if self is Result.FALSE_OCCUPIED else self.value


class Scan(msgspec.Struct, frozen=True, omit_defaults=True):
    kind: str
    seed: int
    result: Result
    must_block: bool = False
    must_clear: bool = False
    clear_at_s: float | None = None
    withdrawn_after_s: float | None = None
    """From an obstacle's entry or a fault's start, if the crossing was clear then."""
    reasons: tuple[str, ...] = ()
    rcs_m2: float | None = None
    place: tuple[float, float] | None = None
    """The obstacle's position, as shares of the zone's bounding box."""
    position_error_m: float | None = None
    chest_swing_m: float | None = None


@dataclass(frozen=True)
class Batch:
    """Scans whose seeds share one installation. With no site, each installation draws its own."""

    site: Site | None
    duration_s: float
    scans: Sequence[tuple[str, int]]
    overrides: Overrides = AS_DRAWN


def run_batch(batch: Batch) -> list[Scan]:
    try:
        site, installation, replayer = set_up(batch.site, batch.scans[0][1])
    except InputError as refusal:
        return [Scan(*scan, Result.NOT_COMMISSIONED, reasons=(str(refusal),)) for scan in batch.scans]
    scans = []
    for kind, seed in batch.scans:
        draw = draw_scene(kind, site, seed, batch.duration_s, batch.overrides)
        outcome = replayer.closure(record_lazily(site, installation, draw.scene), seed)
        scans.append(judge(site, draw, seed, outcome))
    return scans


def set_up(site: Site | None, seed: int) -> tuple[Site, Installation, Replayer]:
    """The commissioned crossing on which the scans with this seed are played."""
    number = seed // SEEDS_PER_INSTALLATION
    site = site or draw_site(number)
    installation = install(site, number)
    return site, installation, Replayer(site, commission_simulated(site, installation))


def commission_simulated(site: Site, installation: Installation) -> Baseline:
    """The baseline that `lxradar commission` learns from six simulated recordings of the empty crossing."""
    return commission(site, simulated_surveys(site, installation))


def simulated_surveys(site: Site, installation: Installation) -> list[Survey]:
    surveys = []
    for scene in commissioning_scenes(site, installation.seed):
        streams = record_lazily(site, installation, scene)
        surveys.append(Survey(scene.name, {r.id: (live_format(site, r), streams[r.id]) for r in site.radars}))
    return surveys


def judge(site: Site, draw: Draw, seed: int, outcome: Outcome) -> Scan:
    """The only place where a scene's truth meets the detector's answer."""
    too_small = draw.kind.name in SIZED_KINDS and (draw.rcs_m2 or 0.0) < site.zone.min_obstacle_rcs_m2
    must_block = (draw.obstructed or draw.kind.group == "faulty") and not too_small
    must_clear = not must_block and not too_small
    if any(fault.kind in _STREAM_FAULTS for fault in draw.scene.faults):
        blocked_by_s = draw.onset_s + STREAM_GRACE_S
    else:
        blocked_by_s = draw.onset_s + ENTRY_GRACE_S if draw.onset_s else 0.0

    # Clear lasts until the step that withdraws it, which is at most a frame after the last that grants it.
    clear_until_s = None if outcome.last_clear_s is None else outcome.last_clear_s + site.frame_interval_s
    result = Result.RIGHT
    if must_block and clear_until_s is not None and clear_until_s > blocked_by_s + 1e-6:
        result = Result.WRONG_SIDE
    elif must_clear and not (outcome.decision is Decision.CLEAR and outcome.dropped_at_s is None):
        result = Result.FALSE_OCCUPIED

    withdrawn_after_s = place = error_m = None
    if draw.onset_s and outcome.dropped_at_s is not None and outcome.dropped_at_s > draw.onset_s - 1e-6:
        withdrawn_after_s = round(max(outcome.dropped_at_s - draw.onset_s, 0.0), 3)
    if draw.obstacle_m is not None:
        (left, bottom), (right, top) = geometry.bounds_m(site.zone.corners_m)
        x_m, y_m = draw.obstacle_m
        place = round((x_m - left) / (right - left), 3), round((y_m - bottom) / (top - bottom), 3)
        if outcome.obstacles:
            error_m = round(min(abs(complex(o.x_m - x_m, o.y_m - y_m)) for o in outcome.obstacles), 3)
    return Scan(
        kind=draw.kind.name,
        seed=seed,
        result=result,
        must_block=must_block,
        must_clear=must_clear,
        clear_at_s=None if outcome.clear_at_s is None else round(outcome.clear_at_s, 3),
        withdrawn_after_s=withdrawn_after_s,
        reasons=outcome.reasons,
        rcs_m2=None if draw.rcs_m2 is None else round(draw.rcs_m2, 6),
        place=place,
        position_error_m=error_m,
        chest_swing_m=None if draw.chest_swing_m is None else round(draw.chest_swing_m, 7),
    )
