"""A range profile in the coordinates of a drawing: two panels over one range axis."""

import math
from dataclasses import dataclass

from crossing.link.tap import RangeProfile, Trace

LEFT, RIGHT, HEIGHT = 34.0, 354.0, 72.0


@dataclass(frozen=True, slots=True)
class Panel:
    level: str
    against: str
    excess: str
    """A path round what lies above `against`."""
    ticks: list[tuple[float, int]]


@dataclass(frozen=True, slots=True)
class Charts:
    echoes: Panel
    zone: Panel | None
    ticks: list[tuple[float, int]]


def range_charts(profile: RangeProfile) -> Charts:
    """The scales rest on the baseline and the threshold, so they stand still while the echoes move."""
    echoes, zone = profile.echoes, profile.zone
    far_m = echoes.first_m + echoes.step_m * len(echoes.level_db)
    step_m = next((step for step in (2, 5, 10, 20, 50) if far_m / step <= 7), 200)
    return Charts(
        _panel(echoes, far_m, min(0, 20 * math.ceil(max(echoes.against_db) / 20 + 0.5)), 80),
        _panel(zone, far_m, 10 * round(min(zone.against_db) / 10) + 30, 60) if zone else None,
        [(_x(range_m, far_m), range_m) for range_m in range(0, math.ceil(far_m * 0.97), step_m)],
    )


def _panel(trace: Trace, far_m: float, top_db: int, span_db: int) -> Panel:
    def y(level_db: float) -> float:
        return round(HEIGHT * min(max((top_db - level_db) / span_db, 0.0), 1.0), 1)

    def points(levels_db: tuple[float, ...]) -> list[str]:
        return [f"{_x(trace.first_m + n * trace.step_m, far_m)},{y(db)}" for n, db in enumerate(levels_db)]

    against = points(trace.against_db)
    upper = points(tuple(map(max, trace.level_db, trace.against_db)))
    return Panel(
        " ".join(points(trace.level_db)),
        " ".join(against),
        " ".join([*upper, *reversed(against)]) if upper != against else "",
        [(y(db), db) for db in range(top_db - span_db, top_db + 1, span_db // 2)],
    )


def _x(range_m: float, far_m: float) -> float:
    return round(LEFT + (RIGHT - LEFT) * max(range_m, 0.0) / far_m, 1)
