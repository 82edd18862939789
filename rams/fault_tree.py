"""Coherent fault trees: the exact top probability, the minimal cut sets, and what each event contributes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, field

from crossing.tomlfile import Table
from rams.analysis import (
    MAX_RATE_PER_H,
    Analysis,
    Figure,
    Hours,
    Known,
    Name,
    Probability,
    RatePerHour,
    look_up,
    require_distinct,
    require_known,
)
from rams.decision_diagram import Diagram

MAX_EVENTS = 200
MAX_GATES = 200


class Event(Table, frozen=True, kw_only=True):
    """A basic event, independent of the others. A common cause is an event of its own."""

    id: Name
    probability: Probability | str | None = None
    rate_per_h: RatePerHour | str | None = None

    def __post_init__(self) -> None:
        if (self.probability is None) == (self.rate_per_h is None):
            raise ValueError("give either probability or rate_per_h")

    def chance(self, time_h: float, known: Known) -> float:
        if self.probability is not None:
            return look_up(f'event "{self.id}": probability', self.probability, known)
        rate = look_up(f'event "{self.id}": rate_per_h', self.rate_per_h or 0.0, known, MAX_RATE_PER_H)
        return -math.expm1(-rate * time_h)


class Gate(Table, frozen=True, kw_only=True):
    id: Name
    needs: Literal["any", "all"] | int
    of: Annotated[tuple[Name, ...], Meta(min_length=1, max_length=MAX_EVENTS)]

    def __post_init__(self) -> None:
        require_distinct("inputs", self.of)
        if not 1 <= self.count <= len(self.of):
            raise ValueError(
                f'needs = {self.needs} is out of range; give "any", "all" or 1 to {len(self.of)}'
            )

    @property
    def count(self) -> int:
        return self.needs if isinstance(self.needs, int) else 1 if self.needs == "any" else len(self.of)


@dataclass(frozen=True, slots=True)
class Solution:
    probability: float
    cut_sets: tuple[tuple[tuple[str, ...], float], ...]
    """Each with its probability, likeliest first."""
    importance: dict[str, float]
    """The share of the top probability that would go if the event could not happen."""


class FaultTree(Analysis, frozen=True, kw_only=True):
    top: Name
    time_h: Hours = 1.0
    events: Annotated[tuple[Event, ...], Meta(min_length=1, max_length=MAX_EVENTS)] = field(name="event")
    gates: Annotated[tuple[Gate, ...], Meta(min_length=1, max_length=MAX_GATES)] = field(name="gate")

    def __post_init__(self) -> None:
        names = [event.id for event in self.events] + [gate.id for gate in self.gates]
        require_distinct("events or gates", names)
        require_known("top", self.top, names)
        for gate in self.gates:
            for name in gate.of:
                require_known(f'gate "{gate.id}": of', name, names)
        self._gates_upwards()
        # An event that was typed in and never wired up would make the tree look safer than it is.
        if loose := sorted(set(names) - set(self._depth_first())):
            raise ValueError(f'"{loose[0]}" does not lead to the top; add it to a gate, or remove it')

    def solve(self, known: Known) -> Solution:
        chance_of = {event.id: event.chance(self.time_h, known) for event in self.events}
        # Events that are near each other in the tree keep the diagram small if they are near in its order.
        names = [name for name in self._depth_first() if name in chance_of]
        diagram = Diagram()
        functions = {name: diagram.variable(number) for number, name in enumerate(names)}
        for gate in self._gates_upwards():
            functions[gate.id] = diagram.at_least(gate.count, [functions[name] for name in gate.of])

        root = functions[self.top]
        cuts = [tuple(sorted(names[number] for number in cut)) for cut in diagram.minimal_sets(root)]
        weighed = [(cut, math.prod(chance_of[name] for name in cut)) for cut in sorted(cuts)]
        # The last case is the tree as given; case i is the tree without event i.
        cases = np.array([chance_of[name] for name in names])[:, None] * (
            1 - np.eye(len(names), len(names) + 1)
        )
        *without, top = map(float, diagram.probability(root, cases))
        return Solution(
            top,
            tuple(sorted(weighed, key=lambda pair: -pair[1])),
            {
                name: max(1 - rest / top, 0.0) if top else 0.0
                for name, rest in zip(names, without, strict=True)
            },
        )

    def figures(self, known: Known) -> Iterator[Figure]:
        solution = self.solve(known)
        yield Figure("probability", solution.probability)
        for rank, (cut, probability) in enumerate(solution.cut_sets, 1):
            yield Figure(f"cut_set.{rank}", probability, cut)
        for name, share in sorted(solution.importance.items(), key=lambda pair: -pair[1]):
            yield Figure(f"importance.{name}", share)

    def _gates_upwards(self) -> list[Gate]:
        gates = {gate.id: gate for gate in self.gates}
        try:
            order = list(TopologicalSorter({gate.id: gate.of for gate in self.gates}).static_order())
        except CycleError as error:
            raise ValueError(f"the gates {' → '.join(error.args[1])} form a loop; break it") from None
        return [gates[name] for name in order if name in gates]

    def _depth_first(self) -> list[str]:
        inputs = {gate.id: gate.of for gate in self.gates}
        seen: dict[str, None] = {}
        waiting = [self.top]
        while waiting:
            if (name := waiting.pop()) not in seen:
                seen[name] = None
                waiting += reversed(inputs.get(name, ()))
        return list(seen)
