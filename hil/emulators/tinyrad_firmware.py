"""The emulated TinyRad's three RF chips and its queue of frames, apart from its protocol."""

import math
from dataclasses import dataclass

import numpy as np

from crossing.waveform import Waveform
from hil.emulators.position2go_firmware import Echoes


@dataclass(frozen=True, slots=True)
class Firmware:
    """The points on which the vendor's documents are silent."""

    version: tuple[int, int, int] = (2, 6, 1)
    first_count: int = 1
    counts_per_frame: int | None = None
    """If given, all of a frame's chirps carry one count. Otherwise it steps with every chirp period."""
    counter_span: int = 1 << 16
    overrun_keeps_oldest: bool = True
    """Whether full buffers make it drop new frames, or overwrite the oldest."""
    fetch_waits: bool = True
    """If not, a fetch with no new frame gets the last one again."""
    zero_length_packet: bool = False
    clock_locks: bool = True
    timer_error: float = 0.0
    tx1_is_beside_rx1: bool = True
    """Whether TX1 is the transmitter at the end of the array from which the receivers count."""
    sequence_starts_at: int = 0
    """The entry of the antenna sequence that the first chirp takes."""
    obeys_sequence: bool = True
    """If not, a sequence of two always runs TX1, TX2."""


_CALIBRATIONS_S = {9: 800e-6, 11: 400e-6, 12: 400e-6}
"""By the bit of the ADF5901's R0 that starts it: the oscillator's, and each antenna's amplitude."""


class Chips:
    """Registers are decoded from their fields, so any list of words with the same meaning will do."""

    def __init__(self) -> None:
        self.receivers: dict[int, int] = {}
        self.transmitter: dict[int, int] = {}
        self.synthesiser: dict[int, int] = {}
        self._calibrated_at_s: dict[int, float] = {}

    def write(self, chip: int, word: int, now_s: float = 0.0) -> None:
        if chip == 0:
            self.receivers[word & 0x03] = word
        elif chip == 1:
            self.transmitter[word & 0x1F] = word
            # A word that comes during a calibration spoils it.
            self._calibrated_at_s = {
                bit: at_s for bit, at_s in self._calibrated_at_s.items() if at_s <= now_s
            }
            for bit, duration_s in _CALIBRATIONS_S.items():
                if word & 0x1F == 0 and word >> bit & 1:
                    self._calibrated_at_s[bit] = now_s + duration_s
        else:
            # Bit 23 of R5 and R6 selects the second ramp, which is the flyback.
            is_flyback = word & 7 in (5, 6) and word >> 23 & 1
            self.synthesiser[word & 7 | is_flyback << 3] = word

    @property
    def antennas(self) -> int:
        """A bit for each transmitting antenna that has power."""
        return self.transmitter.get(0, 0) >> 6 & 3

    @property
    def powered_receivers(self) -> list[int]:
        return [self.receivers.get(0, 0) >> bit & 1 for bit in range(11, 15)]

    @property
    def sweep(self) -> tuple[float, float, int]:
        """Its start and width in hertz, and its length in microseconds."""
        r0, r1, r5, r6 = (self.synthesiser.get(number, 0) for number in (0, 1, 5, 6))
        fraction = (r0 >> 3 & 0xFFF) * 8192 + (r1 >> 15 & 0x1FFF)
        steps, rise = r6 >> 3 & 0xFFFFF, (r5 >> 3 & 0xFFFF) * 2 ** (r5 >> 19 & 0xF)
        return 2e8 * ((r0 >> 15 & 0xFFF) + fraction / 2**25), (r0 >> 31) * 2e8 / 2**25 * rise * steps, steps

    def make(self, waveform: Waveform) -> bool:
        start_hz, width_hz, length_us = self.sweep
        return (
            self.antennas == 1
            and self._calibrated_at_s.keys() == _CALIBRATIONS_S.keys()
            and abs(start_hz - waveform.start_hz) < 10
            and math.isclose(width_hz, waveform.bandwidth_hz, rel_tol=0.002)
            and length_us == round(waveform.sweep_s * 1e6)
        )


@dataclass(frozen=True, slots=True)
class Timing:
    started_s: float
    chirp_s: float
    samples: int
    chirps: int
    """Those kept of each frame, of all antennas."""
    frame_s: float
    buffers: int
    periods_per_frame: int
    sequence: tuple[int, ...]


class FrameQueue:
    """Frames are numbered from 0 as the timer takes them, but computed only when they are fetched."""

    def __init__(
        self, firmware: Firmware, chips: Chips, timing: Timing, waveform: Waveform, echoes: Echoes
    ) -> None:
        self.timing = timing
        self._firmware, self._chips, self._waveform, self._echoes = firmware, chips, waveform, echoes
        self.missed_periods: list[int] = []
        """Counted from the start. The converter misses these chirps, and takes each later one in its stead."""
        sequence = timing.sequence if firmware.obeys_sequence else sorted(timing.sequence)
        places = [int((antenna == 1) != firmware.tx1_is_beside_rx1) for antenna in sequence]
        self.turns = np.roll(places, -firmware.sequence_starts_at)
        """For each chirp of a pass, whose echoes it gets: 0 for the first four channels', 1 for the others'."""
        self._taken = 0
        self._queued: list[int] = []

    @property
    def next_ready_s(self) -> float:
        return self._start_s(self._taken) + self.timing.chirps * self.timing.chirp_s

    def fetch(self, now_s: float) -> bytes | None:
        """The oldest frame in the buffers, or None if there is none yet."""
        buffers = self.timing.buffers
        if now_s >= self.next_ready_s:
            count = 1 + math.floor((now_s - self.next_ready_s) / self.timing.frame_s)
            new, self._taken = range(self._taken, self._taken + count), self._taken + count
            if self._firmware.overrun_keeps_oldest:
                self._queued = [*self._queued, *new[:buffers]][:buffers]
            else:
                self._queued = [*self._queued, *new[-buffers:]][-buffers:]
        while self._queued:
            if frame := self._frame(self._queued.pop(0)):
                return frame
        return None if self._firmware.fetch_waits else self._frame(max(0, self._taken - 1))

    def _start_s(self, number: int) -> float:
        return self.timing.started_s + number * self.timing.frame_s

    def _frame(self, number: int) -> bytes | None:
        """The echoes were computed for one waveform, so a radar set to another sees nothing of them."""
        timing, waveform, firmware = self.timing, self._waveform, self._firmware
        frame = np.zeros((timing.chirps, timing.samples, 4), "<i2")
        periods = number * timing.periods_per_frame + np.arange(timing.chirps)
        for missed in sorted(self.missed_periods):
            periods += periods >= missed
        length = len(self.turns)
        if (
            self._chips.make(waveform)
            and frame.shape[:2] == (length * waveform.chirps_per_frame, waveform.samples_per_chirp)
            and math.isclose(length * timing.chirp_s, waveform.chirp_interval_s, rel_tol=1e-6)
        ):
            if (samples := self._echoes(self._start_s(number))) is None:
                return None
            # Echoes of four channels serve either antenna.
            by_antenna = samples.reshape(*samples.shape[:2], -1, 4)
            antennas = self.turns[periods % length] % by_antenna.shape[2]
            frame[:] = by_antenna[np.arange(timing.chirps) // length, :, antennas]
            frame *= np.array(self._chips.powered_receivers, np.int16)
        if firmware.counts_per_frame is not None:
            periods[:] = number * firmware.counts_per_frame
        frame.view("<u2")[:, 0] = (firmware.first_count + periods[:, None]) % firmware.counter_span
        return frame.tobytes()
