"""Finding the reference reflector in a range profile, and calibrating the radar on it."""

import math
from dataclasses import dataclass

import numpy as np

from crossing.frame import FrameFormat
from crossing.site import Radar
from radar_node.dsp.antenna import phase_slope_rad, relative_amplitude, steering
from radar_node.dsp.spectra import point_response
from radar_node.jit.compiled import Complexes, Reals

SURVEY_TOLERANCE_M = 0.5


@dataclass(frozen=True, eq=False)
class Reference:
    """The reflector as one radar sees it."""

    position: float
    """In range bins."""
    amplitudes: Complexes
    """In each receiver."""
    is_peak: bool
    """False if the level only rises towards the edge of the search, as it does beside some other echo."""

    @property
    def amplitude(self) -> float:
        return math.sqrt(np.mean(abs(self.amplitudes) ** 2))


@dataclass(frozen=True, eq=False)
class Calibration:
    position: float
    slope_rad: float
    amplitude: float
    """The reflector's range bin, phase slope and level."""
    corrections: Complexes
    """The factor for each receiver that removes its mismatch."""
    radar_constant: float
    """Counts for each unit of `relative_amplitude`."""


def range_bins(frame_format: FrameFormat, range_m: Reals | float) -> Reals:
    return np.asarray((range_m + frame_format.range_offset_m) / frame_format.waveform.range_bin_m)


def range_m(frame_format: FrameFormat, position: Reals | float) -> Reals:
    return np.asarray(position * frame_format.waveform.range_bin_m - frame_format.range_offset_m)


def find_reference(radar: Radar, frame_format: FrameFormat, profile: Complexes) -> Reference:
    """The strongest echo within the survey's tolerance of where the site file puts the reflector."""
    expected = float(range_bins(frame_format, radar.polar(radar.reference.position_m)[0]))
    tolerance = max(0.75, SURVEY_TOLERANCE_M / frame_format.waveform.range_bin_m)
    positions = expected + np.linspace(-tolerance, tolerance, 97)
    responses = point_response(profile.shape[1], positions)
    amplitudes = responses.conj() @ profile.T / np.sum(abs(responses) ** 2, axis=1, keepdims=True)
    best = int(np.argmax(np.sum(abs(amplitudes) ** 2, axis=1)))
    return Reference(float(positions[best]), amplitudes[best], 0 < best < positions.size - 1)


def calibrate(radar: Radar, frame_format: FrameFormat, profile: Complexes) -> Calibration:
    """The reflector's surveyed direction gives the receivers' mismatch, and its size gives the gain."""
    reference = find_reference(radar, frame_format, profile)
    distance_m, azimuth_deg = radar.polar(radar.reference.position_m)
    slope_rad = float(phase_slope_rad(frame_format, azimuth_deg))
    ideal = reference.amplitude * steering(frame_format.receivers, slope_rad)
    unit = math.sqrt(radar.reference.rcs_m2) * float(relative_amplitude(radar, distance_m, azimuth_deg))
    return Calibration(
        reference.position,
        slope_rad,
        reference.amplitude,
        ideal / reference.amplitudes,
        reference.amplitude / unit,
    )
