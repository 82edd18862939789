"""The parts of the live page, by the id of the element that each fills."""

from cabinet.console.state import Watch
from cabinet.pages.plan import Plan
from cabinet.pages.rendering import render
from cabinet.state.status import Status

_PARTS = ("banner", "life", "plan", "voters", "radars")


def is_stale(status: Status) -> bool:
    return all(voter.is_silent for voter in status.voters.values())


def live_parts(watch: Watch, plan: Plan, now_s: float) -> dict[str, str]:
    """None of them holds a state of the crossing unless a voter is heard."""
    crossing_state = watch.crossing_state
    status = crossing_state.status(now_s)
    parts = {"notices": render("live_notices", alarms=watch.alarms(now_s), warnings=watch.warnings).strip()}
    if is_stale(status):
        return parts
    context = {
        "status": status,
        "plan": plan,
        "snapshot": crossing_state.snapshot(now_s),
        "props": watch.stage.props,
        "margins": watch.margins,
        "closure": crossing_state.closures.current,
        "window_s": crossing_state.site.voting.window_s,
    }
    parts["stage"] = render("live_stage", caption=watch.stage.caption)
    return parts | {name: render(f"live_{name}", **context) for name in _PARTS}
