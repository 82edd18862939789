"""Detection curves. They give the probability of a miss, since 1 - Pd would round a safety figure away."""

import math
from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike
from scipy import optimize, special

from rams.analysis import Analysis, Decibels, FalseAlarm, Figure, Known, Reals

_SEARCHED_DB = (-150.0, 200.0)


class Curve(StrEnum):
    ADDABBO = "addabbo"
    """Equation 5 of the paper, which is the coherent curve with half the signal-to-noise ratio."""
    COHERENT = "coherent"
    """A steady echo whose phase is known."""
    STEADY = "steady"
    """This and the rest are a square-law detector, which for one look is also an envelope detector."""
    SWERLING_1 = "swerling1"
    SWERLING_2 = "swerling2"
    SWERLING_3 = "swerling3"
    SWERLING_4 = "swerling4"


def miss_probability(curve: Curve, snr_db: ArrayLike, false_alarm: float, looks: int = 1) -> Reals:
    """`snr_db` is that of one look. The two coherent curves add the looks in phase, the others in power."""
    energy = looks * 10 ** (np.asarray(snr_db, float) / 10)
    if curve in (Curve.ADDABBO, Curve.COHERENT):
        signal = np.sqrt(energy / 2 if curve is Curve.ADDABBO else energy)
        return np.asarray(special.erfc(signal - special.erfcinv(2 * false_alarm)) / 2)

    # The sum of the looks is gamma-distributed with shape looks + k. For a steady echo k is Poisson, and
    # for one whose power is itself gamma-distributed k is negative binomial. So one series serves all five.
    threshold = float(special.gammainccinv(looks, false_alarm))
    k = np.arange(math.ceil(threshold + 40 * math.sqrt(threshold) + 200))
    energy = energy[..., None]
    if curve is Curve.STEADY:
        log_weights = special.xlogy(k, energy) - energy
    else:
        shape = {Curve.SWERLING_1: 1, Curve.SWERLING_2: looks, Curve.SWERLING_3: 2}.get(curve, 2 * looks)
        log_weights = special.gammaln(k + shape) - special.gammaln(shape)
        log_weights = log_weights + special.xlogy(k, energy / shape) - (k + shape) * np.log1p(energy / shape)
    return np.asarray(np.exp(log_weights - special.gammaln(k + 1)) @ special.gammainc(looks + k, threshold))


def required_snr_db(curve: Curve, miss: float, false_alarm: float, looks: int = 1) -> float:
    """The signal-to-noise ratio of one look at which the miss probability falls to `miss`."""

    def excess(snr_db: float) -> float:
        return math.log(max(float(miss_probability(curve, snr_db, false_alarm, looks)), 1e-300) / miss)

    return float(optimize.brentq(excess, *_SEARCHED_DB, xtol=1e-9))


class Detection(Analysis, frozen=True, kw_only=True):
    curves: Annotated[tuple[Curve, ...], Meta(min_length=1)]
    false_alarm: FalseAlarm
    miss: Annotated[float, Meta(ge=1e-15, le=0.5)]
    coherent_looks: Annotated[int, Meta(ge=1, le=1_000_000)] = 1
    """Added in phase, before the detector."""
    looks: Annotated[int, Meta(ge=1, le=1000)] = 1
    snr_db: Annotated[tuple[Decibels, ...], Meta(max_length=200)] = ()
    decisions_a_year: Annotated[float, Meta(ge=0.0, le=1e20)] | None = None

    def figures(self, known: Known) -> Iterator[Figure]:
        gain_db = 10 * math.log10(self.coherent_looks)
        for curve in dict.fromkeys(self.curves):
            needed_db = required_snr_db(curve, self.miss, self.false_alarm, self.looks)
            yield Figure(f"{curve}.required_snr_db", needed_db - gain_db)
            for snr_db in dict.fromkeys(self.snr_db):
                miss = miss_probability(curve, snr_db + gain_db, self.false_alarm, self.looks)
                yield Figure(f"{curve}.miss_at_{snr_db:g}_db", float(miss))
        if self.decisions_a_year is not None:
            yield Figure("false_alarms_a_year", self.false_alarm * self.decisions_a_year)
