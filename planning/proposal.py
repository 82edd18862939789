"""Places for the masts and reflectors, found by trying those at the zone's corners against waiting lorries.

It knows the road and the railway, but nothing of barriers, cables, ditches or who owns the land.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from msgspec.structs import replace

from crossing.errors import InputError
from crossing.geometry import Point
from crossing.recording.sigmf import live_format
from crossing.site import Radar, Reflector, Site
from planning.assessment import SIGHT_CLEARANCE_M, crosses_queue
from planning.ground import Ground, Reals, places
from planning.holds import Beside, held_share
from planning.margin import SENSITIVITY_DB, WEATHER_DB, Patches, View
from planning.traffic import LORRY, Queues, queues

FROM_ROAD_M = (2.0, 2.5, 3.0, 4.0)
MAST_BACK_M, REFLECTOR_BACK_M = 1.5, 0.7
"""Beyond the zone's own extent, so that whatever the zone clears, the posts clear too.
Masts 1.5 m back stopped fewer trains in campaigns than masts 0.7 m back."""
POST_SPACING_M = 1.5
REFLECTOR_GUARD_BINS = 4.0
_SIGHT_CLEARANCES_M = (1.8, SIGHT_CLEARANCE_M)
"""From the stop lines: over the zone itself if that can be had."""
_EDGE_SPARE_DEG = 12.0
_QUEUES, _CELLS = 32, 120
_DIAGONALS = (((1, -1), (-1, 1), (-1, -1), (1, 1)), ((-1, -1), (1, 1), (1, -1), (-1, 1)))
"""The side of the road and of the railway for each radar in turn. The first two face each other."""


@dataclass(frozen=True, eq=False)
class _Option:
    radar: Radar
    open_db: Reals
    lorries: Beside
    from_road_m: float


def propose(site: Site, ground: Ground, sensitivity_db: float = SENSITIVITY_DB) -> tuple[Radar, ...]:
    """The site's radars with new `position_m`, `boresight_deg` and `reference`, and nothing else changed."""
    patches, lorries = Patches.of(site).thinned(_CELLS), queues(ground, LORRY, _QUEUES)
    layouts = []
    for corners in _DIAGONALS:
        options = []
        for radar, index in zip(site.radars, _nearest_corners(site, ground, corners), strict=True):
            mountings = _mountings(ground, radar, corners[index % 4], second=index >= 4)
            views = (View(site, mounted, patches, sensitivity_db) for mounted in mountings)
            options.append([_option(view, ground, lorries) for view in views])
        layouts.append(_best_of(options))
    radars = [
        option.radar for option in min(layouts, key=lambda layout: _cost(layout) + _moving(site, layout))
    ]
    posts = [complex(*radar.position_m) for radar in radars]
    for index, radar in enumerate(radars):
        reference = _reflector(site, ground, radar, posts)
        posts.append(complex(*reference.position_m))
        radars[index] = replace(radar, reference=reference)
    return tuple(radars)


def _option(view: View, ground: Ground, lorries: Queues) -> _Option:
    from_road_m = float(ground.road.clearance_m(complex(*view.radar.position_m)))
    return _Option(view.radar, view.margin_db, Beside.of(view, ground, lorries), from_road_m)


def _nearest_corners(site: Site, ground: Ground, corners: Sequence[tuple[int, int]]) -> Iterator[int]:
    """So that a radar called "west" stays in the west."""
    spots = {index: ground.corner(side, 2.0, end, 1.0) for index, (side, end) in enumerate([*corners] * 2)}
    free = list(range(len(site.radars)))
    for radar in site.radars:
        distances_m = [abs(spots[index] - complex(*radar.position_m)) for index in free]
        yield free.pop(int(np.argmin(distances_m)))


def _moving(site: Site, layout: Sequence[_Option]) -> float:
    """A small cost, which keeps masts where they are when the other diagonal is no better."""
    pairs = zip(site.radars, layout, strict=True)
    return sum(math.dist(radar.position_m, option.radar.position_m) > 4.0 for radar, option in pairs) / len(
        layout
    )


def _mountings(ground: Ground, radar: Radar, corner: tuple[int, int], second: bool) -> Iterator[Radar]:
    from_road_m = (FROM_ROAD_M[-1] + POST_SPACING_M,) if second else FROM_ROAD_M
    for road_m in from_road_m:
        mast = ground.corner(corner[0], road_m, corner[1], MAST_BACK_M)
        rays = ground.road.corners - mast
        bearings_deg = np.degrees(np.angle(rays / rays.mean()))
        middle_deg = math.degrees(cmath.phase(rays.mean())) + (bearings_deg.min() + bearings_deg.max()) / 2
        yield replace(
            radar,
            position_m=_rounded(mast),
            # In campaigns, turning a radar away from its own stop line stopped more trains, not fewer.
            boresight_deg=float(round(middle_deg) % 360),
            reference=Reflector(position_m=_rounded(mast + 1e3), rcs_m2=1.0),  # placed later, beyond the zone
        )


def _best_of(options: Sequence[Sequence[_Option]]) -> list[_Option]:
    """Each radar in turn takes its best place, given the others."""
    chosen = [min(own, key=lambda option: _cost([option])) for own in options]
    for _, index in product(range(2), range(len(options))):
        others = chosen[:index] + chosen[index + 1 :]
        chosen[index] = min(options[index], key=lambda option: _cost([option, *others]))
    return chosen


def _cost(layout: Sequence[_Option]) -> float:
    """Lower is better: every cell provable, then twice over, then the fewest trains held by lorries, in per cent.

    A mast leaves the roadside only for a clear gain, since the nearer stop line then comes into its beam.
    """
    open_db = np.sort([option.open_db for option in layout], axis=0)
    unproven, alone = np.mean(open_db[-1] < 0), np.mean(open_db[-2:][0] < WEATHER_DB)
    held = held_share([option.lorries for option in layout])
    return float(1e5 * unproven + 300 * alone + 100 * held + sum(3 * option.from_road_m for option in layout))


def _reflector(site: Site, ground: Ground, radar: Radar, posts: Sequence[complex]) -> Reflector:
    """Beyond the zone, across the road and off the railway, in a line of sight that nothing cuts."""
    mast = complex(*radar.position_m)
    guard_m = REFLECTOR_GUARD_BINS * live_format(site, radar).waveform.range_bin_m
    least_m = abs(ground.road.corners - mast).max() + guard_m
    widest_deg = radar.half_view_deg - _EDGE_SPARE_DEG
    tried = sorted(
        (
            (float(range_m), float(azimuth_deg))
            for range_m in np.arange(least_m, min(least_m + 8, site.reach_m(radar)[1] - 0.1), 0.5)
            for azimuth_deg in np.arange(-widest_deg, widest_deg, 1.5)
        ),
        key=lambda polar: polar[0] + abs(polar[1]) / 10,
    )
    if tried:
        spots = places(radar.plan(*polar) for polar in tried)
        others = np.array([post for post in posts if post != mast])
        local = (others[:, None] - mast) / ((spots - mast) / abs(spots - mast))
        in_the_way = (abs(local.imag) < 0.6) & (local.real > 0) & (local.real < abs(spots - mast))
        free = (abs(others[:, None] - spots) >= POST_SPACING_M).all(axis=0) & ~in_the_way.any(axis=0)
        free &= (ground.road.clearance_m(spots) >= POST_SPACING_M) & (
            ground.railway.clearance_m(spots) >= REFLECTOR_BACK_M
        )
        # It vouches for the view of the zone only if its line of sight crosses the zone.
        free &= (
            ground.road.local(spots - mast).imag * ground.road.local(ground.road.corners.mean() - mast).imag
            > 0
        )
        for clearance_m, spot in product(_SIGHT_CLEARANCES_M, spots[free]):
            if not crosses_queue(ground, mast, spot, clearance_m):
                return Reflector(position_m=_rounded(spot), rcs_m2=100.0 if abs(spot - mast) < 20 else 300.0)
    raise InputError(
        f'radar "{radar.id}": there is no place for its reflector between {least_m:.0f} m, which is beyond the '
        f"zone, and the waveform's reach of {site.reach_m(radar)[1]:.0f} m; raise samples_per_chirp, use fewer "
        "radars, or place it yourself"
    )


def _rounded(point: complex) -> Point:
    return round(float(point.real), 1) + 0.0, round(float(point.imag), 1) + 0.0
