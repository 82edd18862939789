"""Senesi's risk evaluation: a tolerable rate from a national reference value, and hazards judged against it."""

import math
from collections.abc import Iterable, Iterator
from typing import Annotated

from msgspec import Meta, field

from crossing.tomlfile import Table
from rams.analysis import (
    MAX_RATE_PER_H,
    Analysis,
    Figure,
    Hours,
    Known,
    Name,
    Positive,
    Probability,
    RatePerHour,
    look_up,
    require_distinct,
)


def tolerable_per_h(
    fwsi_per_train_km: float, share: float, fwsi_per_accident: float, train_km_per_h: float
) -> float:
    """Equations 2 to 4. FWSI are fatalities and weighted serious injuries."""
    return fwsi_per_train_km * share / fwsi_per_accident * train_km_per_h


def hazard_per_h(exposure_per_h: float, probabilities: Iterable[float]) -> float:
    """The contributing events are independent, or each is conditional on those before it."""
    return exposure_per_h * math.prod(probabilities)


def unavailability(failures_per_h: float, repair_h: float) -> float:
    """Equation 6: MTTR / (MTBF + MTTR)."""
    return failures_per_h * repair_h / (1 + failures_per_h * repair_h)


class Tolerable(Analysis, frozen=True, kw_only=True):
    fwsi_per_train_km: Positive
    share: Probability
    fwsi_per_accident: Positive
    speed_km_h: Positive

    def figures(self, known: Known) -> Iterator[Figure]:
        rate = tolerable_per_h(self.fwsi_per_train_km, self.share, self.fwsi_per_accident, self.speed_km_h)
        yield Figure("rate_per_h", rate)


class FieldRecord(Analysis, frozen=True, kw_only=True):
    """Failures counted in a fleet of like, repairable units."""

    units: Annotated[int, Meta(ge=1, le=10**9)]
    observed_h: Hours
    failures: Annotated[int, Meta(ge=1, le=10**9)]
    repair_h: Hours

    def figures(self, known: Known) -> Iterator[Figure]:
        mtbf_h = self.units * self.observed_h / self.failures
        yield Figure("mtbf_h", mtbf_h)
        yield Figure("unavailability", unavailability(1 / mtbf_h, self.repair_h))


class Contributor(Table, frozen=True, kw_only=True):
    id: Name
    probability: Probability | str


class Hazard(Table, frozen=True, kw_only=True):
    id: Name
    exposure_per_h: RatePerHour
    events: Annotated[tuple[Contributor, ...], Meta(min_length=1)] = field(name="event")


class HazardLog(Analysis, frozen=True, kw_only=True):
    tolerable_per_h: RatePerHour | str
    hazards: Annotated[tuple[Hazard, ...], Meta(min_length=1)] = field(name="hazard")

    def __post_init__(self) -> None:
        require_distinct("hazards", (hazard.id for hazard in self.hazards))

    def figures(self, known: Known) -> Iterator[Figure]:
        """`tolerable` is 1 or 0. The paper judges each hazard alone; the sum is judged too."""
        limit = look_up("tolerable_per_h", self.tolerable_per_h, known, MAX_RATE_PER_H)
        total = 0.0
        for hazard in self.hazards:
            chances = [
                look_up(f'hazard "{hazard.id}": event "{event.id}": probability', event.probability, known)
                for event in hazard.events
            ]
            rate = hazard_per_h(hazard.exposure_per_h, chances)
            total += rate
            yield Figure(f"{hazard.id}.rate_per_h", rate)
            yield Figure(f"{hazard.id}.tolerable", float(rate < limit))
        yield Figure("rate_per_h", total)
        yield Figure("tolerable", float(total < limit))
