"""Sites drawn from a seed, with masts at the corners of the zone and reflectors across the road."""

import cmath
import math
from typing import Any

import msgspec
import numpy as np

from crossing.site import SITE_FORMAT, Site
from crossing.waveform import Waveform
from sim.scenes.road import Road, infer_road
from sim.seeds import stream

MAX_RANGE_M = 30.0
REFLECTOR_GUARD_BINS = 4.0
"""A reflector's skirts would otherwise raise the floor in the zone's farthest cells."""
WIDEST_AZIMUTH_DEG = 50.0
MAST_SPACING_M = 1.5


def _waveform(
    bandwidth_hz: float, sweep_s: float, samples: int, chirps: int, interval_s: float, bits: int
) -> Waveform:
    return Waveform(
        start_hz=24.125e9 - bandwidth_hz / 2,
        bandwidth_hz=bandwidth_hz,
        sweep_s=sweep_s,
        samples_per_chirp=samples,
        chirps_per_frame=chirps,
        chirp_interval_s=round(sweep_s + 200e-6, 9),
        frame_interval_s=interval_s,
        adc_bits=bits,
    )


WAVEFORMS = (
    _waveform(250e6, 300e-6, 128, 16, 0.1, 12),
    _waveform(200e6, 300e-6, 128, 16, 0.1, 12),
    _waveform(200e6, 300e-6, 64, 32, 0.1, 12),
    _waveform(200e6, 600e-6, 256, 8, 0.08, 12),
    _waveform(250e6, 256e-6, 256, 16, 0.05, 16),
)
_FRONT_ENDS = 7 * ((2, "iq"),) + ((3, "iq"), (4, "iq"), (4, "real"))
"""Receivers and sampling, each entry as likely as the next."""
_CORNERS = ((-1, -1), (1, 1), (1, -1), (-1, 1))
"""The side of the road and the end of the zone. The first two face each other across the diagonal."""


def draw_site(seed: int) -> Site:
    """A valid site whose every radar sees the whole zone, with nothing farther than 30 m from it."""
    rng = stream(seed, "site")
    # These are drawn once, so that rejecting awkward layouts does not change their shares.
    waveform = WAVEFORMS[rng.integers(len(WAVEFORMS))]
    count = int(rng.choice((2, 3, 4), p=(0.5, 0.3, 0.2)))
    receivers, sampling = _FRONT_ENDS[rng.integers(len(_FRONT_ENDS))]
    if waveform.max_range_m(real=True) < MAX_RANGE_M + 5.0:
        sampling = "iq"
    front_end = {"receivers": receivers, "sampling": sampling, "rx_spacing_m": 0.00622}
    while True:
        road = _draw_road(rng)
        radars = [_draw_radar(road, corner, waveform, rng) for corner in _CORNERS[:count]]
        document = {
            "format": SITE_FORMAT,
            "name": f"Random site {seed}",
            "zone": {"polygon_m": road.zone_m},
            "waveform": msgspec.structs.asdict(waveform),
            "radar": [{"id": f"radar-{n}", **front_end, **radar} for n, radar in enumerate(radars, 1)],
        }
        try:
            site = msgspec.convert(document, Site)
        except msgspec.ValidationError:
            continue
        if _is_sound(site, road):
            return site


def _draw_road(rng: np.random.Generator) -> Road:
    """A parallelogram, listed left and right at one end, then right and left at the other."""
    width_m, depth_m = rng.uniform(5.0, 16.0), rng.uniform(4.0, 18.0)
    slant_m = width_m * math.tan(math.radians(rng.uniform(-30.0, 30.0)))
    axes = Road((), rng.uniform(0.0, 180.0))
    corners = ((0.0, 0.0), (width_m, slant_m), (width_m, slant_m + depth_m), (0.0, depth_m))
    return Road(tuple(axes.plan(*corner) for corner in corners), axes.heading_deg)


def _draw_radar(
    road: Road, corner: tuple[int, int], waveform: Waveform, rng: np.random.Generator
) -> dict[str, Any]:
    side, end = corner
    own_m, far_m = road.kerbs_m[::-side]
    along_m = road.stop_m(end, own_m, 0.01) + end * rng.uniform(0.5, 1.5)
    mast = complex(*road.plan(own_m + side * rng.uniform(2.0, 3.5), along_m))
    rays = np.array([complex(*point) for point in road.zone_m]) - mast
    bearings = np.angle(rays / rays.mean())
    boresight = cmath.phase(rays.mean()) + (bearings.min() + bearings.max()) / 2

    # The line of sight leaves the road inside the zone, where no waiting vehicle can cut it.
    near_end_m, far_end_m = road.stop_m(end, far_m, 0.01), road.stop_m(-end, far_m, 0.01)
    sight = complex(*road.plan(far_m, near_end_m + rng.uniform(0.4, 0.85) * (far_end_m - near_end_m))) - mast
    range_m = np.abs(rays).max() + (REFLECTOR_GUARD_BINS + rng.uniform(0.1, 2.0)) * waveform.range_bin_m
    reflector = mast + range_m * sight / abs(sight)
    return {
        "position_m": (mast.real, mast.imag),
        "boresight_deg": math.degrees(boresight) % 360.0,
        "beamwidth_deg": 76.0,
        "reference": {
            "position_m": (float(reflector.real), float(reflector.imag)),
            "rcs_m2": 100.0 if range_m < 20.0 else 300.0,
        },
    }


def _is_sound(site: Site, road: Road) -> bool:
    for radar in site.radars:
        reflector_m = radar.reference.position_m
        if (
            radar.polar(reflector_m)[0] > MAX_RANGE_M
            or road.clearance_m(reflector_m) < MAST_SPACING_M
            or any(math.dist(reflector_m, other.position_m) < MAST_SPACING_M for other in site.radars)
            or any(abs(radar.polar(corner)[1]) > WIDEST_AZIMUTH_DEG for corner in road.zone_m)
        ):
            return False
    return math.isclose(infer_road(site).heading_deg, road.heading_deg, abs_tol=1e-6)
