"""Tao's fuzzy Petri nets, without loops. A token is a degree of truth and no probability.

A rule passes on the least of its inputs times its certainty, and a place keeps the greatest that reaches it.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any

from msgspec import Meta, field

from crossing.tomlfile import Table
from rams.analysis import (
    Analysis,
    Figure,
    Known,
    Name,
    Positive,
    Probability,
    require_distinct,
    require_known,
)

MAX_TRANSITIONS = 100
MAX_CAUSES = 300

Readings = Mapping[str, float]
Names = Annotated[tuple[Name, ...], Meta(min_length=1, max_length=20)]


@dataclass(frozen=True, slots=True, order=True)
class Condition:
    """That a reading falls on one side of a choice."""

    index: str
    limit: float
    wraps: bool
    high: bool

    @property
    def opposite(self) -> "Condition":
        return Condition(self.index, self.limit, self.wraps, not self.high)

    def membership(self, readings: Readings) -> float:
        """x / limit on the high side and 1 - x / limit on the low."""
        if self.index not in readings:
            raise ValueError(f"readings: {self.index} is needed and missing; add it")
        share = readings[self.index] / self.limit
        share = share % 1.0 if self.wraps else min(share, 1.0)
        return share if self.high else 1 - share

    def holds(self, readings: Readings) -> bool:
        """The larger membership fires, and the high one in a tie."""
        membership = self.membership(readings)
        return membership >= 0.5 if self.high else membership > 0.5

    def __str__(self) -> str:
        reading = f"{self.index} mod {self.limit:g}" if self.wraps else self.index
        return f"{reading} {'>=' if self.high else '<'} {self.limit / 2:g}"


Cause = frozenset[Condition]


class Rule(Table, frozen=True, kw_only=True):
    inputs: Names = field(name="if")
    outputs: Names = field(name="then")
    unless: Annotated[tuple[Name, ...], Meta(max_length=20)] = ()
    """Inhibitor arcs: a token in any of these places stops the rule."""
    certainty: Annotated[float, Meta(ge=1e-12, le=1.0)] = 1.0
    threshold: Probability = 0.0


class Choice(Table, frozen=True, kw_only=True):
    """Two transitions in conflict over one place, settled by a reading."""

    place: Name = field(name="if")
    index: Name
    limit: Positive
    low: Name
    high: Name
    wraps: bool = False
    scales: bool = True
    """Whether the membership multiplies the token."""


class Scenario(Table, frozen=True, kw_only=True):
    id: Name
    readings: dict[str, Any]

    def __post_init__(self) -> None:
        for index, value in self.readings.items():
            if type(value) not in (int, float) or not 0 <= value <= 1e12:
                raise ValueError(f"readings: {index}: expected a number from 0 to 1e12")


@dataclass(frozen=True, slots=True)
class _Transition:
    rule: Rule
    condition: Condition | None = None
    scales: bool = False

    def fire(self, tokens: Mapping[str, float], readings: Readings) -> float:
        least = min(tokens[place] for place in self.rule.inputs)
        if least == 0 or least < self.rule.threshold or any(tokens[place] for place in self.rule.unless):
            return 0.0
        if self.condition is None:
            return least * self.rule.certainty
        if not self.condition.holds(readings):
            return 0.0
        return least * self.condition.membership(readings) if self.scales else least


class FuzzyNet(Analysis, frozen=True, kw_only=True, dict=True):
    start: Name
    outcomes: Annotated[tuple[Name, ...], Meta(min_length=1, max_length=50)]
    rules: Annotated[tuple[Rule, ...], Meta(max_length=MAX_TRANSITIONS)] = field(name="rule", default=())
    choices: Annotated[tuple[Choice, ...], Meta(max_length=MAX_TRANSITIONS)] = field(
        name="choice", default=()
    )
    scenarios: Annotated[tuple[Scenario, ...], Meta(max_length=200)] = field(name="scenario", default=())

    def __post_init__(self) -> None:
        require_distinct("scenarios", (scenario.id for scenario in self.scenarios))
        require_distinct("outcomes", self.outcomes)
        for place in self.outcomes:
            require_known("outcomes", place, self._into)
        for place in self._order:
            require_known("if or unless", place, self._into)
        for scenario in self.scenarios:
            for index in scenario.readings:
                require_known(f'scenario "{scenario.id}": readings', index, (c.index for c in self.choices))

    def forward(self, readings: Readings) -> dict[str, float]:
        """Every place's token, from one of 1 in `start`. A reading is needed only where a token meets it."""
        return self._mark(self._order, readings)

    def backward(self, goal: str, readings: Readings) -> float:
        """One place's token, asking only for the readings that bear on it."""
        return self._mark(self._leading_to(goal), readings)[goal]

    def causes(self, goal: str) -> list[Cause]:
        """Sets of conditions, any one of which brings a token to the goal. Thresholds are taken as met."""
        marked: dict[str, set[Cause]] = {}
        for place in self._leading_to(goal):
            ways: set[Cause] = {frozenset()} if place == self.start else set()
            for step in self._into[place]:
                needs = [marked[name] for name in step.rule.inputs]
                needs += [_negation(marked[name]) for name in step.rule.unless]
                needs += [{frozenset([step.condition])}] if step.condition else []
                ways |= _conjunction(needs)
            marked[place] = _simplest(ways)
        return sorted(marked[goal], key=lambda cause: (len(cause), sorted(cause)))

    def figures(self, known: Known) -> Iterator[Figure]:
        for scenario in self.scenarios:
            try:
                tokens = self.forward(scenario.readings)
            except ValueError as error:
                raise ValueError(f'scenario "{scenario.id}": {error}') from None
            for place in self.outcomes:
                yield Figure(f"{scenario.id}.{place}", tokens[place])
        for place in self.outcomes:
            for number, cause in enumerate(self.causes(place), 1):
                yield Figure(
                    f"{place}.cause.{number}", math.nan, tuple(map(str, sorted(cause))) or ("always",)
                )

    def _mark(self, places: Iterable[str], readings: Readings) -> dict[str, float]:
        tokens: dict[str, float] = {}
        for place in places:
            arriving = (step.fire(tokens, readings) for step in self._into[place])
            tokens[place] = 1.0 if place == self.start else max(arriving)
        return tokens

    def _leading_to(self, goal: str) -> list[str]:
        wanted = {goal}
        for place in reversed(self._order):
            if place in wanted:
                wanted.update(self._before(place))
        return [place for place in self._order if place in wanted]

    def _before(self, place: str) -> list[str]:
        return [name for step in self._into[place] for name in (*step.rule.inputs, *step.rule.unless)]

    @cached_property
    def _into(self) -> dict[str, list[_Transition]]:
        steps = [_Transition(rule) for rule in self.rules]
        for choice in self.choices:
            for high, place in ((False, choice.low), (True, choice.high)):
                condition = Condition(choice.index, choice.limit, choice.wraps, high)
                steps.append(
                    _Transition(Rule(inputs=(choice.place,), outputs=(place,)), condition, choice.scales)
                )
        into: dict[str, list[_Transition]] = {self.start: []}
        for step in steps:
            for place in step.rule.outputs:
                into.setdefault(place, []).append(step)
        return into

    @cached_property
    def _order(self) -> list[str]:
        try:
            return list(
                TopologicalSorter({place: self._before(place) for place in self._into}).static_order()
            )
        except CycleError as error:
            raise ValueError(f"the places {' → '.join(error.args[1])} form a loop; break it") from None


def _conjunction(factors: Iterable[set[Cause]]) -> set[Cause]:
    product: set[Cause] = {frozenset()}
    for factor in factors:
        product = _simplest({first | second for first in product for second in factor})
    return product


def _negation(causes: set[Cause]) -> set[Cause]:
    return _conjunction({frozenset([condition.opposite]) for condition in cause} for cause in causes)


def _simplest(causes: set[Cause]) -> set[Cause]:
    """Without those that hold a condition and its opposite, and those that only add to another."""
    kept: set[Cause] = set()
    for cause in sorted(causes, key=len):
        if not any(other <= cause for other in kept) and not any(part.opposite in cause for part in cause):
            kept.add(cause)
        if len(kept) > MAX_CAUSES:
            raise ValueError(f"a place has more than the limit of {MAX_CAUSES} causes; split the net")
    return kept
