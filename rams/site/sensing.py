"""What a set of radars can see of the zone: signal, masking, missed detection and false alarms."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from crossing import geometry
from crossing.geometry import Cell
from crossing.site import Radar, Site
from rams.analysis import Reals
from rams.detection import Curve, required_snr_db
from rams.papers.link_budget import beam_loss_db, echo_db
from rams.papers.masking import masked_from_one_radar
from rams.site.assumptions import Assumptions, Computed
from rams.site.scan import Scan
from rams.site.sight_lines import all_miss, hidden_sets

MAX_MAP_CELLS = 1500
_REAL_SAMPLING_DB = 3.0


@dataclass(frozen=True, eq=False)
class View:
    """One radar's view. The arrays are over the map's cells."""

    radar: Radar
    ranges_m: Reals
    azimuths_deg: Reals
    snr_db: Reals
    """Of the smallest obstacle in one frame; minus infinity in a cell that the radar does not watch."""

    @property
    def watched(self) -> NDArray[np.bool_]:
        return np.isfinite(self.snr_db)


class Sensing:
    """An obstacle is equally likely anywhere in the zone. Methods take the radars to count, as indices."""

    def __init__(
        self, site: Site, radars: Sequence[Radar], assumptions: Assumptions, max_cells: int = MAX_MAP_CELLS
    ) -> None:
        self._site, self._assumptions = site, assumptions
        self.cells = _map_cells(site, max_cells)
        self._areas_m2 = np.array([geometry.area_m2(cell.outline_m) for cell in self.cells])
        self.views = [self._view(radar) for radar in radars]
        detection, masking = assumptions.detection, assumptions.masking
        self.scan = Scan(
            frames=round(site.voting.window_s / site.frame_interval_s),
            run=site.voting.clear_frames,
            false_alarm=detection.false_alarm.value,
            size_gate_db=detection.size_gate_db.value,
        )
        self.required_snr_db = required_snr_db(Curve.STEADY, detection.miss.value, self.scan.false_alarm)
        self._hidden = hidden_sets(
            site.zone.corners_m,
            [radar.position_m for radar in radars],
            [cell.centre_m for cell in self.cells],
            masking.objects.value,
            masking.width_m.value,
        )

    def mean(self, by_cell: Reals) -> float:
        return float(np.average(by_cell, weights=self._areas_m2))

    def margin_db(self, radars: Collection[int]) -> Reals:
        """In each cell, that of the radar that sees it best."""
        return np.asarray(
            np.max([self.views[index].snr_db for index in radars], axis=0) - self.required_snr_db
        )

    def masked(self, radars: Collection[int]) -> Reals:
        """In each cell, the probability that no radar that watches it has a sight line."""
        return all_miss(
            self._hidden, self._only(radars, np.array([~view.watched for view in self.views], float))
        )

    def masked_by_formula(self, radars: Collection[int]) -> float:
        """Addabbo's equation 11 on the grid that each radar lays over this zone."""
        product = 1.0
        for view in (self.views[index] for index in radars):
            angles = round(np.ptp(view.azimuths_deg) / self._assumptions.masking.angle_cell_deg.value)
            product *= masked_from_one_radar(
                max(angles, 1), max(self._range_bins(view.radar, view.ranges_m), 3)
            )
        return product

    def missed_in_sight(self, radars: Collection[int], target: Computed) -> Reals:
        """In each cell, with nothing in the way."""
        return np.asarray(self._only(radars, self._misses[target]).prod(axis=0))

    def missed(self, radars: Collection[int], target: Computed) -> Reals:
        """In each cell, with masking. Small objects cannot hide a vehicle."""
        if target is Computed.VEHICLE:
            return self.missed_in_sight(radars, target)
        return all_miss(self._hidden, self._only(radars, self._misses[target]))

    def noise_tests_a_frame(self, radar: int) -> int:
        """Every Doppler bin of every range bin in the zone."""
        view = self.views[radar]
        chirps = self._site.waveform_of(view.radar).chirps_per_frame
        return self._range_bins(view.radar, view.ranges_m[view.watched]) * chirps

    def noise_alarms_a_frame(self, radars: Collection[int]) -> float:
        """Each range bin is given the threshold of its weakest cell."""
        alarms = 0.0
        for index in radars:
            view = self.views[index]
            bins = (view.ranges_m[view.watched] // self._site.waveform_of(view.radar).range_bin_m).astype(int)
            chances = np.exp(-self.scan.threshold(view.snr_db[view.watched]))
            worst = [chances[bins == each].max() for each in np.unique(bins)]
            alarms += self.noise_tests_a_frame(index) * fmean(worst or [0.0])
        return alarms

    @cached_property
    def _misses(self) -> dict[Computed, Reals]:
        snr_db = np.array([view.snr_db for view in self.views])
        vehicle = self._assumptions.detection.vehicle_rcs_m2.value / self._site.zone.min_obstacle_rcs_m2
        return {
            Computed.STEADY: self.scan.steady(snr_db),
            Computed.FLICKERING: self.scan.flickering(snr_db),
            Computed.FADING: self.scan.fading(snr_db),
            Computed.VEHICLE: self.scan.fading(snr_db, vehicle),
        }

    def _only(self, radars: Collection[int], misses: Reals) -> Reals:
        return np.where(np.isin(np.arange(len(self.views)), list(radars))[:, None], misses, 1.0)

    def _range_bins(self, radar: Radar, ranges_m: Reals) -> int:
        bin_m = self._site.waveform_of(radar).range_bin_m
        return math.ceil(np.ptp(ranges_m) / bin_m) + 1 if ranges_m.size else 0

    def _view(self, radar: Radar) -> View:
        link, waveform = self._assumptions.link, self._site.waveform_of(radar)
        ranges_m, azimuths_deg = np.array([radar.polar(cell.centre_m) for cell in self.cells]).T
        chirps = waveform.chirps_per_frame * radar.transmitters
        integration_db = 10 * math.log10(chirps * waveform.sweep_s / link.sweep_s.value)
        losses_db = link.processing_loss_db.value + link.weather_loss_db.value + link.clutter_db.value
        snr_db = (
            link.snr_db.value
            - echo_db(link.rcs_m2.value, link.range_m.value)
            + echo_db(self._site.zone.min_obstacle_rcs_m2, np.maximum(ranges_m, 0.1))
            + integration_db
            - beam_loss_db(azimuths_deg, radar.beamwidth_deg)
            - losses_db
            - _REAL_SAMPLING_DB * radar.is_real
        )
        watched = [self._site.watches(radar, cell) for cell in self.cells]
        return View(radar, ranges_m, azimuths_deg, np.where(watched, snr_db, -np.inf))


def _map_cells(site: Site, max_cells: int) -> tuple[Cell, ...]:
    """The site's own cells, or coarser ones for a large zone."""
    zone = site.zone
    if len(zone.cells) <= max_cells:
        return zone.cells
    return geometry.grid_cells(zone.corners_m, zone.cell_m * math.sqrt(len(zone.cells) / max_cells))
