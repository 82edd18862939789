"""Where one more radar would do most against masking. It knows the zone, but not the road, track or cables."""

import cmath
import math
from statistics import fmean

from msgspec.structs import replace

from crossing import geometry
from crossing.site import Radar, Site
from rams.site.assumptions import Assumptions
from rams.site.sensing import Sensing

_MAX_CORNERS = 8
_SEARCH_CELLS = 120
_LEAST_STAND_OFF_M = 2.0


def extra_radar(site: Site, assumptions: Assumptions) -> Radar:
    """A copy of the first radar, aimed at the middle from beyond a corner, as far out as the others stand."""
    corners = site.zone.corners_m
    middle = complex(*map(fmean, zip(*(cell.centre_m for cell in site.zone.cells), strict=True)))
    stand_off_m = fmean(geometry.distance_m(corners, radar.position_m) for radar in site.radars)
    candidates = []
    for corner in corners[:: math.ceil(len(corners) / _MAX_CORNERS)]:
        distance_m, bearing_rad = cmath.polar(complex(*corner) - middle)
        place = middle + cmath.rect(distance_m + max(stand_off_m, _LEAST_STAND_OFF_M), bearing_rad)
        boresight_deg = (math.degrees(bearing_rad) + 180) % 360
        candidates.append(
            replace(
                site.radars[0],
                id="proposed",
                position_m=(place.real, place.imag),
                boresight_deg=boresight_deg,
            )
        )

    def masking(candidate: Radar) -> float:
        sensing = Sensing(site, [*site.radars, candidate], assumptions, _SEARCH_CELLS)
        return sensing.mean(sensing.masked(range(len(site.radars) + 1)))

    return min(candidates, key=masking)
