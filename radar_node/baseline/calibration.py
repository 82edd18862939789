"""Finding the reference reflector in a range profile, and calibrating the radar on it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crossing.frame import FrameFormat
from crossing.makes import if_band_hz
from crossing.site import Radar
from radar_node.dsp.antenna import relative_amplitude
from radar_node.dsp.spectra import point_response
from radar_node.jit.compiled import Complexes, Reals

SURVEY_TOLERANCE_M = 0.5


@dataclass(frozen=True, eq=False)
class Reference:
    """The reflector as one radar sees it."""

    position: float
    """In range bins."""
    amplitudes: Complexes
    """In each channel."""
    is_peak: bool
    """False if the level only rises towards the edge of the search, as it does beside some other echo."""

    @property
    def amplitude(self) -> float:
        return math.sqrt(np.mean(abs(self.amplitudes) ** 2))


@dataclass(frozen=True, eq=False)
class Calibration:
    position: float
    amplitude: float
    """The reflector's range bin and level."""
    corrections: Complexes
    """The factor for each channel that removes its mismatch."""
    radar_constant: float
    """Counts for each unit of `unit_amplitude`."""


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


def unit_amplitude(
    radar: Radar, frame_format: FrameFormat, range_m: ArrayLike, azimuth_deg: ArrayLike
) -> Reals:
    """`relative_amplitude`, through the IF band of the radar's make."""
    low_hz, high_hz = if_band_hz(radar.driver)
    beat_hz = range_bins(frame_format, np.asarray(range_m, float)).clip(0.1) / frame_format.waveform.sweep_s
    passed = 1 / (np.hypot(1, low_hz / beat_hz) * np.hypot(1, beat_hz / high_hz))
    return np.asarray(relative_amplitude(radar, range_m, azimuth_deg) * passed)


def wavefront(frame_format: FrameFormat, azimuth_deg: ArrayLike) -> Complexes:
    """Each channel's phase for an echo from this direction, about the array's centre. They are the last axis."""
    offsets_m = np.array(frame_format.channel_offsets_m)
    levers = (offsets_m - offsets_m.mean()) / frame_format.waveform.wavelength_m
    return np.asarray(np.exp(-2j * np.pi * np.multiply.outer(np.sin(np.radians(azimuth_deg)), levers)))


def calibrate(radar: Radar, frame_format: FrameFormat, profile: Complexes) -> Calibration:
    """The reflector's surveyed direction gives the channels' mismatch, and its size gives the gain."""
    reference = find_reference(radar, frame_format, profile)
    distance_m, azimuth_deg = radar.polar(radar.reference.position_m)
    ideal = reference.amplitude * wavefront(frame_format, azimuth_deg)
    unit = math.sqrt(radar.reference.rcs_m2) * unit_amplitude(radar, frame_format, distance_m, azimuth_deg)
    return Calibration(
        reference.position,
        reference.amplitude,
        ideal / reference.amplitudes,
        reference.amplitude / float(unit),
    )
