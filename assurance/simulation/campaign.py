"""Plays runs, has them judged, and counts what they contained."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from assurance.back_to_back import MakeChannel
from assurance.simulation.checker import Failure, Judgement, Movement, judge
from assurance.simulation.script import ENDPOINTS, Fault, Kind, Script

Play = Callable[[Script, Sequence[MakeChannel]], list[Movement]]


@dataclass(frozen=True, slots=True)
class Case:
    """One closure of a run."""

    seed: int
    number: int
    judgement: Judgement
    faults: tuple[Fault, ...]

    def __str__(self) -> str:
        """Times count from the barriers' closing."""
        closure, danger = self.judgement.closure, self.judgement.closure.danger

        def span(start_s: float, end_s: float, what: str) -> str:
            return f"  {start_s - closure.down_s:6.2f} to {end_s - closure.down_s:6.2f} s  {what}"

        lines = [
            f"seed {self.seed}, closure {self.number}: {self.judgement.failure or 'correct'}",
            span(closure.down_s, closure.up_s, "barriers down"),
        ]
        if danger:
            lines.append(span(danger.start_s, danger.end_s, f"obstacle, seen by: {danger.sighting}"))
        for fault in self.faults:
            where = ", to ".join(ENDPOINTS[endpoint] for endpoint in (fault.endpoint, *fault.destinations))
            lines.append(span(fault.start_s, fault.end_s, f"{fault.kind} ({fault.severity:.2f}): {where}"))
        return "\n".join([*lines, *(span(*permit, "contact closed") for permit in self.judgement.permits)])


def cases(script: Script, play: Play, makers: Sequence[MakeChannel]) -> Iterator[Case]:
    for number, judgement in enumerate(judge(script.closures, play(script, makers))):
        closure = judgement.closure
        faults = tuple(fault for fault in script.faults if fault.overlaps(closure.begins_s, closure.up_s))
        yield Case(script.seed, number, judgement, faults)


@dataclass
class Tally:
    closures: int = 0
    with_fault: int = 0
    permitted: int = 0
    withdrawn: int = 0
    """A danger arose during a permit."""
    fair: int = 0
    longest_reaction_s: float = 0.0
    failures: list[Case] = field(default_factory=list)
    by_kind: defaultdict[Kind, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """Closures with that fault, those with it during a permit, and those with it between a danger and the opening."""

    @property
    def wrong_side(self) -> list[Case]:
        return [case for case in self.failures if case.judgement.failure is not Failure.UNAVAILABLE]

    def add(self, case: Case) -> None:
        judgement = case.judgement
        self.closures += 1
        self.with_fault += bool(case.faults)
        self.permitted += bool(judgement.permits)
        self.fair += judgement.closure.fair
        if withdrawal := judgement.withdrawal:
            self.withdrawn += 1
            self.longest_reaction_s = max(self.longest_reaction_s, withdrawal[1] - withdrawal[0])
        if judgement.failure:
            self.failures.append(case)
        for kind in {fault.kind for fault in case.faults}:
            faults, counts = [fault for fault in case.faults if fault.kind is kind], self.by_kind[kind]
            counts["closures"] += 1
            counts["in_permit"] += any(f.overlaps(*permit) for f in faults for permit in judgement.permits)
            counts["in_danger"] += any(f.overlaps(*withdrawal) for f in faults if withdrawal)
