"""From an image to what it says of the zone: the echoes that stand out, and each cell's grade."""

import numpy as np
from msgspec import Struct

from crossing.verdict import CellState
from radar_node.detection.clutter_model import ClutterModel
from radar_node.detection.neighbourhood import echo_power, neighbourhood
from radar_node.detection.polar_grid import PolarGrid
from radar_node.detection.thresholds import HOLD_SIGMAS, PROOF_SIGMAS, PROOF_SIZE
from radar_node.jit.compiled import Indices, Mask, Reals, in_place, kernel

OCCUPIED, UNPROVEN, PROBABLE, PROVEN = range(4)
"""The grades of a point, and of a cell, which has the lowest of its points."""
_STATES = bytes.maketrans(
    bytes([OCCUPIED, UNPROVEN, PROBABLE, PROVEN]),
    bytes([CellState.OCCUPIED, CellState.CANNOT_TELL, CellState.PROBABLY_EMPTY, CellState.EMPTY]),
)
MAX_ECHOES = 8
SURPRISE = 3.0
"""A point that shows this many times the power that the image allows it has not been fitted yet."""
_FEWEST_LANDMARKS = 8
"""Fewer are filled up with unchanged ones, so that no obstacle can pass for a change of the whole surface."""
_MISPLACED = 0.5
"""The share of a fixed echo's change that may show a row further away than its neighbourhood reaches."""
_SPILL = 0.2
"""The share of the clutter just outside the zone that the image may misplace into it."""
_WINSORISED = 0.75
"""What is left of a mean once the few largest values, which may be obstacles, are cut down to the next."""


class Echo(Struct, frozen=True):
    point: int
    """Of the flattened grid."""
    power: float
    excess: float
    """Its power over the threshold."""


class Image(Struct, frozen=True):
    """Maps over the grid. Powers are at the gain of the commissioning."""

    power: Reals
    local: Reals
    """The power within each point's neighbourhood, as far as it counts as inside."""
    threshold: Reals
    grades: Indices
    echoes: list[Echo]
    """Those above the threshold, by falling excess."""
    unexplained: Echo | None
    """The point that departs most from the image, if that matters. Its power is the least-squares estimate."""

    @property
    def is_suspect(self) -> bool:
        return bool(self.echoes or (self.unexplained and self.unexplained.excess > 1))


class Background:
    """What an image holds without an obstacle. Ordered statistics measure it, as in any CFAR."""

    def __init__(self, model: ClutterModel, inside: Reals, rain_quantile: float = 0.5) -> None:
        grid = model.grid
        self._spill = np.where(grid.guarded, np.float32(1), np.float32(_SPILL))
        self._landmarks = model.landmarks
        self._fixed = neighbourhood(model.power * inside).ravel()[model.landmarks]
        weights = np.sqrt(self._fixed / grid.unit.ravel()[model.landmarks])
        spare = max(_FEWEST_LANDMARKS - weights.size, 0)
        self._weights = np.append(weights, np.full(spare, weights.mean() if weights.size else 1.0))
        self._weights /= self._weights.sum()
        self._ratios = np.zeros(self._weights.size)
        self._rain = np.asarray(grid.rain_unit, np.float32)
        points = np.flatnonzero(grid.in_zone)
        self._points = points[:: max(points.size // 128, 1)].copy()
        self._rain_rank = int(rain_quantile * self._points.size)
        self._rain_there = self._rain.ravel()[self._points]

    def surface_change(self, local: Reals) -> float:
        """The power by which the surface's echoes typically differ from the map, as a share of their own."""
        self._ratios[: self._fixed.size] = local.ravel()[self._landmarks] / self._fixed
        ceiling = sorted(self._ratios.tolist())[-2 - self._ratios.size // 12]
        return float(np.minimum(self._ratios, ceiling) @ self._weights) / _WINSORISED

    def fixed(self, clutter: Reals) -> Reals:
        """The clutter's variance in each point's neighbourhood."""
        fixed = neighbourhood(clutter * self._spill)
        np.maximum(fixed[1:-1], _MISPLACED * np.maximum(fixed[:-2], fixed[2:]), out=fixed[1:-1])
        return fixed

    def rain(self, local: Reals) -> Reals:
        """What rain or snow in the air puts there."""
        levels = local.ravel()[self._points] / self._rain_there
        levels.partition(self._rain_rank)
        return np.asarray(levels[self._rain_rank] * self._rain)


def read_image(
    weights: Reals,
    variance: Reals,
    misfit: Reals,
    precision: Reals,
    threshold: Reals,
    smallest: Reals,
    matters: Reals,
) -> Image:
    """`weights` say how far each point counts as inside.

    `smallest` is the power that a point must be shown not to hold, and `matters` that of a notable surprise.
    """
    maps = echo_power(variance, misfit, precision, weights)
    power, local = maps[0], maps[1]
    grades, peaks = np.empty(variance.size, np.uint8), np.empty(MAX_ECHOES, np.int64)
    point = _grade(misfit, precision, smallest, matters, grades)
    points = peaks[:found].tolist() if (found := _peaks(power, local, threshold, weights, peaks)) else []
    echoes = [Echo(at, local.item(at), local.item(at) / threshold.item(at)) for at in points]
    unexplained = None
    if point >= 0:
        estimate = misfit.item(point) / precision.item(point)
        unexplained = Echo(point, estimate, estimate * weights.item(point) / threshold.item(point))
    return Image(power, local, threshold, grades, echoes, unexplained)


def cell_grades(grid: PolarGrid, grades: Indices, others: Indices | None = None) -> Indices:
    """The lowest grade that one or two images give to any point of each cell.

    A cell is never proven unless this radar watches all of it.
    """
    cells = np.empty(grid.watched.size, np.uint8)
    _lowest(grades, grades if others is None else others, grid.members, grid.watched, cells)
    return cells


def states(cells: Indices) -> bytes:
    """The cells' grades as a verdict gives them."""
    return cells.tobytes().translate(_STATES)


@kernel
def _grade(misfits: Reals, precisions: Reals, smallests: Reals, notable: Reals, grades: Indices) -> int:
    """Fill `grades`. If any surprise matters, returns the point of the greatest, and else -1."""
    misfit, precision = misfits.ravel(), precisions.ravel()
    smallest, matters = smallests.ravel(), notable.ravel()
    surprises = 0
    for point in range(grades.size):
        # The amplitude and the room are in standard errors. Written so that a NaN proves nothing.
        room = np.float32(PROOF_SIZE) * np.sqrt(precision[point] * smallest[point]) - np.sqrt(misfit[point])
        grades[point] = UNPROVEN + (room > np.float32(HOLD_SIGMAS)) + (room > np.float32(PROOF_SIGMAS))
        is_notable = misfit[point] > matters[point] * precision[point]
        surprises += is_notable & (misfit[point] > np.float32(SURPRISE))
    if not surprises:
        return -1
    greatest = 0
    for point in range(grades.size):
        if misfit[point] > misfit[greatest]:
            greatest = point
    return greatest


@kernel
def _peaks(power: Reals, local: Reals, threshold: Reals, weights: Reals, points: Indices) -> int:
    """Fill `points` with the peaks that exceed the threshold most, in that order. Returns how many there are."""
    rows, columns = power.shape
    levels, limits, weight, exceeding, found = local.ravel(), threshold.ravel(), weights.ravel(), 0, 0
    for point in range(power.size):
        exceeding += (levels[point] > limits[point]) & (weight[point] > 0)
    for point in range(power.size if exceeding else 0):
        if levels[point] > limits[point] and weight[point] > 0:
            row, column, highest = point // columns, point % columns, True
            for r in range(max(row - 1, 0), min(row + 2, rows)):
                for c in range(max(column - 2, 0), min(column + 3, columns)):
                    highest &= not weights[r, c] * power[r, c] > weight[point] * power[row, column]
            if highest:
                rank, excess = found, levels[point] / limits[point]
                while rank and excess > levels[points[rank - 1]] / limits[points[rank - 1]]:
                    if rank < points.size:
                        points[rank] = points[rank - 1]
                    rank -= 1
                if rank < points.size:
                    points[rank] = point
                found = min(found + 1, points.size)
    return found


@in_place
def _lowest(grades: Indices, others: Indices, members: Indices, watched: Mask, cells: Indices) -> None:
    for cell in range(cells.size):
        cells[cell] = PROVEN if watched[cell] else UNPROVEN
    for index in range(members.shape[1]):
        cell, point = members[0, index], members[1, index]
        cells[cell] = min(cells[cell], min(grades[point], others[point]))
