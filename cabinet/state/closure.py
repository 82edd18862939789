"""One closure of the barriers and how it turned out, as a non-vital process follows it. No clock or socket."""

from enum import StrEnum

import msgspec
from msgspec.structs import replace

from cabinet.state.status import Status
from crossing.verdict import Decision, Reason, Request

_SKEW_S = 0.15
"""One voter can withdraw because the other has seen the barriers rise, just before it sees that itself."""


class Outcome(StrEnum):
    """The most routine first."""

    PERMITTED = "permitted"
    WITHDRAWN = "withdrawn"
    OCCUPIED = "occupied"
    FAULT = "fault"
    INTERRUPTED = "interrupted"
    """The recorder did not see its end."""


class Closure(msgspec.Struct, frozen=True):
    seen_from_start: bool
    duration_s: float = 0.0
    clear_after_s: float | None = None
    withdrawn_after_s: float | None = None
    decision: Decision = Decision.SCANNING
    reasons: tuple[Reason, ...] = ()
    """Both as they last were with the barriers down."""

    @property
    def outcome(self) -> Outcome:
        if self.decision is Decision.FAULT:
            return Outcome.FAULT
        if self.clear_after_s is None:
            return Outcome.OCCUPIED
        return Outcome.PERMITTED if self.withdrawn_after_s is None else Outcome.WITHDRAWN


class ClosureWatch:
    def __init__(self) -> None:
        self.current: Closure | None = None
        self.began_s = 0.0
        self._has_seen_up = False

    def step(self, status: Status, now_s: float) -> Closure | None:
        """The closure that has just ended, if one has."""
        requests = {voter.request for voter in status.voters.values()}
        if self.current is None and Request.PRESENT in requests:
            self.current, self.began_s = Closure(self._has_seen_up), now_s
        is_up = Request.ABSENT in requests and Request.PRESENT not in requests
        self._has_seen_up |= is_up
        if self.current is None:
            return None
        closure = replace(
            self.current, duration_s=round(max(self.current.duration_s, now_s - self.began_s), 3)
        )
        if is_up:
            self.current = None
            return _without_skew(closure)
        # An idle voter has seen the barriers move before the other has.
        if all(voter.decision is not Decision.IDLE for voter in status.voters.values()):
            closure = _advance(closure, status)
        self.current = closure
        return None


def _advance(closure: Closure, status: Status) -> Closure:
    is_clear = status.decision is Decision.CLEAR
    if is_clear and closure.clear_after_s is None:
        closure = replace(closure, clear_after_s=closure.duration_s)
    elif not is_clear and closure.clear_after_s is not None and closure.withdrawn_after_s is None:
        closure = replace(closure, withdrawn_after_s=closure.duration_s)
    return replace(closure, decision=status.decision, reasons=status.reasons)


def _without_skew(closure: Closure) -> Closure:
    withdrawn_s = closure.withdrawn_after_s
    if withdrawn_s is not None and closure.duration_s - withdrawn_s < _SKEW_S and not closure.reasons:
        return replace(closure, withdrawn_after_s=None, decision=Decision.CLEAR)
    return closure
