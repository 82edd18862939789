"""Filip's bridge from risks per operation to railway rates, and the hazard rate of two checked channels."""

from collections.abc import Iterator

from crossing.tomlfile import Table
from rams.analysis import (
    HOURS_A_YEAR,
    MAX_RATE_PER_H,
    SECONDS_AN_HOUR,
    Analysis,
    Figure,
    Known,
    Probability,
    RatePerHour,
    Seconds,
    look_up,
)


def two_channel_per_h(
    first_per_h: float, first_found_s: float, second_per_h: float, second_found_s: float
) -> float:
    """Equation 10: one channel fails while the other's failure has not yet been found. No common cause."""
    return first_per_h * second_per_h * (first_found_s + second_found_s) / SECONDS_AN_HOUR


class Risk(Table, frozen=True, kw_only=True):
    probability: Probability
    within_s: Seconds

    @property
    def rate_per_h(self) -> float:
        """Equations 5 and 9."""
        return self.probability * SECONDS_AN_HOUR / self.within_s


class Service(Analysis, frozen=True, kw_only=True):
    """Integrity risk is that of an undetected failure, and continuity risk that of a detected one."""

    integrity: Risk | None = None
    continuity: Risk | None = None
    availability: Probability | None = None
    """As specified for the service."""
    operation_s: Seconds | None = None

    def __post_init__(self) -> None:
        if self.integrity is None and self.continuity is None and self.availability is None:
            raise ValueError("give at least one of integrity, continuity and availability")

    def figures(self, known: Known) -> Iterator[Figure]:
        if self.integrity:
            yield Figure("hazard_rate_per_h", self.integrity.rate_per_h)
        if self.continuity:
            rate = self.continuity.rate_per_h
            yield Figure("interruptions_per_h", rate)
            yield Figure("mtbf_h", 1 / rate if rate else float("inf"))
        if self.operation_s is not None:
            # Equation 1, A ≈ 1 - (IR + CR), with both risks brought to one duration.
            rate = sum(risk.rate_per_h for risk in (self.integrity, self.continuity) if risk)
            yield Figure("operation_unavailability", min(rate * self.operation_s / SECONDS_AN_HOUR, 1.0))
        if self.availability is not None:
            yield Figure("down_h_a_year", (1 - self.availability) * HOURS_A_YEAR)


class CheckedChannel(Table, frozen=True, kw_only=True):
    dangerous_per_h: RatePerHour | str
    detection_s: Seconds


class TwoChannels(Analysis, frozen=True, kw_only=True):
    a: CheckedChannel
    b: CheckedChannel

    def figures(self, known: Known) -> Iterator[Figure]:
        first = look_up("a: dangerous_per_h", self.a.dangerous_per_h, known, MAX_RATE_PER_H)
        second = look_up("b: dangerous_per_h", self.b.dangerous_per_h, known, MAX_RATE_PER_H)
        yield Figure(
            "hazard_rate_per_h", two_channel_per_h(first, self.a.detection_s, second, self.b.detection_s)
        )
