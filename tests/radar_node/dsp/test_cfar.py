from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from radar_node.dsp.cfar import Cfar, CfarKind
from radar_node.dsp.cfar_design import averaging_factor, ordered_factor
from radar_node.dsp.spectra import taper

PFA = 1e-3


def noise_maps(count, looks, chirps, bins, windowed):
    """Power maps of white noise, through the same windows as the signal chain's if `windowed`."""
    rng = np.random.default_rng(7)
    if not windowed:
        return rng.standard_gamma(looks, (count, chirps, bins), np.float32)
    noise = rng.standard_normal((count, looks, chirps, 2 * bins, 2), np.float32).view(np.complex64)[..., 0]
    window = np.outer(taper(chirps), taper(2 * bins)).astype(np.float32)
    return np.ascontiguousarray((abs(np.fft.fft2(noise * window)[..., :bins]) ** 2).sum(1), np.float32)


@pytest.mark.parametrize("kind", CfarKind)
@pytest.mark.parametrize(
    ("looks", "chirps", "windowed"),
    [(1, 16, False), (1, 16, True), (2, 16, True), (4, 8, True), (2, 1, True)],
)
def test_false_alarm_rate_is_the_one_asked_for_at_the_edges_too(kind, looks, chirps, windowed):
    """At least 380 alarms are expected in each part, so 25 % is beyond four standard deviations."""
    cfar = Cfar((chirps, 20), looks, PFA * (1 if chirps > 1 else 4), kind, windowed)
    maps = noise_maps(96_000 // max(chirps, 4), looks, chirps, 20, windowed)
    rates = sum(cfar.detect(power).sum(0) for power in maps) / (len(maps) * chirps * (1 if chirps > 1 else 4))
    assert rates[6:-6].mean() == pytest.approx(PFA, rel=0.25)
    assert rates[[0, 1, -2, -1]].mean() == pytest.approx(PFA, rel=0.25)


def ring():
    footprint = np.ones((13, 13), bool)
    footprint[4:9, 4:9] = False
    return footprint


def test_cell_averaging_matches_the_textbook():
    """α = N (Pfa^(-1/N) - 1), as in Richards, Fundamentals of Radar Signal Processing."""
    (power,) = noise_maps(1, 1, 32, 64, False)
    expected = power > ndimage.convolve(power, ring(), mode="wrap") * (0.05 ** (-1 / 144) - 1)
    hits = Cfar(power.shape, 1, 0.05, CfarKind.CA, windowed=False).detect(power)
    assert expected.any()
    np.testing.assert_array_equal(hits[:, 6:-6], expected[:, 6:-6])


def test_counting_finds_the_same_cells_as_sorting():
    """Rohling: Pfa = Π (N - i) / (N - i + α) over i < k."""
    (power,) = noise_maps(1, 1, 32, 64, False)
    remaining = 144 - np.arange(108)
    pfa = float(np.prod(remaining / (remaining + 2.0)))
    expected = power > 2.0 * ndimage.rank_filter(power, 107, footprint=ring(), mode="wrap")
    hits = Cfar(power.shape, 1, pfa, CfarKind.OS, windowed=False).detect(power)
    assert expected.any()
    np.testing.assert_array_equal(hits[:, 6:-6], expected[:, 6:-6])


@pytest.mark.parametrize(("kind", "found"), [(CfarKind.CA, False), (CfarKind.OS, True)])
def test_only_the_ordered_statistic_sees_past_a_strong_neighbour(kind, found):
    power = np.ones((16, 32), np.float32)
    power[0, 10], power[0, 14] = 100, 1e6
    assert Cfar(power.shape, 1, 1e-6, kind).detect(power)[0, 10] == found


@pytest.mark.parametrize("kind", CfarKind)
@pytest.mark.parametrize(
    "shape", [(1, 6), (2, 15), (4, 33), (5, 8), (8, 31), (12, 17), (13, 16), (14, 7), (32, 41)]
)
def test_every_cell_matches_plain_numpy_edges_and_floor_included(kind, shape):
    chirps, bins = shape
    doppler_reach = min(6, (chirps - 1) // 2)
    range_reach = 6 if doppler_reach >= 2 else 14
    footprint = np.ones((2 * doppler_reach + 1, 2 * range_reach + 1), bool)
    footprint[max(doppler_reach - 2, 0) : doppler_reach + 3, range_reach - 2 : range_reach + 3] = False
    cfar, found = Cfar(shape, 2, 0.08, kind, windowed=False), 0
    for seed, power in enumerate(noise_maps(30, 2, chirps, bins, False)):
        power[:, : seed % bins] *= 3
        if seed % 4 == 0:  # a map of few values puts every bound to the test
            power[:] = np.where(power > np.quantile(power, 0.72), 5.0, 1.0)
        wide = np.pad(power.astype(float), ((doppler_reach,) * 2, (0, 0)), "wrap")
        wide = np.pad(wide, ((0, 0), (range_reach,) * 2), constant_values=np.nan)
        training = np.lib.stride_tricks.sliding_window_view(wide, footprint.shape)[..., footprint]
        counts = np.isfinite(training[0]).sum(-1)
        if kind is CfarKind.CA:
            levels, factors = np.nanmean(training, -1), [averaging(count) for count in counts]
        else:
            ranks = np.ceil(0.75 * counts).astype(int)
            levels, factors = (
                np.sort(training)[:, np.arange(bins), ranks - 1],
                list(map(ordered, counts, ranks)),
            )
        expected = (power > factors * levels) & (power > seed % 3 * 3)
        np.testing.assert_array_equal(cfar.find(power, seed % 3 * 3.0), np.flatnonzero(expected))
        found += expected.sum()
    assert found


@cache
def averaging(count):
    return averaging_factor(np.eye(count), 2, 0.08)


@cache
def ordered(count, rank):
    return ordered_factor(np.eye(count), rank, 2, 0.08)
