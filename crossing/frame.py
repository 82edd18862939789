"""One frame of raw samples, as drivers, recordings and the simulator all deliver it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crossing.waveform import Waveform

Samples = NDArray[np.int16] | NDArray[np.float32]
"""Converter counts around zero. Axes: chirp, sample, channel, part (I and Q, or one real value)."""


@dataclass(frozen=True, slots=True)
class Frame:
    number: int
    """Counts the radar's acquisitions, so that a gap means lost frames."""
    time_s: float
    samples: Samples


@dataclass(frozen=True, slots=True)
class FrameFormat:
    """Everything needed to interpret a radar's samples."""

    waveform: Waveform
    receivers: int
    real: bool = False
    rx_spacing_m: float | None = None
    range_offset_m: float = 0.0
    transmitters: int = 1
    """They take turns, evenly spread over the chirp interval."""
    tx_spacing_m: float | None = None

    @property
    def channels(self) -> int:
        """The first transmitter's receivers, then the second's."""
        return self.transmitters * self.receivers

    @property
    def channel_offsets_m(self) -> tuple[float, ...]:
        """How far each channel's element of the virtual array lies to the left of the first."""
        return tuple(
            transmitter * (self.tx_spacing_m or 0.0) + receiver * (self.rx_spacing_m or 0.0)
            for transmitter in range(self.transmitters)
            for receiver in range(self.receivers)
        )

    @property
    def shape(self) -> tuple[int, int, int, int]:
        waveform = self.waveform
        return waveform.chirps_per_frame, waveform.samples_per_chirp, self.channels, 1 if self.real else 2
