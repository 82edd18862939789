"""How surely one radar could rule out the smallest obstacle in each cell, from the site file alone.

An echo of unknown amplitude takes a share of a cell's own response with it when it is fitted away. With g the
cell's correlations with such echoes, G theirs with each other, and P their powers over the floor,

    signal-to-floor ratio = smallest obstacle / floor × (1 - gᵀ (G + P⁻¹)⁻¹ g)

which is the least-squares bound that the detector's proof works to.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crossing.makes import if_band_hz
from crossing.recording.sigmf import live_format
from crossing.site import Radar, Site
from planning.ground import Mask, Places, Reals, cell_centres, places
from planning.lobes import beam_gain

SENSITIVITY_DB = 40.0
"""Of 1 m² at 8 m on boresight, in one receiver and one unwindowed chirp of 300 µs. Addabbo et al., table 2."""
NEEDED_DB = 13.5
"""A cell is proven frame after frame if the smallest obstacle would stand 4.7 standard deviations out."""
WEATHER_DB = 6.0
"""What a wet radome may cost."""
REFLECTOR_BINS = 0.4
"""This near to its range, a reflector's own phase drift hides the zone in every direction."""
ARRAY_MISMATCH = 1e-3
"""The share of an echo that the detector leaves unfitted in its range bin. A test keeps it equal to its own."""
CLUTTER_DB = -19.0
"""What the track's phase drift leaves in each range bin, against the smallest obstacle."""
_REFLECTOR_PHASE_DRIFT = 0.15
_SPILL = 0.8
"""With `CLUTTER_DB`, chosen to match the detector's own maps on simulated crossings."""
_WINDOW_LOSS = 1.5


@dataclass(frozen=True, eq=False)
class Patches:
    """Cells to be judged: their centres, and their corners as `[cell, corner]`."""

    centres: Places
    corners: Places

    @classmethod
    def of(cls, site: Site) -> "Patches":
        outlines = [cell.outline_m for cell in site.zone.cells]
        most = max(map(len, outlines))
        corners = [places(outline + outline[:1] * (most - len(outline))) for outline in outlines]
        return cls(cell_centres(site.zone), np.array(corners))

    def thinned(self, most: int) -> "Patches":
        """An even sample, which keeps the cells at the zone's extremes."""
        if self.centres.size <= most:
            return self
        turns = np.exp(1j * np.pi / 4 * np.arange(8))
        extremes = np.multiply.outer(turns, self.centres).real.argmax(axis=1)
        golden = (np.arange(most) * (math.sqrt(5) - 1) / 2 % 1 * self.centres.size).astype(int)
        kept = np.union1d(extremes, golden)
        return Patches(self.centres[kept], self.corners[kept])


class View:
    """Powers are in units of the noise that remains once a frame's chirps and receivers are summed."""

    def __init__(
        self, site: Site, radar: Radar, patches: Patches, sensitivity_db: float = SENSITIVITY_DB
    ) -> None:
        self.site, self.radar, self.format = site, radar, live_format(site, radar)
        waveform = self.format.waveform
        looks = waveform.sweep_s / 300e-6 * waveform.chirps_per_frame * self.format.channels
        self._constant = 10 ** (sensitivity_db / 10) * 8.0**4 * looks / _WINDOW_LOSS / (1 + self.format.real)
        self._smallest_m2 = site.zone.min_obstacle_rcs_m2
        self.ranges_m, self.azimuths_deg = self.polar(patches.centres)
        self._smallest = self.power(self._smallest_m2, self.ranges_m, self.azimuths_deg)

        ranges_m, azimuths_deg = self.polar(patches.corners)
        nearest_m, farthest_m = site.reach_m(radar)
        self.in_beam: Mask = np.all(abs(azimuths_deg) <= radar.half_view_deg, axis=1)
        self.in_reach: Mask = np.all((ranges_m >= nearest_m) & (ranges_m <= farthest_m), axis=1)
        reflector_m, reflector_deg = radar.polar(radar.reference.position_m)
        phase_drift = _REFLECTOR_PHASE_DRIFT**2 * self.power(
            radar.reference.rcs_m2, reflector_m, reflector_deg
        )
        guard_m = REFLECTOR_BINS * waveform.range_bin_m
        self.at_reflector: Mask = (ranges_m.min(1) < reflector_m + guard_m) & (
            ranges_m.max(1) > reflector_m - guard_m
        )
        self._noise = 1 + phase_drift * self.at_reflector

    @property
    def watched(self) -> Mask:
        return self.in_beam & self.in_reach

    @property
    def margin_db(self) -> Reals:
        """The loss that each cell could bear on an open road; -inf where the radar does not watch it."""
        return self._as_margin(self._smallest / self._noise)

    def polar(self, points: ArrayLike) -> tuple[Reals, Reals]:
        offsets = np.subtract(points, complex(*self.radar.position_m))
        offsets = offsets * np.exp(-1j * math.radians(self.radar.boresight_deg))
        return np.maximum(abs(offsets), 0.1), np.degrees(np.angle(offsets))

    def power(self, rcs_m2: ArrayLike, range_m: ArrayLike, azimuth_deg: ArrayLike) -> Reals:
        one_way = beam_gain(azimuth_deg, self.radar.beamwidth_deg)
        return np.asarray(self._constant * one_way**2 * np.divide(rcs_m2, np.maximum(range_m, 0.1) ** 4))

    def noise_m2(self, range_m: Reals, azimuth_deg: Reals) -> Reals:
        """The echo that is as strong as the noise, once it has passed the IF band of the radar's make."""
        waveform, (low_hz, high_hz) = self.format.waveform, if_band_hz(self.radar.driver)
        beat_hz = (
            np.maximum((range_m + self.radar.range_offset_m) / waveform.range_bin_m, 0.1) / waveform.sweep_s
        )
        loss = (1 + (low_hz / beat_hz) ** 2) * (1 + (beat_hz / high_hz) ** 2)
        return np.asarray(loss / self.power(1.0, range_m, azimuth_deg))

    def margin_beside_db(self, echoes: Places, rcs_m2: Reals) -> Reals:
        """`[queue, cell]`: the margin that is left beside each row of `echoes`, with the track's clutter."""
        ranges_m, azimuths_deg = self.polar(echoes)
        powers = self.power(rcs_m2, ranges_m, azimuths_deg)
        column = ranges_m[..., None], azimuths_deg[..., None]

        def unfitted(range_m: Reals) -> Reals:
            bins = np.subtract(column[0], range_m, dtype=np.float32) / self.format.waveform.range_bin_m
            return np.asarray(
                ARRAY_MISMATCH / self.format.channels * (powers[:, None] @ np.exp(-(bins**2)))[:, 0]
            )

        among = self._correlation(*column, ranges_m[:, None], azimuths_deg[:, None]).astype(np.float64)
        with_cells = self._correlation(*column, self.ranges_m, self.azimuths_deg).astype(np.float64)
        floors = self._floor(ranges_m, azimuths_deg) + unfitted(ranges_m[:, None])
        # The small constant keeps the matrix regular at the precision of the correlations.
        among += np.eye(echoes.shape[1]) * ((floors / powers)[..., None] + 1e-5)
        taken = np.sum(with_cells * (np.linalg.inv(among) @ with_cells), axis=1)
        floor = self._floor(self.ranges_m, self.azimuths_deg) + unfitted(self.ranges_m) + self._noise - 1
        return self._as_margin(self._smallest / floor * np.clip(1 - taken, 1e-9, 1))

    def _floor(self, range_m: Reals, azimuth_deg: Reals) -> Reals:
        """Clutter from nearer to boresight spills into a cell at its range, so the beam's edges suffer most."""
        nearer_deg = _SPILL * np.minimum(abs(azimuth_deg), self.radar.half_view_deg)
        return 1 + 10 ** (CLUTTER_DB / 10) * self.power(self._smallest_m2, range_m, nearer_deg)

    def _correlation(self, range_m: Reals, azimuth_deg: Reals, other_m: Reals, other_deg: Reals) -> Reals:
        """Of two unit echoes: the range response times the array factor."""
        waveform, offsets_m = self.format.waveform, np.array(self.format.channel_offsets_m)
        levers_rad = (2 * math.pi * (offsets_m - offsets_m.mean()) / waveform.wavelength_m).tolist()
        sines = np.subtract(np.sin(np.radians(azimuth_deg)), np.sin(np.radians(other_deg)), dtype=np.float32)
        array = sum(np.cos(sines * lever_rad) for lever_rad in levers_rad) / len(levers_rad)
        bins = np.subtract(range_m, other_m, dtype=np.float32) / waveform.range_bin_m
        return np.asarray(np.sinc(bins) * array)

    def _as_margin(self, ratio: Reals) -> Reals:
        return np.where(self.watched, 10 * np.log10(ratio) - NEEDED_DB, -np.inf)
