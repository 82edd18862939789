"""Shapely is the reference."""

import random

import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st

from crossing import geometry
from crossing.diagnostics.fusion import fuse
from crossing.verdict import Obstacle

points = st.tuples(st.floats(-5, 5), st.floats(-5, 5))
rings = st.integers(0, 10**6).map(lambda seed: ring(random.Random(seed)))


def ring(chance):
    return [(chance.uniform(-4, 4), chance.uniform(-4, 4)) for _ in range(chance.randint(3, 6))]


@given(rings)
def test_self_crossing_is_found(corners):
    assert (geometry.crossing_edges(corners) is None) == shapely.LinearRing(corners).is_simple


@given(rings, points)
def test_distance_and_area_of_any_simple_polygon(corners, point):
    shape = shapely.Polygon(corners)
    assume(shape.is_valid)
    assert geometry.distance_m(corners, point) == pytest.approx(
        shape.distance(shapely.Point(point)), abs=1e-9
    )
    assert geometry.area_m2(corners) == pytest.approx(shape.area)


@given(rings)
def test_cells_tile_the_zone(corners):
    shape = shapely.Polygon(corners)
    assume(shape.is_valid)
    cells = geometry.grid_cells(corners, 0.5)
    assert sum(geometry.area_m2(cell.outline_m) for cell in cells) == pytest.approx(shape.area, abs=1e-6)
    hulls = shapely.union_all([shapely.MultiPoint(cell.outline_m).convex_hull for cell in cells])
    assert hulls.buffer(1e-3).contains(shape)


def test_two_ranges_fix_a_position_that_both_angles_miss(site):
    truth_m = (1.0, 4.5)
    sightings = {}
    for radar in site.radars:
        range_m, azimuth_deg = radar.polar(truth_m)
        sightings[radar.id] = [Obstacle(*radar.plan(range_m, azimuth_deg + 4), 1.0, spread_m=0.7)]
    (fused,) = fuse(site, sightings)
    assert (fused.x_m, fused.y_m) == pytest.approx(truth_m, abs=0.12)


def test_obstacles_apart_stay_apart_largest_first(site):
    found = fuse(site, {"west": [Obstacle(1, 1, 0.5, 0.2)], "east": [Obstacle(6, 4, 9.0, 0.2)]})
    assert [round(obstacle.x_m) for obstacle in found] == [6, 1]
