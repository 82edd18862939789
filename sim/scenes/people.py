"""People on the crossing, as steps of a random scene."""

from sim.scenes.bodies import ADULT, CHILD, Breather
from sim.scenes.scene import Breathing
from sim.scenes.scene_builder import Stage
from sim.seeds import log_uniform

LYING_ADULT_M2, LYING_CHILD_M2 = (0.03, 0.3), (0.015, 0.1)


def _breathing(stage: Stage, breather: Breather, swings_m: tuple[float, float] | None = None) -> Breathing:
    """A trace drives an adult's chest as it was measured, and is scaled for a child or to given swings."""
    rng = stage.rng
    rate_per_min, swing_m = (
        rng.uniform(*breather.rate_per_min),
        log_uniform(rng, *(swings_m or breather.swing_m)),
    )
    which, share = rng.random(2)
    stage.chest_swing_m = swing_m
    if not stage.chest_traces:
        return Breathing(rate_per_min=rate_per_min, swing_m=swing_m, heartbeat_m=min(1e-4, swing_m / 10))
    trace = stage.chest_traces[int(which * len(stage.chest_traces))]
    scale = swing_m / trace.swing_m if trace.swing_m and (swings_m or breather is not ADULT) else 1.0
    stage.chest_swing_m = scale * trace.swing_m
    return Breathing(trace=trace.excerpt(share, stage.duration_s, scale))


def standing_adult(stage: Stage) -> None:
    stage.obstruct(kind="adult", breathing=_breathing(stage, ADULT))


def standing_child(stage: Stage) -> None:
    stage.obstruct(kind="standing_child", breathing=_breathing(stage, CHILD))


def falling_adult(stage: Stage) -> None:
    stage.obstruct(
        kind="adult",
        breathing=_breathing(stage, ADULT),
        fall_s=stage.rng.uniform(0.0, 0.4) * stage.duration_s,
    )


def lying_adult(stage: Stage) -> None:
    stage.obstruct(
        kind="lying_adult", rcs_m2=log_uniform(stage.rng, *LYING_ADULT_M2), breathing=_breathing(stage, ADULT)
    )


def lying_child(stage: Stage) -> None:
    stage.obstruct(
        kind="lying_child", rcs_m2=log_uniform(stage.rng, *LYING_CHILD_M2), breathing=_breathing(stage, CHILD)
    )


def breathless_adult(stage: Stage) -> None:
    stage.chest_swing_m = 0.0
    stage.obstruct(kind="lying_adult", rcs_m2=log_uniform(stage.rng, *LYING_ADULT_M2), breathing=False)


def lying_of_any_size(stage: Stage) -> None:
    breathing = _breathing(stage, ADULT, (5e-5, 5e-3))
    stage.obstruct(kind="lying_adult", rcs_m2=log_uniform(stage.rng, 3e-4, 0.3), breathing=breathing)
