"""The site's hazard log: each hazard's exposure times its contributing events, against the tolerable rate."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from rams.papers.risk import hazard_per_h, tolerable_per_h
from rams.site.assumptions import Assumptions, Computed, Hazard, Input, Origin

COMPUTED_TEXTS = {
    Computed.STEADY: "The radars miss the smallest obstacle, steady",
    Computed.FLICKERING: "The radars miss the smallest obstacle, fading quickly",
    Computed.FADING: "The radars miss the smallest obstacle, fading slowly",
    Computed.VEHICLE: "The radars miss a vehicle, fading slowly",
    Computed.PERSON: "The radars miss a person, taken as the smallest obstacle, fading slowly",
    Computed.LATENT: "An undetected dangerous fault is present",
    Computed.DOWN: "The detector is down for repair",
}


@dataclass(frozen=True, slots=True)
class Factor:
    text: str
    probability: float
    origin: Origin | Literal["simulated"] | None
    """None where it is computed from other inputs."""
    human_error: bool = False


@dataclass(frozen=True, slots=True)
class Entry:
    hazard: Hazard
    exposure: Input[float]
    factors: tuple[Factor, ...]

    @property
    def rate_per_h(self) -> float:
        return hazard_per_h(self.exposure.value, (factor.probability for factor in self.factors))


@dataclass(frozen=True, slots=True)
class Log:
    entries: tuple[Entry, ...]
    tolerable_per_h: float

    @property
    def rate_per_h(self) -> float:
        return sum(entry.rate_per_h for entry in self.entries)

    def share(self, rate_per_h: float) -> float:
        return rate_per_h / self.rate_per_h if rate_per_h else 0.0

    def ranked(self) -> list[Entry]:
        return sorted(self.entries, key=lambda entry: -entry.rate_per_h)

    def leverage(self) -> list[tuple[Factor, float]]:
        """Each event with the share of the sum that is proportional to it, largest first."""
        shares: dict[Factor, float] = defaultdict(float)
        for entry in self.entries:
            for factor in entry.factors:
                shares[factor] += self.share(entry.rate_per_h)
        return sorted(shares.items(), key=lambda pair: -pair[1])


def hazard_log(
    assumptions: Assumptions, computed: Mapping[Computed, float], simulated_person: float | None = None
) -> Log:
    """`simulated_person` takes the place of the computed miss of a person."""
    factors: dict[str, Factor] = {
        name: Factor(COMPUTED_TEXTS[name], computed[name], None) for name in Computed
    }
    if simulated_person is not None:
        text = "The radars miss a person, at the campaign's upper bound"
        factors[Computed.PERSON] = Factor(text, simulated_person, "simulated")
    for event in assumptions.events:
        factors[event.id] = Factor(
            event.text, event.probability.value, event.probability.origin, event.human_error
        )
    closures, budget = assumptions.operation.closures_per_h, assumptions.tolerable
    return Log(
        tuple(
            Entry(hazard, hazard.exposure_per_h or closures, tuple(factors[name] for name in hazard.events))
            for hazard in assumptions.hazards
        ),
        # Senesi's train covers 50 km in an hour. A crossing answers for its stretch of line, once for each train.
        tolerable_per_h(
            budget.fwsi_per_train_km.value,
            budget.share.value,
            budget.fwsi_per_accident.value,
            closures.value * budget.km_per_crossing.value,
        ),
    )
