"""Where the road runs. A site file does not say, so it is inferred from the zone and the masts."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from crossing import geometry
from crossing.geometry import Point
from crossing.site import Site

ENDS = (-1, 1)
"""The two approaches: against the road's direction, and along it."""


@dataclass(frozen=True, slots=True)
class Road:
    """The strip that the zone sweeps along one direction. `across` counts to the right of that."""

    zone_m: tuple[Point, ...]
    heading_deg: float

    def plan(self, across_m: float, along_m: float) -> Point:
        point = complex(along_m, -across_m) * cmath.rect(1.0, math.radians(self.heading_deg))
        return point.real, point.imag

    def local(self, point_m: Point) -> Point:
        """The inverse of `plan`."""
        point = complex(*point_m) * cmath.rect(1.0, -math.radians(self.heading_deg))
        return -point.imag, point.real

    @property
    def kerbs_m(self) -> tuple[float, float]:
        across_m = [self.local(corner)[0] for corner in self.zone_m]
        return min(across_m), max(across_m)

    def clearance_m(self, point_m: Point) -> float:
        """How far a point lies beside the road; negative on it."""
        (left_m, right_m), (across_m, _) = self.kerbs_m, self.local(point_m)
        return max(left_m - across_m, across_m - right_m)

    def stop_m(self, end: int, across_m: float, gap_m: float) -> float:
        """How far along the road something that comes from `end` is when it is `gap_m` from the zone."""
        left_m, right_m = self.kerbs_m
        across_m = min(max(across_m, left_m + 1e-6), right_m - 1e-6)
        along_m = end * (max(end * self.local(corner)[1] for corner in self.zone_m) + gap_m)
        # A step as long as the spare distance can never overshoot, whatever the zone's shape.
        for _ in range(200):
            spare_m = geometry.distance_m(self.zone_m, self.plan(across_m, along_m)) - gap_m
            if spare_m < 1e-4:
                break
            along_m -= end * spare_m
        return along_m

    def point_in_zone(self, rng: np.random.Generator) -> Point:
        """Uniform over the zone, right up to its edge."""
        (left_m, bottom_m), (right_m, top_m) = geometry.bounds_m(self.zone_m)
        while True:
            point_m = rng.uniform(left_m, right_m), rng.uniform(bottom_m, top_m)
            if geometry.contains(self.zone_m, point_m):
                return point_m


def infer_road(site: Site) -> Road:
    """Parallel to that edge of the zone which keeps the road farthest from every radar and reflector."""
    zone_m = site.zone.corners_m
    masts_m = [point for radar in site.radars for point in (radar.position_m, radar.reference.position_m)]
    roads = [
        Road(zone_m, math.degrees(math.atan2(by - ay, bx - ax)) % 180.0)
        for (ax, ay), (bx, by) in geometry.edges(zone_m)
    ]
    return max(
        roads, key=lambda road: (round(min(map(road.clearance_m, masts_m)), 3), -abs(road.heading_deg - 90.0))
    )
