"""Merging what several radars report into one list of obstacles. It informs people; it decides nothing."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from crossing.site import Radar, Site
from crossing.verdict import Obstacle

RANGE_ERROR_M = 0.1
BODY_M = 0.5
"""Two radars see different sides of one thing."""
_GATE_SIGMAS = 3.0


@dataclass(frozen=True, slots=True)
class _Fix:
    """A position whose error is small along the line of sight and large across it."""

    radar_id: str
    obstacle: Obstacle
    bearing_rad: float

    def weights(self, slack_m: float = 0.0) -> tuple[float, float, float]:
        """The inverse of the error's covariance, as xx, xy and yy."""
        along = 1 / (RANGE_ERROR_M**2 + slack_m**2)
        across = 1 / (max(self.obstacle.spread_m, RANGE_ERROR_M) ** 2 + slack_m**2)
        cos, sin = math.cos(self.bearing_rad), math.sin(self.bearing_rad)
        return (
            along * cos**2 + across * sin**2,
            (along - across) * cos * sin,
            along * sin**2 + across * cos**2,
        )

    def sigmas_from(self, other: Obstacle) -> float:
        xx, xy, yy = self.weights(BODY_M)
        dx, dy = other.x_m - self.obstacle.x_m, other.y_m - self.obstacle.y_m
        return math.sqrt(max(xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy, 0.0))


def fuse(site: Site, sightings: Mapping[str, Sequence[Obstacle]]) -> tuple[Obstacle, ...]:
    """Largest first. Each radar's range is far better than its angle, so two together fix a position well."""
    fixes = [_fix(radar, obstacle) for radar in site.radars for obstacle in sightings.get(radar.id, ())]
    groups: list[list[_Fix]] = []
    for fix in sorted(fixes, key=lambda fix: -fix.obstacle.rcs_m2):
        for group in groups:
            merged = _merge([*group, fix])
            if all(member.sigmas_from(merged) < _GATE_SIGMAS for member in (*group, fix)):
                group.append(fix)
                break
        else:
            groups.append([fix])
    return tuple(sorted(map(_merge, groups), key=lambda obstacle: -obstacle.rcs_m2))


def _fix(radar: Radar, obstacle: Obstacle) -> _Fix:
    x_m, y_m = radar.position_m
    return _Fix(radar.id, obstacle, math.atan2(obstacle.y_m - y_m, obstacle.x_m - x_m))


def _merge(group: Sequence[_Fix]) -> Obstacle:
    """The weighted least-squares position, and the size as the radar that sees most of it has it."""
    xx = xy = yy = x = y = 0.0
    sizes: dict[str, float] = {}
    for fix in group:
        a, b, c = fix.weights()
        xx, xy, yy = xx + a, xy + b, yy + c
        x += a * fix.obstacle.x_m + b * fix.obstacle.y_m
        y += b * fix.obstacle.x_m + c * fix.obstacle.y_m
        sizes[fix.radar_id] = sizes.get(fix.radar_id, 0.0) + fix.obstacle.rcs_m2
    determinant = xx * yy - xy * xy
    least_weight = (xx + yy) / 2 - math.hypot((xx - yy) / 2, xy)
    return Obstacle(
        (yy * x - xy * y) / determinant,
        (xx * y - xy * x) / determinant,
        max(sizes.values()),
        least_weight**-0.5,
    )
