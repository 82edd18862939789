"""What a site file's layout is good for: the refusal of an unprovable cell, and advice on the rest."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from crossing.errors import InputError
from crossing.site import Radar, Site
from planning.ground import Ground, Reals, places
from planning.holds import MAX_HELD_SHARE, Beside, blocking, held_share
from planning.margin import SENSITIVITY_DB, WEATHER_DB, Patches, View
from planning.misses import AIMS, Misses
from planning.traffic import CAR, LORRY, Vehicle, queues

QUEUES = 64
NEAR_M = 12.0
"""Zones that lie within this of a radar have done markedly better in campaigns."""
SIGHT_CLEARANCE_M = 0.5
MAX_OFF_CENTRE_DEG = 10.0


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

    @cached_property
    def misses(self) -> Misses:
        return Misses.of(self.site, self.patches, self.views)

    def warnings(self) -> Iterator[str]:
        """What this site will not do, and the recommended one does."""
        misses, radars = self.misses, self.site.radars
        if not self.site.voting.observe_s:
            yield (
                "voting.observe_s is not set, so breathing is not watched for and a fallen person may be missed: "
                f"a lying child in about {percent(misses.lying_child)} of closures; set it to 4"
            )
        elif misses.lying_child > AIMS.lying_child:
            yield f"a lying child may be missed in about {percent(misses.lying_child)} of closures; add a radar"
        if misses.obstacle > AIMS.obstacle or misses.obstacle_shadowed > AIMS.obstacle_shadowed:
            yield (
                f"the road's reflection may hide the smallest obstacle from all {len(radars)} radars in about "
                f"{percent(misses.obstacle)} of closures, and in {percent(misses.obstacle_shadowed)} when one radar is "
                f"shadowed; {'add radars, up to one at each corner' if len(radars) < 4 else 'move or add a radar'}"
            )
        if narrow := [view.radar for view in self.views if view.format.channels < 4]:
            yield (
                f"{_named(narrow)}: fewer than four receivers, as on a Position2Go, cannot tell waiting traffic "
                "from the zone, so cars and lorries will often hold trains; use TinyRads with transmitters = 2"
            )
        if single := [radar for radar in radars if radar.transmitters == 1 and radar not in narrow]:
            yield (
                f"{_named(single)}: one transmitter gives about half the aperture of two, so lorries close to the "
                "zone will hold more trains; on a TinyRad, set transmitters = 2"
            )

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
    def beside(self) -> dict[Vehicle, list[Beside]]:
        waiting = [queues(self.ground, vehicle, QUEUES) for vehicle in (CAR, LORRY)]
        views = self.open_road.views
        return {each.vehicle: [Beside.of(view, self.ground, each) for view in views] for each in waiting}

    def held_share(self, vehicle: Vehicle) -> float:
        """Of the closures with such a vehicle at each stop line."""
        return held_share(self.beside[vehicle])

    def blocking_queues(self, vehicle: Vehicle) -> int:
        """Of `QUEUES`, those that leave some cell to no radar."""
        return int(blocking(self.beside[vehicle]).sum())

    def blinded(self, vehicle: Vehicle) -> Reals:
        """`[radar, cell]`: the share of queues that take a cell from a radar which could prove it."""
        shares = np.array([radar.blinded.mean(axis=0) for radar in self.beside[vehicle]])
        return np.asarray(shares * (self.open_road.margin_db >= 0))

    def blinded_shares(self, vehicle: Vehicle) -> Reals:
        """For each radar, the share of what it could prove that the average queue takes from it."""
        return np.asarray(
            self.blinded(vehicle).sum(axis=1) / np.sum(self.open_road.margin_db >= 0, axis=1).clip(1)
        )

    def advice(self) -> Iterator[str]:
        yield from self.open_road.advice()
        for view, lorries in zip(self.open_road.views, self.beside[LORRY], strict=True):
            if (share := lorries.smeared.mean()) > MAX_HELD_SHARE:
                yield (
                    f'radar "{view.radar.id}": cannot tell {percent(share)} of lorries from the zone, which holds '
                    "trains; try --propose with --equip, or stop lines farther back"
                )
        haunted = max(lorries.haunted.mean() for lorries in self.beside[LORRY])
        if haunted > MAX_HELD_SHARE:
            yield (
                f"a barrier machine between a mast and the zone would put the ghosts of {percent(haunted)} of lorries "
                "inside it, which holds trains; keep the machines out of the masts' view of the zone"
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


def percent(share: float) -> str:
    """No finer than a prediction deserves."""
    return f"{100 * share:.0f} %" if share >= 0.02 else f"{max(100 * share, 0.1):.1f} %"


def _named(radars: Sequence[Radar]) -> str:
    return ("radar " if len(radars) == 1 else "radars ") + ", ".join(f'"{radar.id}"' for radar in radars)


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
