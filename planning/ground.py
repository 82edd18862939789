"""The road and the railway, as the two strips that the zone sweeps. Points on the plan are x + jy."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crossing import geometry
from crossing.geometry import Point
from crossing.site import Zone

Reals = NDArray[np.float64]
Places = NDArray[np.complex128]
Mask = NDArray[np.bool_]

STOP_LINE_M = 2.0
"""Traffic that waits nearer to the zone than this may be taken for an obstacle."""
_LEAST_CROSSING_DEG = 20.0


def places(points_m: Iterable[Point]) -> Places:
    return np.array([complex(*point) for point in points_m])


def cell_centres(zone: Zone) -> Places:
    return places(cell.centre_m for cell in zone.cells)


@dataclass(frozen=True, eq=False)
class Strip:
    corners: Places
    heading_deg: float

    @property
    def direction(self) -> complex:
        return cmath.rect(1.0, math.radians(self.heading_deg))

    def local(self, points: ArrayLike) -> Places:
        """Along the strip + j × to the left of it."""
        return np.asarray(np.divide(points, self.direction))

    @cached_property
    def edges_m(self) -> tuple[float, float]:
        """The right edge and the left one."""
        across_m = self.local(self.corners).imag
        return float(across_m.min()), float(across_m.max())

    def clearance_m(self, points: ArrayLike) -> Reals:
        """How far points lie beside the strip; negative on it."""
        across_m = self.local(points).imag
        return np.asarray(np.maximum(self.edges_m[0] - across_m, across_m - self.edges_m[1]))

    def beside_m(self, side: int, clearance_m: float) -> float:
        """The line at this clearance, on the left (1) or the right (-1)."""
        return self.edges_m[side > 0] + side * clearance_m


@dataclass(frozen=True, eq=False)
class Ground:
    road: Strip
    railway: Strip

    @classmethod
    def of(cls, zone: Zone, road_deg: float) -> "Ground":
        """The railway runs along the zone's edge that spans most of the road."""
        corners = places(zone.corners_m)
        road = Strip(corners, road_deg)
        sides = road.local(np.roll(corners, -1) - corners)
        angle_deg = math.degrees(cmath.phase(sides[abs(sides.imag).argmax()])) % 180.0
        angle_deg = min(max(angle_deg, _LEAST_CROSSING_DEG), 180.0 - _LEAST_CROSSING_DEG)
        return cls(road, Strip(corners, road_deg + angle_deg))

    def corner(self, road_side: int, road_m: float, railway_side: int, railway_m: float) -> complex:
        """The point at these clearances from the road and from the railway."""
        first, second = self.road.direction, self.railway.direction
        offsets = self.road.beside_m(road_side, road_m), self.railway.beside_m(railway_side, railway_m)
        return (offsets[0] * second - offsets[1] * first) / (second / first).imag

    @cached_property
    def waiting_edges(self) -> dict[int, Places]:
        """The stop line at each end, in the road's own coordinates."""
        return {end: self.road.local(self.stop_line(end)) for end in (-1, 1)}

    def stop_line(self, end: int, gap_m: float = STOP_LINE_M, count: int = 17) -> Places:
        """Points across the road, `gap_m` before the zone for traffic that comes from `end` (1 or -1)."""
        outline = [(point.real, point.imag) for point in self.road.local(self.road.corners)]
        farthest_m = max(end * along_m for along_m, _ in outline)
        line = []
        for across_m in np.linspace(*self.road.edges_m, count):
            along_m = end * (farthest_m + gap_m)
            for _ in range(30):
                along_m -= end * (geometry.distance_m(outline, (along_m, across_m)) - gap_m)
            line.append(complex(along_m, across_m))
        return np.array(line) * self.road.direction
