"""The reference is Monte Carlo: objects are scattered, and each sight line is tested against them."""

import numpy as np
import pytest
import shapely

from rams.papers.masking import masked_from_one_radar
from rams.site.sight_lines import all_miss, hidden_sets

TRIALS = 40_000


def agrees(computed, hits):
    """Within four standard errors, and 3 % for the quadrature."""
    return abs(computed - hits.mean()) < 4 * (computed / hits.size) ** 0.5 + 0.03 * computed


@pytest.mark.parametrize("seed", range(9))
def test_the_papers_formulas_agree_with_objects_dropped_on_its_grid(seed):
    rng = np.random.default_rng(seed)
    k, trials = 1 + seed % 3, 300_000
    angles, rings = k * int(rng.integers(1, 4)), k * int(rng.integers(4, 9))
    first_column = k * rng.integers(angles // k, size=(trials, 1))
    first_ring = k * rng.integers(rings // k, size=(trials, 1))
    columns, nearer = (
        rng.integers(angles, size=(trials, k)),
        rng.integers(rings, size=(trials, k)) < first_ring,
    )
    hits = (np.sort(columns) == first_column + np.arange(k)).all(axis=1) & nearer.all(axis=1)
    left_out = 1 / (angles * rings**2) if k == 1 else 0.0  # the "- 1" of equation 11
    computed = masked_from_one_radar(angles, rings, k) + left_out
    assert abs(computed - hits.mean()) < 4 * (computed / trials) ** 0.5


def points_in(zone, count, rng):
    left, bottom, right, top = zone.bounds
    points = rng.uniform(
        (left, bottom), (right, top), (int(20 + 2 * count * zone.envelope.area / zone.area), 2)
    )
    return points[shapely.contains_xy(zone, points)][:count]


@pytest.mark.parametrize("seed", range(8))
def test_sight_lines_agree_with_objects_scattered_on_a_random_zone(seed):
    rng = np.random.default_rng(seed)
    bearings = (np.arange(7) + rng.uniform(0, 0.8, 7)) * 2 * np.pi / 7
    corners = rng.uniform(2, 6, 7) * np.exp(1j * bearings)  # a star, so seldom convex
    radars = rng.uniform(7, 12, 2 + seed % 3) * np.exp(2j * np.pi * rng.random(2 + seed % 3))
    zone_m, radars_m = ([(each.real, each.imag) for each in group] for group in (corners, radars))
    zone, objects, width_m = shapely.Polygon(zone_m), rng.uniform(2, 5), rng.uniform(0.5, 1.2)
    target = points_in(zone, 1, rng)[0]

    owners = np.repeat(np.arange(TRIALS), rng.poisson(objects, TRIALS))
    scattered = points_in(zone, owners.size, rng)
    hidden = np.zeros((len(radars), TRIALS), bool)
    for row, radar_m in zip(hidden, radars_m, strict=True):
        corridor = shapely.LineString([target, radar_m]).buffer(width_m / 2, cap_style="flat")
        row[owners[shapely.contains_xy(corridor, scattered)]] = True

    sets = hidden_sets(zone_m, radars_m, [tuple(target)], objects, width_m)
    assert sets.sum() == pytest.approx(1.0)
    misses = rng.uniform(0, 0.3, (len(radars), 1))
    assert agrees(all_miss(sets, 0 * misses)[0], hidden.all(axis=0))
    assert agrees(all_miss(sets, misses)[0], (hidden | (rng.random(hidden.shape) < misses)).all(axis=0))


def test_a_second_radar_on_the_same_mast_gains_nothing_and_an_opposite_one_squares_the_risk():
    square, alone = [(0, 0), (6, 0), (6, 6), (0, 6)], 1 - np.exp(-0.3 * 3 / 36)

    def masked(*radars):
        return all_miss(hidden_sets(square, radars, [(3, 3)], 1.0, 0.3), np.zeros((2, 1)))[0]

    assert masked((-2, 3), (-2, 3)) == pytest.approx(alone, rel=0.02)
    assert masked((-2, 3), (8, 3)) == pytest.approx(alone**2, rel=0.04)
