"""The radar equation, anchored to one measured signal-to-noise ratio (Addabbo, equations 6 to 9)."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from msgspec import Meta, field
from numpy.typing import ArrayLike

from crossing.tomlfile import Table
from crossing.waveform import LIGHT_SPEED_M_S
from rams.analysis import Analysis, Decibels, Figure, Known, Name, Reals, require_distinct

Range = Annotated[float, Meta(ge=0.01, le=1e6)]
CrossSection = Annotated[float, Meta(ge=1e-6, le=1e6)]


def echo_db(rcs_m2: float, range_m: ArrayLike) -> Reals:
    """σ / R⁴, which is all that differs between two targets on boresight."""
    return np.asarray(10 * math.log10(rcs_m2) - 40 * np.log10(range_m))


def beam_loss_db(azimuth_deg: ArrayLike, beamwidth_deg: float) -> Reals:
    """Two ways through a Gaussian beam whose one-way power is halved at half of `beamwidth_deg`."""
    return np.asarray(20 * math.log10(2) * np.square(2 * np.divide(azimuth_deg, beamwidth_deg)))


class Target(Table, frozen=True, kw_only=True):
    id: Name
    rcs_m2: CrossSection
    range_m: Range


class Link(Analysis, frozen=True, kw_only=True):
    """`snr_db` was measured on a target of `rcs_m2` at `range_m`, and so gives the receiver's noise."""

    frequency_hz: Annotated[float, Meta(ge=1e8, le=3e11)]
    eirp_dbm: Decibels
    receive_gain_db: Decibels
    snr_db: Decibels
    rcs_m2: CrossSection
    range_m: Range
    targets: tuple[Target, ...] = field(name="target", default=())

    def __post_init__(self) -> None:
        require_distinct("targets", (target.id for target in self.targets))

    def received_dbm(self, rcs_m2: float, range_m: float) -> float:
        """EIRP Gr λ² σ / ((4π)³ R⁴)."""
        aperture_db = 10 * math.log10((LIGHT_SPEED_M_S / self.frequency_hz) ** 2 / (4 * math.pi) ** 3)
        return self.eirp_dbm + self.receive_gain_db + aperture_db + float(echo_db(rcs_m2, range_m))

    def figures(self, known: Known) -> Iterator[Figure]:
        reference_dbm = self.received_dbm(self.rcs_m2, self.range_m)
        noise_dbm = reference_dbm - self.snr_db
        yield Figure("received_dbm", reference_dbm)
        yield Figure("noise_dbm", noise_dbm)
        for target in self.targets:
            received_dbm = self.received_dbm(target.rcs_m2, target.range_m)
            yield Figure(f"{target.id}.received_dbm", received_dbm)
            yield Figure(f"{target.id}.snr_db", received_dbm - noise_dbm)
