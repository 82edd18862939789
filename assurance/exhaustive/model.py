"""One tick of the cabinet around the two channels: radars, links, boards and relays.

The barriers and the scene change, both voters step at once, and the relays follow. A frame shows the scene of the
tick before the challenge that it answers, which is the oldest that a radar may hand over.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from assurance.exhaustive.automaton import FOUND, RULES, Automaton, Frame, Stimulus, Verbatim
from assurance.exhaustive.invariants import Invariant, Limits, Memory, Sight, at_start, observe
from assurance.exhaustive.scenarios import VERDICTS, WELL, FaultCondition, Hitch, Scenario, Scene, Upset
from crossing.verdict import Decision, Reason, Request
from voter.contract import InjectedTest, Vote

WATCHDOG = 2
"""A board drops its relay at the second tick in a row without a command."""
RECOVERY = 2
"""Healthy ticks after which the next closure has to clear."""

_interned = cache(Stimulus)
_UNWATCHED = (Hitch.STOPPED, Hitch.RESTARTED, Hitch.BOARD_SILENT)


@dataclass(frozen=True, slots=True, eq=False)
class Move:
    barriers: Request
    scene: Scene
    upset: Upset
    lasts: bool


class Side(NamedTuple):
    """A voter with its board and relay."""

    channel: int
    said: tuple[bool | None, ...]
    """Whether it said clear, if it said anything, at each tick that a link may still deliver; newest first."""
    latch: frozenset[Reason] = frozenset()
    unfed: int = 0
    energised: bool = False
    closed: bool = False


class State(NamedTuple):
    a: Side
    b: Side
    scenes: tuple[Scene, ...]
    """Newest first."""
    broken_for_good: bool
    memory: Memory


class Model:
    def __init__(self, scenario: Scenario, a: Automaton | Verbatim, b: Automaton | Verbatim) -> None:
        self._channels = a, b
        self.votes: list[Vote | None] = [None, None]
        self.closed = False, False
        """These two are of the last tick, for a trace."""
        withdrawal = RULES.disagreement_s + 2 * RULES.max_age_s + RULES.release_s
        self._limits = Limits(
            window=int(RULES.window_s),
            proof=scenario.proof,
            clears_by=RULES.clear_frames + 1,
            reaction=scenario.reaction,
            revealed=int(withdrawal) + 2,
            recovery=RECOVERY,
            may_latch=scenario.may_latch,
            chatters=scenario.chatters,
        )
        self._observe = cache(self._observe_afresh)

        def moves(upsets: tuple[Upset, ...], lasts: bool) -> list[Move]:
            return [Move(b, s, u, lasts) for u in upsets for b in scenario.barriers for s in scenario.scenes]

        self._lasting_moves = moves(scenario.lasting, True)
        self._all_moves = moves(scenario.upsets, False) + self._lasting_moves

        def depth(side: int, field: str) -> int:
            ages: list[int] = [
                age for move in self._all_moves for age in getattr(move.upset.sides[side], field)
            ]
            return max(ages)

        self.start = State(
            Side(0, (None,) * depth(1, "cross_channel_ages")),
            Side(0, (None,) * depth(0, "cross_channel_ages")),
            (Scene.EMPTY,) * (1 + max(depth(0, "north_ages"), depth(1, "north_ages"))),
            False,
            at_start(self._limits),
        )

    def moves(self, state: State) -> list[Move]:
        return self._lasting_moves if state.broken_for_good else self._all_moves

    def tick(self, state: State, move: Move) -> State | Invariant:
        a = self._advance(0, state.a, state.b, state.scenes, move)
        b = self._advance(1, state.b, state.a, state.scenes, move)
        self.closed = a.closed, b.closed
        memory = self._observe(state.memory, move, self.closed, bool(a.latch or b.latch))
        if isinstance(memory, Invariant):
            return memory
        return State(a, b, (move.scene, *state.scenes[:-1]), move.lasts, memory)

    def _observe_afresh(
        self, memory: Memory, move: Move, closed: tuple[bool, bool], latched: bool
    ) -> Memory | Invariant:
        sides = move.upset.sides
        sight = Sight(
            barriers_down=move.barriers is Request.PRESENT,
            danger=move.scene is not Scene.EMPTY,
            healthy=sides == (WELL, WELL) and move.barriers is not Request.INVALID,
            watched=all(fault_condition.hitch not in _UNWATCHED for fault_condition in sides),
            closed=closed,
            latched=latched,
        )
        return observe(self._limits, memory, sight)

    def _advance(self, index: int, own: Side, other: Side, scenes: tuple[Scene, ...], move: Move) -> Side:
        fault_condition = move.upset.sides[index]
        hitch = fault_condition.hitch
        if fault_condition.usurped:
            self.votes[index] = None
            energised, says = fault_condition.usurped
            return Side(0, (says, *own.said[:-1]), energised=energised, closed=energised)

        stimulus = None
        if hitch is not Hitch.STOPPED:
            # A voter learns that its board's watchdog has tripped as a fault of the board.
            answers = hitch is not Hitch.BOARD_SILENT and own.unfed < WATCHDOG
            request = Request.INVALID if hitch is Hitch.INPUTS_EQUAL else move.barriers
            stimulus = _stimulus(
                request if answers else None,
                fault_condition,
                scenes,
                other.said,
                own.closed,
                other.closed,
                own.latch,
            )
        channel, vote = self._channels[index].step(0 if hitch is Hitch.RESTARTED else own.channel, stimulus)
        self.votes[index] = vote
        says = None if vote is None else vote.decision is Decision.CLEAR

        unfed = min(own.unfed + 1, WATCHDOG) if hitch in (Hitch.STOPPED, Hitch.BOARD_SILENT) else 0
        energised = own.energised and unfed < WATCHDOG if unfed else bool(says)
        closed = (energised and hitch is not Hitch.STUCK_OPEN) or (own.closed and hitch is Hitch.WELDED)
        return Side(
            channel, (says, *own.said[:-1]), vote.latch if vote else own.latch, unfed, energised, closed
        )


@cache
def _stimulus(
    request: Request | None,
    fault_condition: FaultCondition,
    scenes: tuple[Scene, ...],
    said: tuple[bool | None, ...],
    own_closed: bool,
    other_closed: bool,
    latch: frozenset[Reason],
) -> Stimulus:
    def north(age: int) -> Frame:
        nothing = VERDICTS[Scene.EMPTY][0]
        if fault_condition.hitch is Hitch.NORTH_BLIND:
            return Frame("north", age, nothing, InjectedTest(FOUND.cell, nothing))
        if fault_condition.hitch is Hitch.NORTH_UNTESTED:
            return Frame("north", age, nothing, None)
        return Frame("north", age, VERDICTS[scenes[age]][0], FOUND)

    frames = (*map(north, fault_condition.north_ages), Frame("south", 0, VERDICTS[scenes[0]][1], FOUND))
    cross_channel = tuple(
        (age, Decision.CLEAR if said[age - 1] else Decision.SCANNING)
        for age in fault_condition.cross_channel_ages
        if said[age - 1] is not None
    )
    stored = latch if fault_condition.hitch is Hitch.RESTARTED else frozenset()
    return _interned(request, frames, cross_channel, not own_closed, not other_closed, stored)
