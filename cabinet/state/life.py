"""A radar's sign of life, as the console and the recorder keep it and tell of it."""

import math

from msgspec.structs import replace

from crossing.link.tap import SignOfLife

MAX_TRACE_POINTS = 600


def fit_to_keep(life: SignOfLife | None) -> SignOfLife | None:
    """With a trace of bounded size, and only finite numbers, since the event log's JSON holds no others."""
    if life is None or not math.isfinite(life.x_m + life.y_m + life.level_dbsm + life.interval_s):
        return None
    motion_m = life.motion_m[-MAX_TRACE_POINTS:]
    is_sound = life.interval_s > 0 and math.isfinite(sum(motion_m))
    rate = life.rate_per_min
    return replace(
        life,
        motion_m=tuple(round(each, 6) for each in motion_m) if is_sound else (),
        rate_per_min=rate if rate is not None and math.isfinite(rate) else None,
    )


def describe_life(life: SignOfLife) -> str:
    rate = (
        "its rate is not known yet"
        if life.rate_per_min is None
        else f"{life.rate_per_min:.0f} times a minute"
    )
    return f"slow motion at x {life.x_m:.1f} m, y {life.y_m:.1f} m, {rate}"
