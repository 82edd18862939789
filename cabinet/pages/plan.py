"""The site's plan in the coordinates of a drawing, with y downwards."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby, zip_longest

from cabinet.state.snapshot import Snapshot
from crossing import geometry
from crossing.geometry import Point
from crossing.site import Radar, Site
from crossing.verdict import CellState

WIDTH = 720
_MARGIN_SHARE = 0.07
_BEST_FIRST = (CellState.OCCUPIED, CellState.EMPTY, CellState.PROBABLY_EMPTY)
_NAMES = {CellState.OCCUPIED: "occupied", CellState.EMPTY: "empty", CellState.PROBABLY_EMPTY: "probably"}


@dataclass(frozen=True, slots=True)
class RadarMark:
    id: str
    at: Point
    reflector: Point
    beam: str
    turn_deg: float


class Plan:
    def __init__(self, site: Site) -> None:
        posts = [point for radar in site.radars for point in (radar.position_m, radar.reference.position_m)]
        (left, bottom), (right, top) = geometry.bounds_m([*site.zone.corners_m, *posts])
        margin_m = _MARGIN_SHARE * max(right - left, top - bottom)
        span_m = max(right - left, top - bottom) + 2 * margin_m
        self.width, self.scale = WIDTH, WIDTH / span_m
        self.left_m, self.top_m = (left + right - span_m) / 2, top + 1.5 * margin_m
        self.height = round((top - bottom + 3 * margin_m) * self.scale)
        self.bar_m = 10 ** math.floor(math.log10(span_m / 3))
        self.zone = self.outline(site.zone.corners_m)
        self.radars = [self._mark(radar) for radar in site.radars]
        self._boxes = [
            (self.at(low), self.at(high))
            for low, high in (geometry.bounds_m(cell.outline_m) for cell in site.zone.cells)
        ]
        zone_bottom_m = geometry.bounds_m(site.zone.corners_m)[0][1]
        self._rows = [
            (int((cell.centre_m[1] - zone_bottom_m) // site.zone.cell_m)) for cell in site.zone.cells
        ]

    def at(self, point_m: Point) -> Point:
        x, y = (point_m[0] - self.left_m) * self.scale, (self.top_m - point_m[1]) * self.scale
        return round(x, 1), round(y, 1)

    def outline(self, points_m: Iterable[Point]) -> str:
        return "M" + "L".join("{},{}".format(*self.at(point)) for point in points_m) + "Z"

    def cell_paths(self, snapshot: Snapshot) -> dict[str, str]:
        """One path for each state, to be clipped to the zone. One radar's obstacle outweighs another's proof."""
        columns = zip_longest(*(radar.cells for radar in snapshot.radars.values()))
        names = (next((_NAMES[s] for s in _BEST_FIRST if s in column), "") for column in columns)
        paths = dict.fromkeys(_NAMES.values(), "")
        # Neighbours in a row join up, so a large zone costs little more than a small one.
        cells = zip(names, self._rows, self._boxes, strict=False)
        for (name, _), group in groupby(cells, key=lambda cell: cell[:2]):
            if name:
                xs, ys = zip(*(corner for cell in group for corner in cell[2]), strict=True)
                paths[name] += f"M{min(xs)},{min(ys)}H{max(xs)}V{max(ys)}H{min(xs)}Z"
        return paths

    def _mark(self, radar: Radar) -> RadarMark:
        reach_m = radar.polar(radar.reference.position_m)[0]
        arc = [radar.plan(reach_m, radar.beamwidth_deg * (step / 24 - 0.5)) for step in range(25)]
        beam = self.outline([radar.position_m, *arc])
        at, reflector = self.at(radar.position_m), self.at(radar.reference.position_m)
        return RadarMark(radar.id, at, reflector, beam, -radar.boresight_deg)
