"""Macii's rates of dangerous failure, for one channel and for two in 1oo2D. Half of all failures are dangerous."""

from collections.abc import Iterator
from statistics import fmean
from typing import Annotated

from msgspec import Meta, field

from crossing.tomlfile import Table
from rams.analysis import Analysis, Figure, Hours, Known, Name, Probability, look_up, require_distinct

FailureRate = Annotated[float, Meta(ge=1e-30, le=1.0)]


def common_cause_per_h(
    undetected_per_h: float, detected_per_h: float, beta: float, beta_detected: float
) -> float:
    """The last two terms of equation 2: failures that strike both channels at once."""
    return beta * undetected_per_h + beta_detected * detected_per_h


class Module(Table, frozen=True, kw_only=True):
    id: Name
    failure_rate_per_h: FailureRate
    coverage: Probability

    @property
    def pfh_per_h(self) -> float:
        """Equation 1: λ (1 - DC) / 2."""
        return self.failure_rate_per_h * (1 - self.coverage) / 2


class Channel(Analysis, frozen=True, kw_only=True):
    modules: Annotated[tuple[Module, ...], Meta(min_length=1)] = field(name="module")

    def __post_init__(self) -> None:
        require_distinct("modules", (module.id for module in self.modules))

    def figures(self, known: Known) -> Iterator[Figure]:
        rates = [module.failure_rate_per_h for module in self.modules]
        coverages = [module.coverage for module in self.modules]
        for module in self.modules:
            yield Figure(f"{module.id}.pfh_per_h", module.pfh_per_h)
        yield Figure("pfh_per_h", sum(module.pfh_per_h for module in self.modules))
        yield Figure("failure_rate_per_h", sum(rates))
        yield Figure("mean_coverage", fmean(coverages))
        yield Figure("weighted_coverage", fmean(coverages, rates))


class OneOutOfTwo(Analysis, frozen=True, kw_only=True):
    """Two like channels with diagnostics, by equations 2 and 3."""

    failure_rate_per_h: FailureRate | str
    coverage: Probability | str
    beta: Probability
    beta_detected: Probability
    proof_test_h: Hours
    repair_h: Hours

    def figures(self, known: Known) -> Iterator[Figure]:
        half = look_up("failure_rate_per_h", self.failure_rate_per_h, known) / 2
        coverage = look_up("coverage", self.coverage, known)
        undetected, detected = half * (1 - coverage), half * coverage
        safe_detected = detected
        down_h = self.repair_h + (1 - coverage) / (1 + coverage) * self.proof_test_h / 2
        other = (1 - self.beta) * undetected + (1 - self.beta_detected) * detected + safe_detected
        independent = 2 * (1 - self.beta) * undetected * other * down_h
        common = common_cause_per_h(undetected, detected, self.beta, self.beta_detected)
        yield Figure("down_time_h", down_h)
        yield Figure("independent_per_h", independent)
        yield Figure("common_cause_per_h", common)
        yield Figure("pfh_per_h", independent + common)
