"""Continuous-time Markov chains, solved without subtraction.

A safety model mixes rates of 1e-9 and 1e4 an hour, and its answer is the smallest entry of the result. A
general matrix exponential is accurate only against the largest. Every sum here has terms of one sign, so
each probability keeps its own relative accuracy.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated

import numpy as np
from msgspec import Meta, field
from scipy.sparse.csgraph import breadth_first_order, connected_components

from crossing.tomlfile import Table
from rams.analysis import Analysis, Figure, Hours, Known, Name, Reals, require_known

MAX_STATES = 200
_SPARE_TERMS = 20
"""Taylor terms beyond the longest path. With at most half a jump a step, the rest is below 1e-24."""


def transition_matrix(rates_per_h: Reals, time_h: float) -> Reals:
    """exp(Q t), by uniformisation over a short step and repeated squaring. The diagonal of the rates is 0."""
    count = len(rates_per_h)
    leaving = rates_per_h.sum(axis=1)
    squarings = math.ceil(math.log2(max(2 * leaving.max() * time_h, 1.0)))
    jumps = (rates_per_h + np.diag(leaving.max() - leaving)) * (time_h / 2**squarings)
    matrix, term = np.eye(count), np.eye(count)
    for order in range(1, count + _SPARE_TERMS):
        term = term @ jumps / order
        matrix += term
    # Rescaling each row stands in for exp(-q h), and keeps rounding from doubling with every squaring.
    matrix /= matrix.sum(axis=1, keepdims=True)
    for _ in range(squarings):
        matrix = matrix @ matrix
        matrix /= matrix.sum(axis=1, keepdims=True)
    return matrix


def steady_state(rates_per_h: Reals) -> Reals:
    """The long-run probabilities of an irreducible chain, by Grassmann, Taksar and Heyman's elimination."""
    rates = rates_per_h.copy()
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    weights = np.ones(len(rates))
    for state in range(1, len(rates)):
        weights[state] = weights[:state] @ rates[:state, state]
        weights[: state + 1] /= weights[: state + 1].sum()
    return weights


def _is_irreducible(rates_per_h: Reals) -> bool:
    return bool(connected_components(rates_per_h > 0, connection="strong")[0] == 1)


class Transition(Table, frozen=True, kw_only=True):
    source: Name = field(name="from")
    to: Name
    rate_per_h: Annotated[float, Meta(ge=0.0, le=1e9)]

    def __post_init__(self) -> None:
        if self.source == self.to:
            raise ValueError(f'from and to are both "{self.to}"; a transition joins two states')


class Chain(Analysis, frozen=True, kw_only=True, dict=True):
    """A chain that starts in the state `start`."""

    start: Name
    up: Annotated[tuple[Name, ...], Meta(min_length=1)]
    hazardous: tuple[Name, ...] = ()
    time_h: Hours
    transitions: Annotated[tuple[Transition, ...], Meta(min_length=1)] = field(name="transition")

    def __post_init__(self) -> None:
        if len(self.states) > MAX_STATES:
            raise ValueError(f"{len(self.states)} states are above the limit of {MAX_STATES}; merge some")
        for key, names in (("start", (self.start,)), ("up", self.up), ("hazardous", self.hazardous)):
            for name in names:
                require_known(key, name, self.states)
        if self.start in self.hazardous:
            raise ValueError(f'start: "{self.start}" is hazardous; start in a safe state')

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for step in self.transitions for name in (step.source, step.to)))

    @cached_property
    def rates_per_h(self) -> Reals:
        rates = np.zeros((len(self.states),) * 2)
        for step in self.transitions:
            rates[self.states.index(step.source), self.states.index(step.to)] += step.rate_per_h
        return rates

    def probabilities(self, time_h: float) -> Reals:
        """Of each of `states`."""
        return np.asarray(transition_matrix(self.rates_per_h, time_h)[self.states.index(self.start)])

    def availability(self, time_h: float) -> float:
        return float(self.probabilities(time_h)[np.isin(self.states, self.up)].sum())

    def hazard_rate_per_h(self, time_h: float) -> float:
        """The rate of entering a hazardous state, given that none has been entered before."""
        rates = self._until_hazard()
        safe = transition_matrix(rates, time_h)[0, :-1]
        return float(safe @ rates[:-1, -1] / safe.sum()) if safe.sum() > 1e-280 else math.nan

    def mean_time_to_hazard_h(self) -> float:
        """Infinite if the chain may stay safe for ever."""
        rates = self._until_hazard()
        # With a restart after one hour on average, the hazard takes 1 / (mean time + 1) of all time.
        rates[-1, 0] = 1.0
        if not _is_irreducible(rates):
            return math.inf
        shares = steady_state(rates)
        return float(shares[:-1].sum()) / float(shares[-1]) if shares[-1] else math.inf

    def figures(self, known: Known) -> Iterator[Figure]:
        for state, probability in zip(self.states, self.probabilities(self.time_h), strict=True):
            yield Figure(f"p.{state}", float(probability))
        yield Figure("availability", self.availability(self.time_h))
        if _is_irreducible(self.rates_per_h):
            down = ~np.isin(self.states, self.up)
            yield Figure("long_run_unavailability", float(steady_state(self.rates_per_h)[down].sum()))
        if self.hazardous:
            yield Figure("hazard_rate_per_h", self.hazard_rate_per_h(self.time_h))
            yield Figure("mean_time_to_hazard_h", self.mean_time_to_hazard_h())

    def _until_hazard(self) -> Reals:
        """The rates among the safe states in reach, `start` first, with one absorbing hazard last."""
        hazardous = np.isin(self.states, self.hazardous)
        edges = (self.rates_per_h > 0) & ~hazardous
        safe = breadth_first_order(edges, self.states.index(self.start), return_predecessors=False)
        rates = np.zeros((len(safe) + 1,) * 2)
        rates[:-1, :-1] = self.rates_per_h[np.ix_(safe, safe)]
        rates[:-1, -1] = self.rates_per_h[safe][:, hazardous].sum(axis=1)
        return rates
