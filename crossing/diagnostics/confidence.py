"""Clopper and Pearson's exact bounds on a probability, from a count in independent trials. Each is one-sided."""

from scipy import special

CONFIDENCE = 0.95


def upper_bound(count: int, trials: int) -> float:
    """A higher probability gives so few less than 5 % of the time."""
    return float(special.betaincinv(count + 1, trials - count, CONFIDENCE)) if count < trials else 1.0


def lower_bound(count: int, trials: int) -> float:
    """A lower probability gives so many less than 5 % of the time."""
    return float(special.betaincinv(count, trials - count + 1, 1 - CONFIDENCE)) if count else 0.0
