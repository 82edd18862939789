"""The road as a mirror. Its ray and the direct one add to lobes, and cancel in nulls that ring each mast."""

import math

import numpy as np
from numpy.typing import ArrayLike

from crossing.makes import ELEVATION_BEAMWIDTH_DEG
from crossing.site import Radar
from planning.ground import Places, Reals

REFLECTION = (0.4, 0.85)
"""Of the road, from rough and dry to wet."""
_DRY_REFLECTION = (0.4, 0.7)
_SKIRT_DB = -25.0


def beam_gain(angle_deg: ArrayLike, beamwidth_deg: float) -> Reals:
    """One way, in power."""
    gaussian = 0.5 ** np.square(np.divide(angle_deg, beamwidth_deg / 2))
    return np.asarray(np.maximum(gaussian, 10 ** (_SKIRT_DB / 10)))


def road_gain(
    radar: Radar, wavelength_m: float, range_m: ArrayLike, height_m: ArrayLike, reflection: ArrayLike
) -> Reals:
    """The power of a small echo, against what it would be in free space and level with the antenna."""
    direct, bounced = _rays(radar, wavelength_m, range_m, height_m, reflection)
    return np.asarray(abs(direct + bounced) ** 4)


def reflector_gain(radar: Radar, wavelength_m: float, reflection: Reals, phase_rad: Reals) -> Reals:
    """The same for the reflector on the dry day of commissioning, which makes every other echo seem that much less.

    It sends each ray back the way it came. A centimetre of height turns their phase by radians, so no plan fixes it.
    """
    range_m = radar.polar(radar.reference.position_m)[0]
    dry = np.interp(reflection, REFLECTION, _DRY_REFLECTION)
    direct, bounced = _rays(radar, wavelength_m, range_m, radar.height_m, dry)
    return np.asarray(abs(direct**2 + abs(bounced) ** 2 * np.exp(1j * phase_rad)) ** 2)


def _rays(
    radar: Radar, wavelength_m: float, range_m: ArrayLike, height_m: ArrayLike, reflection: ArrayLike
) -> tuple[Reals, Places]:
    """The one-way fields. At grazing incidence the road reverses the second."""
    rise_m, drop_m = np.subtract(height_m, radar.height_m), np.add(height_m, radar.height_m)
    direct, bounced = (
        np.sqrt(beam_gain(np.degrees(np.arctan2(each_m, range_m)), ELEVATION_BEAMWIDTH_DEG))
        for each_m in (rise_m, drop_m)
    )
    detour_m = np.hypot(range_m, drop_m) - np.hypot(range_m, rise_m)
    return direct, -np.multiply(reflection, bounced) * np.exp(2j * math.pi / wavelength_m * detour_m)
