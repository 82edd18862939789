"""The zone as one radar sees it: a polar lattice of test points, and the points that make up each cell."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from crossing import geometry
from crossing.frame import FrameFormat
from crossing.site import Radar, Site, Zone
from radar_node.baseline.calibration import range_bins, range_m
from radar_node.dsp.antenna import endfire_slope_rad, phase_slope_rad, relative_amplitude
from radar_node.jit.compiled import Indices, Mask, Reals

STEPS_PER_BIN = 8
"""The lattice's steps in one range bin."""
_FRONT_DEG = 85.0


@dataclass(frozen=True, eq=False)
class Coverage:
    """Arrays over the test points, which are sorted by range."""

    steps: Indices
    """Range, in lattice steps from range bin 0."""
    ranges_m: Reals
    azimuths_deg: Reals
    slopes_rad: Reals
    smallest: Reals
    """The `relative_amplitude` of the smallest obstacle there."""
    members: Indices
    starts: Indices
    """Cell c consists of the points `members[starts[c]:starts[c + 1]]`."""
    watched: Mask
    """For each cell, whether it lies wholly in the beam and reach, so that this radar may prove it empty."""


def cover(site: Site, radar: Radar, frame_format: FrameFormat) -> Coverage:
    cells, plan_m = _sample_cells(site.zone)
    offsets = (plan_m - complex(*radar.position_m)) * np.exp(-1j * math.radians(radar.boresight_deg))
    ranges_m, azimuths_deg = abs(offsets), np.degrees(np.angle(offsets))
    nearest_m, farthest_m = site.reach_m(radar, frame_format.real)
    visible = (ranges_m >= nearest_m) & (ranges_m <= farthest_m) & (abs(azimuths_deg) <= _FRONT_DEG)
    watched = np.ones(len(site.zone.cells), np.bool_)
    watched[cells[~visible | (abs(azimuths_deg) > radar.half_view_deg)]] = False

    # Fine enough for both the antenna's pattern and the array's beam.
    aperture_rad = max(endfire_slope_rad(frame_format) * (frame_format.receivers - 1), 1.0)
    spacing_deg = min(radar.beamwidth_deg / 30, math.degrees(0.25 / aperture_rad))
    columns = round(_FRONT_DEG / spacing_deg) + 1
    steps = np.rint(range_bins(frame_format, ranges_m[visible]) * STEPS_PER_BIN).astype(np.int64)
    keys = steps * (2 * columns) + columns + np.rint(azimuths_deg[visible] / spacing_deg).astype(np.int64)
    keys, points = np.unique(keys, return_inverse=True)
    pairs = np.unique(cells[visible] * max(keys.size, 1) + points)
    owners, members = np.divmod(pairs, max(keys.size, 1))

    steps, column = np.divmod(keys, 2 * columns)
    ranges_m, azimuths_deg = range_m(frame_format, steps / STEPS_PER_BIN), (column - columns) * spacing_deg
    return Coverage(
        steps=steps,
        ranges_m=ranges_m,
        azimuths_deg=azimuths_deg,
        slopes_rad=phase_slope_rad(frame_format, azimuths_deg),
        smallest=math.sqrt(site.zone.min_obstacle_rcs_m2) * relative_amplitude(radar, ranges_m, azimuths_deg),
        members=members.astype(np.uint32),
        starts=np.searchsorted(owners, np.arange(watched.size + 1)),
        watched=watched,
    )


@lru_cache(maxsize=4)
def _sample_cells(zone: Zone) -> tuple[Indices, Reals]:
    """Points x + jy at most 5 cm apart on and in every cell, each with its cell's index."""
    count = math.ceil(zone.cell_m / 0.05)
    along = np.arange(count) / count
    inward = np.linspace(0, 1, count // 2 + 2)[:-1]
    owners, points = [], []
    for index, cell in enumerate(zone.cells):
        corners = np.array([complex(*corner) for corner in cell.outline_m])
        outline = (corners[:, None] + (np.roll(corners, -1) - corners)[:, None] * along).ravel()
        centre = corners.mean()
        inner = inward if geometry.contains(cell.outline_m, cell.centre_m) else inward[:1]
        points.append(np.append(outline[:, None] + (centre - outline)[:, None] * inner, corners[0]))
        owners.append(np.full(points[-1].size, index))
    return np.concatenate(owners), np.concatenate(points)
