"""A sign of life's trace in the coordinates of a drawing: millimetres over the seconds up to now."""

import math
from dataclasses import dataclass

from cabinet.pages.range_chart import HEIGHT, LEFT, RIGHT
from crossing.link.tap import SignOfLife


@dataclass(frozen=True, slots=True)
class MotionChart:
    points: str
    ticks_mm: list[tuple[float, float]]
    ticks_s: list[tuple[float, float]]
    swing_mm: float


def motion_chart(life: SignOfLife) -> MotionChart | None:
    if len(life.motion_m) < 2:
        return None
    low_m, high_m = min(life.motion_m), max(life.motion_m)
    reach_mm = _round_above(max(500 * (high_m - low_m), 0.5))
    last = len(life.motion_m) - 1
    span_s = last * life.interval_s
    step_s = _round_above(span_s / 5)

    def x(ago_s: float) -> float:
        return round(RIGHT - (RIGHT - LEFT) * ago_s / span_s, 1)

    def y(motion_mm: float) -> float:
        return round(HEIGHT / 2 * (1 - motion_mm / reach_mm), 1)

    return MotionChart(
        " ".join(
            f"{x((last - n) * life.interval_s)},{y(1000 * (each - (low_m + high_m) / 2))}"
            for n, each in enumerate(life.motion_m)
        ),
        [(y(mm), mm) for mm in (-reach_mm, 0, reach_mm)],
        [(x(n * step_s), -n * step_s) for n in range(int(span_s / step_s) + 1)],
        1000 * (high_m - low_m),
    )


def _round_above(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next((step * decade for step in (1, 2, 5) if step * decade >= value), 10 * decade)
