"""One radar's view as a grid of points in range and in the sine of the azimuth, inside the zone and outside alike.

Maps over the grid have the axes `[row, column]`. Samples have the axes `[range bin, channel]`, over `band`.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from crossing import geometry
from crossing.errors import InputError
from crossing.frame import FrameFormat
from crossing.makes import ELEVATION_BEAMWIDTH_DEG
from crossing.site import Radar, Site, Zone
from radar_node.baseline.calibration import Calibration, range_bins, range_m, unit_amplitude
from radar_node.dsp.spectra import point_response
from radar_node.jit.compiled import Complexes, Indices, Mask, Reals

ROWS_PER_BIN = 3
MAX_DIMENSIONS = 1024
"""Range bins times channels."""
GUARD_M = 0.45
"""An echo this near the zone counts as inside it, which allows for the error in its place."""
_FINE_CHANNELS, _MANY_RADARS = 4, 3
_FRONT_DEG = 85.0
_LEAKAGE_BINS, _LEAKAGE_M = 1.5, 0.8


class PolarGrid:
    def __init__(self, site: Site, radar: Radar, frame_format: FrameFormat, calibration: Calibration) -> None:
        self.radar, self.format = radar, frame_format
        waveform = frame_format.waveform
        cells, plan_m = _sample_cells(site.zone)
        ranges_m, azimuths_deg = self._polar(plan_m, radar)
        nearest_m, farthest_m = site.reach_m(radar, frame_format.real)
        visible = (ranges_m >= nearest_m) & (ranges_m <= farthest_m) & (abs(azimuths_deg) <= _FRONT_DEG)
        self.watched: Mask = np.ones(len(site.zone.cells), np.bool_)
        """For each cell, whether it lies wholly in the beam and reach, so that this radar may prove it empty."""
        self.watched[cells[~visible | (abs(azimuths_deg) > radar.half_view_deg)]] = False
        if not self.watched.any():
            raise InputError(
                f'radar "{radar.id}": has no part of the zone in its beam and reach; aim it there'
            )
        cells, ranges_m, azimuths_deg = cells[visible], ranges_m[visible], azimuths_deg[visible]

        self.band = self._choose_band(np.append(range_bins(frame_format, ranges_m), calibration.position))
        # A row further out would have next to no response in the band, and its variance could grow without end.
        first = max(self.band.start - 1, 2 / ROWS_PER_BIN)
        self.positions: Reals = np.arange(first, self.band.stop + 0.1, 1 / ROWS_PER_BIN)
        """Of each row, in range bins."""
        self.ranges_m = range_m(frame_format, self.positions)
        self.profiles: Reals = np.ascontiguousarray(
            point_response(waveform.samples_per_chirp, self.positions)[:, self.band].real, np.float32
        )
        """`[row, range bin]`. The window is symmetric about the middle of the chirp, so these are real."""
        offsets_m = np.array(frame_format.channel_offsets_m)
        if spacing_m := frame_format.rx_spacing_m:  # channels on a common lattice share their lags
            lattice_m = np.rint(offsets_m / spacing_m) * spacing_m
            offsets_m = np.where(abs(offsets_m - lattice_m) < 0.005 * spacing_m, lattice_m, offsets_m)
        self.levers_rad: Reals = 2 * np.pi * (offsets_m - offsets_m.mean()) / waveform.wavelength_m
        """How much less phase each channel has for each unit of sine."""
        self._lay_columns()
        self.steering: Complexes = np.exp(-1j * np.outer(self.sines, self.levers_rad)).astype(np.complex64)
        self.shape = self.positions.size, self.sines.size
        self.leakage: Mask = (self.positions < _LEAKAGE_BINS) | (self.ranges_m < _LEAKAGE_M)
        """The rows of the radar's own leakage, which no weather dims."""

        points = self._nearest(ranges_m, azimuths_deg)
        pairs = np.array(np.divmod(np.unique(points * self.watched.size + cells), self.watched.size)[::-1])
        self.members: Indices = pairs.astype(np.uint32)
        """A row of cells, and one of the flattened points of which they consist."""
        self._locate(site.zone, points, azimuths_deg)
        self.watchers: Indices = np.sum([self._seen_by(site, other) for other in site.radars], axis=0)
        """How many of the site's radars have each point in their beam and reach."""
        self.well_watched: Mask = (self.watchers >= _MANY_RADARS) & (frame_format.channels >= _FINE_CHANNELS)
        fading = np.where(self.well_watched & ~self.in_zone, (1 - self.edge_m / GUARD_M) ** 2, 1.0)
        self.weights: Reals = (fading * self.guarded).astype(np.float32)
        """How far each point counts as inside. Several fine arrays will not all misplace an obstacle outwards, so
        for them the guard fades out, and with it the booms, the machines and their ghosts."""
        amplitudes = unit_amplitude(radar, frame_format, self.ranges_m[:, None], self.azimuths_deg)
        self.unit: Reals = ((calibration.radar_constant * amplitudes) ** 2).astype(np.float32)
        """The power of 1 m² at each point, level with the antenna, at the gain of the commissioning."""
        self.rain_unit: Reals = self.unit * self.ranges_m[:, None].clip(0.1) ** 2
        """Rain fills the beam, so its echo falls with the square of the range and not with the fourth power."""

    def nearest(self, plan_m: ArrayLike) -> Indices:
        """The flattened points nearest to places x + jy."""
        return self._nearest(*self._polar(np.asarray(plan_m), self.radar))

    def around(self, place_m: complex, across_m: float, along_m: float = 0.0) -> Indices:
        """The flattened points about a place, within these distances across and along the line of sight."""
        point = int(self.nearest(place_m))
        wide = round(across_m / (max(self.ranges_m.item(point // self.shape[1]), 0.5) * self.sine_step))
        return self.about(point, round(along_m * ROWS_PER_BIN / self.format.waveform.range_bin_m), wide)

    def about(self, point: int, deep: int = 1, wide: int = 2) -> Indices:
        """The flattened points within so many rows and columns of one. By default, its neighbourhood."""
        rows, columns = self.shape
        row, column = divmod(point, columns)
        block = np.add.outer(
            np.arange(max(row - deep, 0), min(row + deep + 1, rows)) * columns,
            np.arange(max(column - wide, 0), min(column + wide + 1, columns)),
        )
        return np.asarray(block.ravel())

    def centroid(self, power: Reals, point: int) -> tuple[float, float]:
        """The range and the azimuth of the power in a point's neighbourhood."""
        row, column = divmod(point, self.shape[1])
        rows, columns = slice(max(row - 1, 0), row + 2), slice(max(column - 2, 0), column + 3)
        weights = power[rows, columns] * self.weights[rows, columns]
        weights /= weights.sum()
        sine = math.sin(math.radians(self.azimuths_deg.item(point))) - self.sines.item(column)
        sine += float(weights.sum(axis=0) @ self.sines[columns])
        return float(weights.sum(axis=1) @ self.ranges_m[rows]), math.degrees(
            math.asin(min(max(sine, -1.0), 1.0))
        )

    def depth_m(self, place_m: complex) -> float:
        """How far a place lies inside both the zone and the beam."""
        point = int(self.nearest(place_m))
        spare_deg = self.radar.half_view_deg - abs(self.azimuths_deg.item(point))
        spare_m = math.radians(spare_deg) * self.ranges_m.item(point // self.shape[1])
        return min(self.edge_m.item(point), spare_m) if self.in_zone.item(point) else 0.0

    def elevation_gain(self, height_m: float) -> Reals:
        """`[row, 1]`: the two-way power gain of the direct ray to something this high above the road."""
        angles_deg = np.degrees(np.arctan2(self.radar.height_m - height_m, self.ranges_m.clip(0.1)))
        return np.asarray(0.25 ** ((2 * angles_deg[:, None] / ELEVATION_BEAMWIDTH_DEG) ** 2), np.float32)

    def _seen_by(self, site: Site, radar: Radar) -> Indices:
        ranges_m, azimuths_deg = self._polar(self.plan_m, radar)
        nearest_m, farthest_m = site.reach_m(radar)
        seen = (nearest_m <= ranges_m) & (ranges_m <= farthest_m) & (abs(azimuths_deg) <= radar.half_view_deg)
        return np.asarray(seen, np.int64)

    @staticmethod
    def _polar(plan_m: Complexes, radar: Radar) -> tuple[Reals, Reals]:
        offsets = (plan_m - complex(*radar.position_m)) * np.exp(-1j * math.radians(radar.boresight_deg))
        return abs(offsets), np.degrees(np.angle(offsets))

    def _choose_band(self, positions: Reals) -> slice:
        frame_format = self.format
        bins = frame_format.waveform.samples_per_chirp // (1 + frame_format.real)
        band = slice(max(1, math.floor(positions.min()) - 4), min(bins, math.ceil(positions.max()) + 4))
        if (band.stop - band.start) * frame_format.channels > MAX_DIMENSIONS:
            raise InputError(
                f'radar "{self.radar.id}": zone and reflector span {band.stop - band.start} range bins in '
                f"{frame_format.channels} channels, above the limit of {MAX_DIMENSIONS} in all; lower bandwidth_hz"
            )
        return band

    def _lay_columns(self) -> None:
        """Over one period of the array's response, so that no direction has a twin to share its echo with."""
        if self.levers_rad.size == 1:
            self._period, count = 2.0, 1
        else:
            self._period = min(2.0, 2 * math.pi / abs(self.levers_rad[1] - self.levers_rad[0]))
            count = 8 * min(max(3, round(np.ptp(self.levers_rad) * self._period / (2 * math.pi))), 12)
        self.sine_step = self._period / count
        self.sines: Reals = (np.arange(count) + 0.5) * self.sine_step - self._period / 2

    def _nearest(self, ranges_m: Reals, azimuths_deg: Reals) -> Indices:
        rows = np.rint((range_bins(self.format, ranges_m) - self.positions[0]) * ROWS_PER_BIN)
        columns = np.floor((np.sin(np.radians(azimuths_deg)) + self._period / 2) / self.sine_step)
        points = rows.clip(0, self.positions.size - 1) * self.sines.size + columns % self.sines.size
        return np.asarray(points, np.int64)

    def _locate(self, zone: Zone, points: Indices, azimuths_deg: Reals) -> None:
        """Each point's direction and its distance from the zone. Of twins, the one in the zone is meant."""
        self.azimuths_deg: Reals = np.tile(np.degrees(np.arcsin(self.sines)), (self.shape[0], 1))
        ambiguous = (
            abs(np.sin(np.radians(azimuths_deg)) - self.sines[points % self.sines.size]) > self.sine_step
        )
        twins = np.flatnonzero(ambiguous | (self.sines.size == 1))
        twins = twins[np.argsort(abs(azimuths_deg[twins]))]  # the one furthest off boresight is written last
        self.azimuths_deg.flat[points[twins]] = azimuths_deg[twins]
        bearings = np.exp(1j * np.radians(self.azimuths_deg + self.radar.boresight_deg))
        self.plan_m: Complexes = complex(*self.radar.position_m) + self.ranges_m[:, None] * bearings
        self.edge_m = _distance_to_edge_m(zone, self.plan_m)
        self.in_zone: Mask = np.zeros(self.shape, np.bool_)
        self.in_zone.flat[points] = True
        self.guarded: Mask = self.in_zone | (self.edge_m < GUARD_M)
        self.guarded[self.leakage] = self.in_zone[self.leakage]


def _distance_to_edge_m(zone: Zone, plan_m: Complexes) -> Reals:
    corners = np.array([complex(*corner) for corner in zone.corners_m])
    sides = np.roll(corners, -1) - corners
    local = (plan_m[..., None] - corners) / sides
    return np.asarray((abs(local - local.real.clip(0, 1)) * abs(sides)).min(axis=-1))


@lru_cache(maxsize=4)
def _sample_cells(zone: Zone) -> tuple[Indices, Complexes]:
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
