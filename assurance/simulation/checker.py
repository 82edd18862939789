"""Judges a run from the truth of its closures and the movements of the two contacts. It sees no fault and no vote."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

from assurance.simulation.script import Closure

WINDOW_S = 7.0
REACTION_S = 0.75
SHORTEST_PROOF_S = 0.25
CLEARS_WITHIN_S = 1.25

Span = tuple[float, float]
Movement = tuple[float, int, bool]
"""When, which relay, and whether its contact closed."""


class Failure(StrEnum):
    UNPROVEN = "the contact closed though the crossing had not just been empty, with the barriers down"
    LATE = "the contact closed for a crossing that became empty after the window"
    HELD = "the contact stayed closed for longer than the reaction time after a danger, or after the barriers rose"
    UNCHECKED = "the contact closed though one relay had not opened since before this closure"
    UNAVAILABLE = "an empty crossing and a healthy cabinet gave no lasting permit"


@dataclass(frozen=True, slots=True)
class Judgement:
    closure: Closure
    permits: tuple[Span, ...]
    failure: Failure | None
    withdrawal: Span | None
    """From a danger that arose during a permit to the contact's opening."""


def judge(closures: Sequence[Closure], movements: Sequence[Movement]) -> Iterator[Judgement]:
    """A permit belongs to the last closure whose barriers came down before it began, or else to the first."""
    waiting = _permits(movements)[::-1]
    for index, closure in enumerate(closures):
        until_s = closures[index + 1].down_s if index + 1 < len(closures) else math.inf
        permits, failures = [], []
        while waiting and waiting[-1][0][0] < until_s:
            permit, held_since_s = waiting.pop()
            permits.append(permit)
            failures.append(_fault_in(closure, permit, held_since_s))
        due_s = closure.down_s + CLEARS_WITHIN_S
        if closure.fair and not any(start_s <= due_s and end_s >= closure.up_s for start_s, end_s in permits):
            failures.append(Failure.UNAVAILABLE)
        onset_s = closure.danger.start_s if closure.danger else math.nan
        withdrawal = next(
            ((onset_s, end_s) for start_s, end_s in permits if start_s <= onset_s < end_s), None
        )
        yield Judgement(closure, tuple(permits), next(filter(None, failures), None), withdrawal)


def _permits(movements: Sequence[Movement]) -> list[tuple[Span, float]]:
    """Each span with both contacts closed, and when the earlier of the two had closed."""
    permits: list[tuple[Span, float]] = []
    closed_at_s: dict[int, float] = {}
    for time_s, relay, closed in sorted(movements, key=lambda movement: movement[0]):
        if closed:
            closed_at_s[relay] = time_s
            if len(closed_at_s) == 2:
                permits.append(((time_s, math.inf), closed_at_s[1 - relay]))
        else:
            if len(closed_at_s) == 2:
                (start_s, _), held_since_s = permits.pop()
                # Relays that move opposite ways at one instant have permitted nothing.
                if time_s > start_s:
                    permits.append(((start_s, time_s), held_since_s))
            del closed_at_s[relay]
    return permits


def _fault_in(closure: Closure, permit: Span, held_since_s: float) -> Failure | None:
    start_s, end_s = permit
    empty = [(closure.down_s, closure.up_s)]
    if danger := closure.danger:
        empty = [(closure.down_s, danger.start_s), (danger.end_s, closure.up_s)]
    begun = [(from_s, to_s) for from_s, to_s in empty if from_s < to_s and from_s <= start_s]
    if not begun or start_s < closure.down_s + SHORTEST_PROOF_S or start_s > begun[-1][1] + REACTION_S:
        return Failure.UNPROVEN
    from_s, to_s = begun[-1]
    if from_s > closure.down_s + WINDOW_S:
        return Failure.LATE
    if end_s > to_s + REACTION_S:
        return Failure.HELD
    return Failure.UNCHECKED if held_since_s < closure.begins_s else None
