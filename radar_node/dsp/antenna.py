"""How an echo's direction shows in the receivers, and how strong the radar equation makes it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from crossing.frame import FrameFormat
from crossing.site import Radar
from radar_node.jit.compiled import Complexes, Reals


def phase_slope_rad(frame_format: FrameFormat, azimuth_deg: ArrayLike) -> Reals:
    """How much less phase an echo has in each receiver than in the one to its right: 2π d sin θ / λ."""
    return np.asarray(endfire_slope_rad(frame_format) * np.sin(np.radians(azimuth_deg)))


def azimuth_deg(frame_format: FrameFormat, slope_rad: float) -> float:
    """The inverse of `phase_slope_rad`."""
    return math.degrees(math.asin(min(1.0, max(-1.0, slope_rad / endfire_slope_rad(frame_format)))))


def endfire_slope_rad(frame_format: FrameFormat) -> float:
    return 2 * math.pi * (frame_format.rx_spacing_m or 0.0) / frame_format.waveform.wavelength_m


def steering(receivers: int, slope_rad: ArrayLike) -> Complexes:
    """Each receiver's phase for a plane wave, about the array's centre. The receivers are the last axis."""
    levers = np.arange(receivers) - (receivers - 1) / 2
    return np.asarray(np.exp(-1j * np.multiply.outer(slope_rad, levers)))


def relative_amplitude(radar: Radar, range_m: ArrayLike, azimuth_deg: ArrayLike) -> Reals:
    """The echo amplitude of 1 m², up to the radar's own constant: the two-way pattern over range squared.

    The beam is taken as Gaussian. Beyond the trusted view it is held level, as real antennas' skirts are.
    """
    off_axis = np.minimum(np.abs(azimuth_deg), radar.half_view_deg) / radar.beamwidth_deg
    return np.asarray(0.5 ** (4 * off_axis**2) / np.maximum(range_m, 0.1) ** 2)
