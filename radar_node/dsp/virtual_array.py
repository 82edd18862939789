"""An echo's direction from all channels: the receivers, or the longer array that two transmitters make of them."""

import math

import numpy as np

from crossing.frame import FrameFormat
from radar_node.dsp.antenna import azimuth_deg
from radar_node.jit.compiled import Complexes

_SINES = np.linspace(-1.0, 1.0, 1001)


def array_azimuth_deg(frame_format: FrameFormat, amplitudes: Complexes, moving: bool = False) -> float:
    """The direction of one echo, from its amplitude in each channel. It takes two receivers.

    Each time that an echo's speed aliases, the second transmitter's channels gain half a turn. So a `moving`
    echo is tried both ways.
    """
    if frame_format.transmitters == 1:
        return azimuth_deg(frame_format, float(np.angle(np.vdot(amplitudes[1:], amplitudes[:-1]))))
    wavenumber = 2 * math.pi / frame_format.waveform.wavelength_m
    # Receivers over half a wavelength apart repeat their beams, and the nearest to the boresight is taken.
    sines = _SINES * min(1.0, math.pi / (wavenumber * frame_format.channel_offsets_m[1]))
    aligned = amplitudes * np.exp(1j * wavenumber * np.outer(sines, frame_format.channel_offsets_m))
    first, second = aligned.reshape(sines.size, 2, -1).sum(axis=2).T
    beam = np.maximum(abs(first + second), abs(first - second) * moving)
    return math.degrees(math.asin(sines[beam.argmax()]))
