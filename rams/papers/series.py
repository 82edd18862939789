"""Addabbo's hardware model: any number of radars in series with the rest, as a chain of three states."""

from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta, field

from crossing.tomlfile import Table
from rams.analysis import Analysis, Figure, Hours, Known, Name, RatePerHour, require_distinct
from rams.markov import Chain, Transition


class Part(Table, frozen=True, kw_only=True):
    """Rates of dangerous failures, split by whether the diagnostics find them."""

    id: Name
    detected_per_h: RatePerHour
    undetected_per_h: RatePerHour
    each_radar: bool = False


class Series(Analysis, frozen=True, kw_only=True):
    radars: Annotated[tuple[Annotated[int, Meta(ge=1, le=1000)], ...], Meta(min_length=1, max_length=100)]
    repair_h: Hours
    time_h: Hours = 1.0
    parts: Annotated[tuple[Part, ...], Meta(min_length=1, max_length=1000)] = field(name="part")

    def __post_init__(self) -> None:
        require_distinct("parts", (part.id for part in self.parts))

    def rates_per_h(self, radars: int) -> tuple[float, float]:
        """Detected and undetected: a and b of equation 2."""
        counted = [(part, radars if part.each_radar else 1) for part in self.parts]
        return (
            sum(count * part.detected_per_h for part, count in counted),
            sum(count * part.undetected_per_h for part, count in counted),
        )

    def chain(self, radars: int) -> Chain:
        """Equation 4. A detected failure stops the railway until it is repaired; an undetected one stays."""
        detected, undetected = self.rates_per_h(radars)
        return Chain(
            id=self.id,
            start="working",
            up=("working",),
            hazardous=("undetected",),
            time_h=self.time_h,
            transitions=(
                Transition(source="working", to="detected", rate_per_h=detected),
                Transition(source="working", to="undetected", rate_per_h=undetected),
                Transition(source="detected", to="working", rate_per_h=1 / self.repair_h),
            ),
        )

    def figures(self, known: Known) -> Iterator[Figure]:
        for radars in dict.fromkeys(self.radars):
            for figure in self.chain(radars).figures(known):
                yield Figure(f"{radars}.{figure.id}", figure.value)
