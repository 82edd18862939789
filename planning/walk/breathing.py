"""The walk test's second step: a target too faint to be an obstacle rocks at a given place, and must be found there."""

import math

import msgspec

from crossing.geometry import Point
from crossing.link.tap import SignOfLife
from crossing.site import Site
from planning.ground import cell_centres

NEAR_M = 1.0
BEYOND_WATCH_S = 1.5
"""One radar must place slow motion that near for this much longer than a watch, for which merely arriving shows."""
_BREAK_S = 0.5

ROCKER_M2, ROCKER_HEIGHT_M, ROCKER_SWING_M, ROCKER_PER_MIN = 0.003, 0.2, 0.004, 15.0
"""The rocking target: a metal ball of 6 cm that moves as a lying person's chest does."""


class SlowMotion(msgspec.Struct, frozen=True):
    """A radar's longest unbroken sight of the rocking target, with the figures of its last frame."""

    duration_s: float
    position_m: Point
    level_dbsm: float
    rate_per_min: float | None


class BreathingRecord(msgspec.Struct, frozen=True):
    passed: bool
    place_m: Point
    """Where the target was to stand."""
    radars: dict[str, SlowMotion]
    elsewhere_m: Point | None
    """The last sign of life that was not near that place."""


class BreathingStep:
    def __init__(self, site: Site) -> None:
        centres = cell_centres(site.zone)
        middle = complex(centres[abs(centres - centres.mean()).argmin()])
        self.place_m = round(middle.real, 2), round(middle.imag, 2)
        self._observe_s = site.voting.observe_s
        self._obstacle_s = -math.inf
        self._runs_s: dict[str, tuple[float, float]] = {}
        self._longest: dict[str, SlowMotion] = {}
        self._elsewhere_m: Point | None = None

    @property
    def complete(self) -> bool:
        return any(found.duration_s >= self._observe_s + BEYOND_WATCH_S for found in self._longest.values())

    def take(self, radar_id: str, time_s: float, sign: SignOfLife | None, sees_obstacle: bool) -> None:
        if sees_obstacle:
            self._obstacle_s = max(self._obstacle_s, time_s)
            self._runs_s.clear()
        # Whatever any radar has seen as an obstacle leaves slow motion behind for a whole watch.
        if sign is None or time_s - self._obstacle_s <= self._observe_s:
            return
        position_m = round(float(sign.x_m), 2), round(float(sign.y_m), 2)
        if math.dist(position_m, self.place_m) > NEAR_M:
            self._elsewhere_m = position_m
            return
        first_s, last_s = self._runs_s.get(radar_id, (time_s, time_s))
        first_s = first_s if time_s - last_s <= _BREAK_S else time_s
        self._runs_s[radar_id] = first_s, time_s
        found = SlowMotion(round(time_s - first_s, 2), position_m, sign.level_dbsm, sign.rate_per_min)
        if found.duration_s >= self._longest.get(radar_id, found).duration_s:
            self._longest[radar_id] = found

    def record(self) -> BreathingRecord:
        return BreathingRecord(self.complete, self.place_m, dict(self._longest), self._elsewhere_m)
