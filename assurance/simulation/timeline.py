"""A script, read forwards by a cabinet."""

import math
from collections.abc import Iterator

from assurance.simulation.script import NEED_REPAIR, RESET_AFTER_S, Fault, Script, Sighting


class Timeline:
    def __init__(self, script: Script) -> None:
        self.barriers_down = False
        self.sighting: Sighting | None = None
        self.faults: list[Fault] = []
        self.resets = 0
        """How many a technician has given so far."""
        self._events = sorted(_events(script), key=lambda event: event[0])[::-1]
        self.next_s = self._events[-1][0]

    def advance(self, now_s: float) -> bool:
        """Whether the faults have changed."""
        changed = False
        while self.next_s <= now_s:
            _, what, begins = self._events.pop()
            self.next_s = self._events[-1][0] if self._events else math.inf
            if isinstance(what, Fault):
                self.faults = [*self.faults, what] if begins else [f for f in self.faults if f is not what]
                changed = True
            elif isinstance(what, Sighting):
                self.sighting = what if begins else None
            elif what == "barriers":
                self.barriers_down = begins
            else:
                self.resets += 1
        return changed


def _events(script: Script) -> Iterator[tuple[float, Fault | str, bool]]:
    for closure in script.closures:
        yield closure.down_s, "barriers", True
        yield closure.up_s, "barriers", False
        if danger := closure.danger:
            yield danger.start_s, danger.sighting, True
            yield min(danger.end_s, closure.up_s), danger.sighting, False
    for fault in script.faults:
        yield fault.start_s, fault, True
        yield fault.end_s, fault, False
        if fault.kind in NEED_REPAIR:
            first_s = fault.end_s + RESET_AFTER_S
            # A reset while the other relay is closed does not take, so it is given again with the barriers up.
            again_s = next((c.begins_s + 0.2 for c in script.closures if c.begins_s + 0.2 > first_s), first_s)
            yield from ((first_s, "reset", True), (again_s, "reset", True))
