"""What each make of radar does to an echo, which the detector, the planner and the simulator all allow for."""

import math

ELEVATION_BEAMWIDTH_DEG = 19.0
"""One way, at half power. A Position2Go has 19°, and a TinyRad 17.6°."""

IF_BANDS_HZ = {"position2go": (13e3, 105e3), "tinyrad": (5.6e3, math.inf)}
"""By driver: the corners of a first-order high-pass and low-pass. Any other make is taken as flat."""


def if_band_hz(driver: str) -> tuple[float, float]:
    return IF_BANDS_HZ.get(driver, (0.0, math.inf))
