"""Timing by turns, so that whatever else the machine is doing slows every contender alike."""

import math
import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

_TURN_S = 0.01


@dataclass(frozen=True)
class Times:
    by_round_s: Mapping[str, list[float]]

    def median_s(self, name: str) -> float:
        return statistics.median(self.by_round_s[name])

    def ratio(self, name: str, other: str) -> float:
        """The median over the rounds of one's time over the other's."""
        pairs = zip(self.by_round_s[name], self.by_round_s[other], strict=True)
        return statistics.median(a / b for a, b in pairs)


def interleave(
    contenders: Mapping[str, Callable[[], object]],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
) -> Times:
    """In each round every contender has one turn, of as many calls as take about 10 ms."""

    def turn_s(run: Callable[[], object], calls: int) -> float:
        began_s = clock()
        for _ in range(calls):
            run()
        return (clock() - began_s) / calls

    # The first call may compile or plan.
    calls = {
        name: math.ceil(_TURN_S / min(turn_s(run, 1), turn_s(run, 1))) for name, run in contenders.items()
    }
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, run in contenders.items():
            times[name].append(turn_s(run, calls[name]))
    return Times(times)


@dataclass(frozen=True)
class Figure:
    label: str
    value: float
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def is_met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        if math.isinf(self.at_least) and math.isinf(self.at_most):
            return f"| {self.label} | {self.value:.2f} | | |"
        target = f"≥ {self.at_least:g}" if self.at_least > -math.inf else f"≤ {self.at_most:g}"
        return f"| {self.label} | {self.value:.2f} | {target} | {'met' if self.is_met else 'MISSED'} |"
