"""Addabbo's masking formulas: an object too small to report hides an obstacle in the same angular cell."""

import math
from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta

from rams.analysis import Analysis, Figure, Known


def masked_from_one_radar(angle_cells: int, range_cells: int, obstacle_cells: int = 1) -> float:
    """Equation 11 for an obstacle of one cell; equations 12 and 13 for one of K × K, which K objects must hide."""
    if obstacle_cells == 1:
        # The "- 1" is the paper's. Summing its equation 10 gives the same without it.
        return max(range_cells * (range_cells - 1) / 2 - 1, 0) / (angle_cells * range_cells**2)
    k = obstacle_cells
    angles, rings = angle_cells / k, range_cells // k
    side_by_side = math.factorial(k - 1) / k ** (k - 1)
    return float(side_by_side * sum((nearer / (angles * rings)) ** k for nearer in range(rings)) / rings)


class MaskingGrid(Analysis, frozen=True, kw_only=True):
    """Every radar has the same polar grid, and small objects of its own."""

    field_deg: Annotated[float, Meta(ge=1.0, le=360.0)]
    angle_cell_deg: Annotated[float, Meta(ge=0.01, le=180.0)]
    depth_m: Annotated[float, Meta(ge=0.1, le=1000.0)]
    range_cell_m: Annotated[float, Meta(ge=0.01, le=100.0)]
    obstacle_cells: Annotated[int, Meta(ge=1, le=20)] = 1
    radars: Annotated[tuple[Annotated[int, Meta(ge=1, le=1000)], ...], Meta(min_length=1, max_length=100)]

    def __post_init__(self) -> None:
        if self.angle_cells < self.obstacle_cells or self.range_cells < 3 * self.obstacle_cells:
            raise ValueError(
                f"a grid of {self.angle_cells} by {self.range_cells} cells is too coarse for obstacle_cells = "
                f"{self.obstacle_cells}; lower that, angle_cell_deg or range_cell_m"
            )

    @property
    def angle_cells(self) -> int:
        return math.floor(self.field_deg / self.angle_cell_deg + 1e-9)

    @property
    def range_cells(self) -> int:
        return math.floor(self.depth_m / self.range_cell_m + 1e-9)

    def figures(self, known: Known) -> Iterator[Figure]:
        yield Figure("angle_cells", self.angle_cells)
        yield Figure("range_cells", self.range_cells)
        each = masked_from_one_radar(self.angle_cells, self.range_cells, self.obstacle_cells)
        for radars in dict.fromkeys(self.radars):
            yield Figure(f"{radars}.masked", each**radars)
