"""Masking on a real site: which radars lose sight of a point when small objects lie about the zone.

The objects are a Poisson scatter over the zone. One hides the point from a radar if its centre lies in a
corridor of its own width along the sight line. Corridors overlap, so one object may hide the point from
several radars, and the radars are not independent.
"""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.path import Path as Outline

from crossing import geometry
from crossing.geometry import Point, Polygon
from rams.analysis import Reals

_STEPS_ALONG = 96
_STEPS_ACROSS = 4


def hidden_sets(
    zone_m: Polygon, radars_m: Sequence[Point], points_m: Sequence[Point], objects: float, width_m: float
) -> Reals:
    """For each point, the probability of each set of radars being the ones from which it is hidden.

    After the points' axis comes one of length 2 for each radar; index 1 means hidden.
    """
    count, each = len(radars_m), (len(points_m),) + (1,) * len(radars_m)
    expected = _corridor_areas_m2(zone_m, radars_m, points_m, width_m) * objects / geometry.area_m2(zone_m)
    chances = np.zeros((len(points_m),) + (2,) * count)
    chances[(slice(None),) + (0,) * count] = 1.0
    for members in np.flatnonzero(expected.any(axis=0)):
        hides = [bool(members >> radar & 1) for radar in range(count)]
        present = -np.expm1(-expected[:, members]).reshape(each)
        moved = (chances * present).sum(axis=tuple(1 + np.flatnonzero(hides)), keepdims=True)
        chances *= 1 - present
        chances[(slice(None), *(slice(1, 2) if hidden else slice(None) for hidden in hides))] += moved
    return chances


def all_miss(hidden: Reals, misses: Reals) -> Reals:
    """For each point, the probability that every radar has it hidden or else misses it.

    `misses` has a row for each radar and a column for each point. A row of ones takes a radar away.
    """
    for miss in misses:
        hidden = hidden[:, 0] * miss.reshape((-1,) + (1,) * (hidden.ndim - 2)) + hidden[:, 1]
    return hidden


def _corridor_areas_m2(
    zone_m: Polygon, radars_m: Sequence[Point], points_m: Sequence[Point], width_m: float
) -> Reals:
    """For each point, the area of the zone in exactly those corridors whose bits make up the column's index."""
    outline = Outline([*zone_m, zone_m[0]], closed=True)
    points = np.array([complex(*point) for point in points_m])
    offsets = np.array([complex(*radar) for radar in radars_m])[:, None] - points
    headings = np.exp(1j * np.angle(offsets))
    lengths_m = np.minimum(abs(offsets), math.dist(*geometry.bounds_m(zone_m)))
    # The steps are finest at the point itself, where the corridors overlap.
    bounds = np.linspace(0, 1, _STEPS_ALONG + 1) ** 2
    across_m = width_m * ((np.arange(_STEPS_ACROSS) + 0.5) / _STEPS_ACROSS - 0.5)

    areas_m2 = np.zeros((len(points), 1 << len(radars_m)))
    rows = np.arange(len(points))[:, None, None]
    for own, (heading, length_m) in enumerate(zip(headings, lengths_m, strict=True)):
        along_m = length_m[:, None] * (bounds[:-1] + bounds[1:]) / 2
        samples = (along_m[..., None] + 1j * across_m) * heading[:, None, None]
        members = np.full(samples.shape, 1 << own)
        for other in set(range(len(radars_m))) - {own}:
            local = samples / headings[other][:, None, None]
            within = (local.real >= 0) & (local.real <= lengths_m[other][:, None, None])
            members |= (within & (abs(local.imag) <= width_m / 2)) << other
        plan = (samples + points[:, None, None]).ravel()
        inside = outline.contains_points(np.column_stack([plan.real, plan.imag])).reshape(samples.shape)
        weights_m2 = (length_m[:, None] * np.diff(bounds))[..., None] * width_m / _STEPS_ACROSS
        # Ground that lies in several corridors is sampled once for each.
        np.add.at(areas_m2, (rows, members), inside * weights_m2 / np.bitwise_count(members))
    return areas_m2
