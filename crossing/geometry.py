"""Plane geometry of the zone. Plain Python, because the voters use it and load no NumPy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

Point = tuple[float, float]
Polygon = Sequence[Point]


@dataclass(frozen=True, slots=True)
class Cell:
    """The part of one grid square that lies in the zone."""

    outline_m: tuple[Point, ...]

    @property
    def centre_m(self) -> Point:
        xs, ys = zip(*self.outline_m, strict=True)
        return sum(xs) / len(xs), sum(ys) / len(ys)


def wrap_deg(angle_deg: float) -> float:
    """The same direction, from -180° up to 180°."""
    return (angle_deg + 180.0) % 360.0 - 180.0


def edges(polygon: Polygon) -> list[tuple[Point, Point]]:
    return list(zip(polygon, [*polygon[1:], *polygon[:1]], strict=True))


def area_m2(polygon: Polygon) -> float:
    return abs(sum(_turn(polygon[0], a, b) for a, b in edges(polygon))) / 2


def bounds_m(polygon: Polygon) -> tuple[Point, Point]:
    """The lower-left and upper-right corners of the bounding box."""
    xs, ys = zip(*polygon, strict=True)
    return (min(xs), min(ys)), (max(xs), max(ys))


def contains(polygon: Polygon, point: Point) -> bool:
    x, y = point
    inside = False
    for (ax, ay), (bx, by) in edges(polygon):
        if (ay > y) != (by > y) and x < ax + (y - ay) * (bx - ax) / (by - ay):
            inside = not inside
    return inside


def distance_m(polygon: Polygon, point: Point) -> float:
    """How far a point lies outside the polygon; 0 inside."""
    if contains(polygon, point):
        return 0.0
    return min(_segment_distance(a, b, point) for a, b in edges(polygon))


def crossing_edges(polygon: Polygon) -> tuple[int, int] | None:
    """The indices of two edges that cross or touch, or None for a simple polygon."""
    sides = edges(polygon)
    for (i, (a, b)), (j, (c, d)) in combinations(enumerate(sides), 2):
        if j - i in (1, len(sides) - 1):
            continue
        cross = _turn(a, b, c) * _turn(a, b, d) < 0 and _turn(c, d, a) * _turn(c, d, b) < 0
        ends = ((a, b, c), (a, b, d), (c, d, a), (c, d, b))
        if cross or any(_segment_distance(*end) < 1e-9 for end in ends):
            return i, j
    return None


def grid_cells(polygon: Polygon, cell_m: float) -> tuple[Cell, ...]:
    """Every grid square that overlaps the polygon, row by row from the lower left."""
    (left, bottom), (right, top) = bounds_m(polygon)
    cells = []
    for row in range(math.ceil((top - bottom) / cell_m)):
        strip = _slice(polygon, 1, bottom + row * cell_m, cell_m)
        for column in range(math.ceil((right - left) / cell_m)):
            part = _slice(strip, 0, left + column * cell_m, cell_m)
            if part and area_m2(part) > 1e-9:
                cells.append(Cell(tuple(part)))
    return tuple(cells)


def _slice(polygon: Polygon, axis: int, start: float, width: float) -> list[Point]:
    return _clip(_clip(polygon, axis, start, 1.0), axis, start + width, -1.0)


def _clip(polygon: Polygon, axis: int, limit: float, side: float) -> list[Point]:
    """One Sutherland-Hodgman step: the part of the polygon on one side of an axis-parallel line."""
    kept = []
    for a, b in edges(polygon):
        over_a, over_b = side * (a[axis] - limit), side * (b[axis] - limit)
        if over_a >= 0:
            kept.append(a)
        if over_a * over_b < 0:
            kept.append(_between(a, b, over_a / (over_a - over_b)))
    return kept


def _between(a: Point, b: Point, share: float) -> Point:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])


def _turn(a: Point, b: Point, c: Point) -> float:
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _segment_distance(a: Point, b: Point, point: Point) -> float:
    along = (point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1])
    share = min(1.0, max(0.0, along / (math.dist(a, b) ** 2 or 1.0)))
    return math.dist(_between(a, b, share), point)
