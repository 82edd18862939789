"""What a site file's layout is good for: the refusal of an unprovable cell, and advice on the rest."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from crossing.errors import InputError
from crossing.site import Site
from planning.ground import Ground, Mask, Reals, places
from planning.margin import SENSITIVITY_DB, WEATHER_DB, Patches, View
from planning.traffic import CAR, LORRY, Vehicle, queues

QUEUES = 64
NEAR_M = 12.0
"""Zones that lie within this of a radar have done markedly better in campaigns."""
SIGHT_CLEARANCE_M = 0.5
MAX_OFF_CENTRE_DEG = 10.0
MAX_BLINDED_SHARE = 0.1
"""Of the zone, by lorries, for one radar."""


class Assessment:
    """The open road. Arrays are `[radar, cell]`."""

    def __init__(self, site: Site, sensitivity_db: float = SENSITIVITY_DB) -> None:
        self.site, self.patches = site, Patches.of(site)
        self.views = [View(site, radar, self.patches, sensitivity_db) for radar in site.radars]
        self.margin_db: Reals = np.array([view.margin_db for view in self.views])

    @property
    def provers(self) -> Reals:
        """How many radars can prove each cell."""
        return np.asarray(np.sum(self.margin_db >= 0, axis=0))

    def require_proof(self) -> None:
        """Raise `InputError` if some cell could never be proven empty, or some radar is of no use."""
        for view in self.views:
            if not view.watched.any():
                raise InputError(
                    f'radar "{view.radar.id}": has no part of the zone in its beam and reach; '
                    "check its position_m and boresight_deg"
                )
        best_db = self.margin_db.max(axis=0)
        if (count := int(np.sum(best_db < 0))) == 0:
            return
        cell = int(best_db.argmin())
        which = "the cell" if count == 1 else f"{count} cells, such as the one"
        causes = "".join(f'\n  radar "{view.radar.id}": {_cause(view, cell)}' for view in self.views)
        raise InputError(
            f"zone: no radar can prove {which} at {self.place(cell)} empty, so the crossing could never "
            f"clear:{causes}"
        )

    def advice(self) -> Iterator[str]:
        best_db = self.margin_db.max(axis=0)
        if 0 <= best_db.min() < WEATHER_DB:
            yield (
                f"{self.place(int(best_db.argmin()))} has a margin of {best_db.min():.0f} dB, and a wet radome may "
                f"cost {WEATHER_DB:g}; move a radar nearer, or raise chirps_per_frame"
            )
        if alone := int(np.sum(self.provers == 1)):
            yield (
                f"{alone} cells rest on one radar, so no other would see what is shadowed from it there; "
                "turn or add a radar"
            )
        nearest_m = np.min([view.ranges_m for view in self.views], axis=0)
        if nearest_m.max() > NEAR_M:
            yield (
                f"{self.place(int(nearest_m.argmax()))} is {nearest_m.max():.1f} m from the nearest radar; beyond "
                f"{NEAR_M:g} m waiting traffic stops more trains, so add a radar"
            )
        for view in self.views:
            off_deg = (view.azimuths_deg.min() + view.azimuths_deg.max()) / 2
            if view.watched.mean() > 0.9 and abs(off_deg) > MAX_OFF_CENTRE_DEG:
                yield (
                    f'radar "{view.radar.id}": points {abs(off_deg):.0f}° beside the middle of the zone, which '
                    f"stops more trains; try boresight_deg = {(view.radar.boresight_deg + off_deg) % 360:.0f}"
                )
        yield from self.hiding_reflectors()

    def hiding_reflectors(self) -> Iterator[str]:
        for view in self.views:
            if (view.at_reflector & view.watched).any():
                yield (
                    f'radar "{view.radar.id}": its reflector is at the range of part of the zone, and hides it; '
                    f"move reference to {view.ranges_m.max() + 4 * view.format.waveform.range_bin_m:.0f} m"
                )

    def place(self, cell: int) -> str:
        centre = self.patches.centres[cell]
        return f"({centre.real:.1f}, {centre.imag:.1f})"


class TrafficAssessment:
    """The same site with a vehicle at each stop line."""

    def __init__(self, assessment: Assessment, ground: Ground) -> None:
        self.open_road, self.ground = assessment, ground

    @cached_property
    def blinded(self) -> dict[Vehicle, Mask]:
        """`[radar, queue, cell]`: where a radar cannot prove a cell."""
        found = {}
        for vehicle in (CAR, LORRY):
            echoes, sizes_m2 = queues(self.ground, vehicle, QUEUES)
            # Eight queues at a time keep the largest zone's arrays small.
            batches = list(zip(np.split(echoes, 8), np.split(sizes_m2, 8), strict=True))
            found[vehicle] = np.array(
                [
                    np.vstack([view.margin_beside_db(*batch) < 0 for batch in batches])
                    for view in self.open_road.views
                ]
            )
        return found

    def blocking_queues(self, vehicle: Vehicle) -> int:
        """Of `QUEUES`, those that leave some cell to no radar."""
        return int(np.sum(np.any(np.all(self.blinded[vehicle], axis=0), axis=1)))

    def blinded_shares(self, vehicle: Vehicle) -> Reals:
        """For each radar, the share of what it could prove that the average queue takes from it."""
        provable = (self.open_road.margin_db >= 0)[:, None]
        lost = np.sum(self.blinded[vehicle] & provable, axis=2).mean(axis=1)
        return np.asarray(lost / provable.sum(axis=(1, 2)).clip(1))

    def advice(self) -> Iterator[str]:
        yield from self.open_road.advice()
        for view, share in zip(self.open_road.views, self.blinded_shares(LORRY), strict=True):
            if share > MAX_BLINDED_SHARE:
                yield (
                    f'radar "{view.radar.id}": lorries blind it in {share:.0%} of its cells, which stops trains; '
                    "try --propose, stop lines farther back, or four receivers and 250 MHz"
                )
        for view in self.open_road.views:
            radar = view.radar
            mast, reflector = places([radar.position_m, radar.reference.position_m])
            for key, point in (("position_m", mast), ("reference", reflector)):
                if self.ground.road.clearance_m(point) < 0:
                    yield f'radar "{radar.id}": its {key} is on the road; move it, or give --road-deg'
                elif self.ground.railway.clearance_m(point) < 0:
                    yield f'radar "{radar.id}": its {key} is in line with the zone; check that trains clear it'
            if crosses_queue(self.ground, mast, reflector):
                yield (
                    f'radar "{radar.id}": waiting traffic would hide its reflector; '
                    "move reference so that the line of sight crosses the road within the zone"
                )


def crosses_queue(
    ground: Ground, mast: complex, reflector: complex, clearance_m: float = SIGHT_CLEARANCE_M
) -> bool:
    """Whether a line of sight passes over the road where vehicles wait, or nearly so."""
    sight = ground.road.local(np.linspace(mast, reflector, 100))
    sight = sight[ground.road.clearance_m(sight * ground.road.direction) < 0]
    for end, line in ground.waiting_edges.items():
        if np.any(end * (sight.real - np.interp(sight.imag, line.imag, line.real)) > -clearance_m):
            return True
    return False


def _cause(view: View, cell: int) -> str:
    range_m, azimuth_deg = view.ranges_m[cell], view.azimuths_deg[cell]
    if not view.in_beam[cell]:
        return f"it lies {abs(azimuth_deg):.0f}° off boresight, outside the beam; check boresight_deg"
    if not view.in_reach[cell]:
        return f"at {range_m:.1f} m it is out of the waveform's reach; check position_m and samples_per_chirp"
    if view.at_reflector[cell]:
        reflector_m = view.radar.polar(view.radar.reference.position_m)[0]
        return f"it lies at the reflector's range of {reflector_m:.1f} m; move reference beyond the zone"
    return (
        f"at {range_m:.1f} m and {azimuth_deg:+.0f}° the smallest obstacle is {-view.margin_db[cell]:.0f} dB too "
        "faint; check position_m, boresight_deg, chirps_per_frame and min_obstacle_rcs_m2"
    )
