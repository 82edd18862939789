"""The bands of IEC 61508 that a figure falls in. Falling in a band is one condition of a SIL among many."""

from collections.abc import Iterator

from rams.analysis import MAX_RATE_PER_H, Analysis, Figure, Known, Probability, RatePerHour, look_up

RATE_LIMITS_PER_H = (1e-5, 1e-6, 1e-7, 1e-8)
DEMAND_LIMITS = (1e-1, 1e-2, 1e-3, 1e-4)
"""What a figure must stay below for the bands 1 to 4."""


def rate_band(hazard_rate_per_h: float) -> int:
    """0 for none."""
    return sum(hazard_rate_per_h < limit for limit in RATE_LIMITS_PER_H)


def demand_band(miss: float) -> int:
    return sum(miss < limit for limit in DEMAND_LIMITS)


def combined_band(hazard_rate_per_h: float, miss: float) -> int:
    """Addabbo's rule: the hardware and the sensing must each reach the band."""
    return min(rate_band(hazard_rate_per_h), demand_band(miss))


class Band(Analysis, frozen=True, kw_only=True):
    hazard_rate_per_h: RatePerHour | str
    miss: Probability | str

    def figures(self, known: Known) -> Iterator[Figure]:
        rate = look_up("hazard_rate_per_h", self.hazard_rate_per_h, known, MAX_RATE_PER_H)
        miss = look_up("miss", self.miss, known)
        yield Figure("hardware", rate_band(rate))
        yield Figure("sensing", demand_band(miss))
        yield Figure("combined", combined_band(rate, miss))
