"""The chance that one radar lets a scan pass over an obstacle.

A permit needs `run` quiet frames in a row, anywhere among the scan's frames. So more frames give an obstacle
more chances to be missed, and fading that outlasts the scan is not averaged away. Each result is an upper
bound: the number of places for a run, times the chance of one.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from rams.analysis import Reals

_TABLE_DB = np.arange(-20.0, 45.1, 0.5)
"""Above this, noise no longer matters beside the size gate."""
_EDGE = np.linspace(-7.0, 7.0, 141)
"""Amplitudes about the threshold, in rms noise. Below them a miss is certain, and above them it never happens."""


@dataclass(frozen=True, slots=True)
class Scan:
    """`snr_db` is always that of the site's smallest obstacle, from which the size gate is counted."""

    frames: int
    run: int
    false_alarm: float
    size_gate_db: float

    def threshold(self, snr_db: Reals | float) -> Reals:
        """In noise power: an echo must stand out of the noise, and be large enough to matter."""
        return np.asarray(np.maximum(-math.log(self.false_alarm), 10 ** ((snr_db + self.size_gate_db) / 10)))

    def steady(self, snr_db: Reals) -> Reals:
        each = special.chndtr(2 * self.threshold(_TABLE_DB), 2, 2 * 10 ** (_TABLE_DB / 10))
        return _interpolate(snr_db, self._in_a_run(each))

    def flickering(self, snr_db: Reals) -> Reals:
        """Swerling 2: Rayleigh fading, drawn afresh for each frame."""
        return self._in_a_run(-np.expm1(-self.threshold(snr_db) / (1 + 10 ** (snr_db / 10))))

    def fading(self, snr_db: Reals, larger_by: float = 1.0) -> Reals:
        """Swerling 1: Rayleigh fading, drawn once for the scan."""
        threshold = self.threshold(_TABLE_DB)[:, None]
        amplitudes = np.maximum(np.sqrt(threshold) + _EDGE, 0.0)
        weaker = -np.expm1(-(amplitudes**2) / (larger_by * 10 ** (_TABLE_DB[:, None] / 10)))
        middles = (amplitudes[:, :-1] + amplitudes[:, 1:]) / 2
        missed = self._in_a_run(special.chndtr(2 * threshold, 2, 2 * middles**2))
        return _interpolate(snr_db, weaker[:, 0] + (missed * np.diff(weaker)).sum(axis=1))

    def _in_a_run(self, each_frame: Reals) -> Reals:
        return np.asarray(np.minimum((self.frames - self.run + 1) * each_frame**self.run, 1.0))


def _interpolate(snr_db: Reals, table: Reals) -> Reals:
    return np.asarray(np.exp(np.interp(snr_db, _TABLE_DB, np.log(np.maximum(table, 1e-300)), left=0.0)))
