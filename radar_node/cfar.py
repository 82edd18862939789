"""Cell-averaging and ordered-statistic CFAR over a range-Doppler map, out to its edges."""

import math
from enum import StrEnum
from functools import cache

import numpy as np

from radar_node import cfar_design
from radar_node.compiled import Indices, Mask, Reals, kernel
from radar_node.spectra import taper

GUARD = 2
"""Cells on each side that the Hann window's main lobe fills."""
TRAINING = 4
LINE_TRAINING = 12
"""With too few chirps for a ring of training cells, the window reaches further in range instead."""
RANK_SHARE = 0.75


class CfarKind(StrEnum):
    CA = "ca"
    OS = "os"


class Cfar:
    """A detector for maps of `[Doppler bin, range bin]` whose cells each sum `looks` receivers.

    Doppler wraps around. At the ends of the range axis the window is cut short, and each range bin has the
    factor that its own training cells call for.
    """

    def __init__(
        self, shape: tuple[int, int], looks: int, pfa: float, kind: CfarKind, windowed: bool = True
    ) -> None:
        chirps, bins = shape
        self.kind = kind
        self._doppler_reach = min(GUARD + TRAINING, (chirps - 1) // 2)
        self._range_reach = GUARD + (TRAINING if self._doppler_reach >= GUARD else LINE_TRAINING)
        if bins < 2 * GUARD + 2:
            raise ValueError(f"{bins} range bins leave no training cells")
        designs = [
            _design(
                kind,
                (min(self._range_reach, index), min(self._range_reach, bins - 1 - index)),
                self._doppler_reach,
                chirps if windowed else 0,
                looks,
                pfa,
            )
            for index in range(bins)
        ]
        self._factors = np.array([factor for factor, _ in designs], np.float32)
        self._counts = np.array([count for _, count in designs], np.int32)
        self._hits = np.zeros(shape, np.bool_)

    def detect(self, power: Reals, floor: float = 0.0) -> Mask:
        """The cells above both their CFAR threshold and `floor`. The next call reuses the mask."""
        if power.shape != self._hits.shape:
            raise ValueError(f"a map of shape {power.shape} is not of shape {self._hits.shape}")
        run = _cell_average if self.kind is CfarKind.CA else _ordered_statistic
        run(power, floor, self._doppler_reach, self._range_reach, self._factors, self._counts, self._hits)
        return self._hits


@cache
def _design(
    kind: CfarKind, range_reach: tuple[int, int], doppler_reach: int, chirps: int, looks: int, pfa: float
) -> tuple[float, int]:
    """A window's factor, and its number of cells (CA) or its rank (OS). No `chirps` means no correlation."""
    doppler, bins = np.mgrid[-doppler_reach : doppler_reach + 1, -range_reach[0] : range_reach[1] + 1]
    training = (abs(doppler) > GUARD) | (abs(bins) > GUARD)
    doppler, bins = doppler[training], bins[training]
    correlation = np.eye(bins.size)
    if chirps:
        correlation = _correlation(chirps, doppler) * _correlation(64, bins)
    if kind is CfarKind.CA:
        return cfar_design.averaging_factor(correlation, looks, pfa), bins.size
    rank = math.ceil(RANK_SHARE * bins.size)
    return cfar_design.ordered_factor(correlation, rank, looks, pfa), rank


def _correlation(length: int, bins: Indices) -> Reals:
    """How white noise correlates between the given bins of a tapered FFT."""
    by_lag = np.fft.fft(taper(length) ** 2).real
    return np.asarray(by_lag[np.subtract.outer(bins, bins) % length] / by_lag[0])


@kernel
def _cell_average(
    power: Reals,
    floor: float,
    doppler_reach: int,
    range_reach: int,
    factors: Reals,
    counts: Indices,
    hits: Mask,
) -> None:
    # Training cells are added up, never found as a difference of sums, where a strong echo's rounding
    # error would swamp them.
    chirps, bins = power.shape
    beyond_guard = np.zeros(bins + 2 * range_reach, np.float32)
    whole = np.zeros(bins + 2 * range_reach, np.float32)
    total = np.zeros(bins, np.float32)
    for doppler in range(chirps):
        beyond_guard[:] = 0
        whole[:] = 0
        total[:] = 0
        for offset in range(-doppler_reach, doppler_reach + 1):
            row = power[(doppler + offset) % chirps]
            _add(whole[range_reach:], row)
            if abs(offset) > GUARD:
                _add(beyond_guard[range_reach:], row)
        for offset in range(-range_reach, range_reach + 1):
            columns = whole if abs(offset) > GUARD else beyond_guard
            _add(total, columns[range_reach + offset : range_reach + offset + bins])
        for index in range(bins):
            cell = power[doppler, index]
            hits[doppler, index] = (cell > floor) & (cell * counts[index] > factors[index] * total[index])


@kernel
def _add(sums: Reals, values: Reals) -> None:
    for index in range(values.size):
        sums[index] += values[index]


@kernel
def _ordered_statistic(
    power: Reals,
    floor: float,
    doppler_reach: int,
    range_reach: int,
    factors: Reals,
    ranks: Indices,
    hits: Mask,
) -> None:
    # A cell exceeds factor × the k-th smallest exactly when k training cells lie below cell / factor,
    # so counting replaces sorting.
    chirps, bins = power.shape
    levels = np.empty(bins, np.float32)
    below = np.empty(bins, np.int32)
    for doppler in range(chirps):
        candidates = 0
        for index in range(bins):
            levels[index] = power[doppler, index] / factors[index]
            below[index] = 0
            candidates += power[doppler, index] > floor
        for row_offset in range(-doppler_reach, doppler_reach + 1 if candidates else -doppler_reach):
            row = power[(doppler + row_offset) % chirps]
            for offset in range(-range_reach, range_reach + 1):
                first, last = max(0, -offset), min(bins, bins - offset)
                if first < last and (abs(row_offset) > GUARD or abs(offset) > GUARD):
                    _count_below(row[first + offset : last + offset], levels[first:last], below[first:last])
        for index in range(bins):
            hits[doppler, index] = (power[doppler, index] > floor) & (below[index] >= ranks[index])


@kernel
def _count_below(values: Reals, levels: Reals, counts: Indices) -> None:
    for index in range(values.size):
        counts[index] += np.int32(values[index] < levels[index])
