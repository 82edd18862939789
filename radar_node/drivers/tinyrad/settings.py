"""A site's waveform as the TinyRad's sizes and register words, and the waveforms that it cannot make."""

import math
from dataclasses import dataclass
from fractions import Fraction

from crossing.errors import InputError
from crossing.frame import FrameFormat

RECEIVERS = 4
BUFFERS = 2
RX_SPACING_M = 0.006217
TX_SPACING_M = 0.018654
RECEIVER_WORDS = (0x3, 0x20006, 0x20001499, 0x40001499, 0x60001499, 0x80001499, 0xA0000019, 0x80007CA0)
TRANSMITTER_OFF = (0x2800B929, 0x809F2520)
_FULL_POWER = 0xFFF5E001 + 32 * 100
_TRANSMITTER_SET_UP = (0x3000007, 0x1FFFFFEA, 0x2A20B929, 0x40003E88, 0x809FE520, 0x11F4827, 0x6, 0x1E28005)
TRANSMITTER_WORDS = (
    (*_TRANSMITTER_SET_UP, 0x200004, 0x1890803, 0x20642, _FULL_POWER, 0x809FE700),
    (0x809FE560, 0x809FED60),
    (0x809FE5A0, 0x809FF5A0),
    (0x2800B929, 0x809F2560),
)
"""A request each. The first three end by starting a calibration. The last leaves TX1 on, alone."""
CALIBRATION_S = 0.002
"""The ADF5901 needs 800 µs for its oscillator, and 400 µs for each transmitter's amplitude."""

_LOWEST_HZ, _HIGHEST_HZ = 24_000_000_000, 24_250_000_000
_STEP_HZ = Fraction(2 * 10**8, 1 << 25)
"""The finest step at the antenna, since the synthesiser runs at half the frequency."""
_MEMORY_SAMPLES = 393_216
_FLYBACK_US = 22
_USB_BYTES_S = 4e6
_MAX_RANGE_ERROR = 0.002


@dataclass(frozen=True, slots=True)
class Ramp:
    """The synthesiser climbs by `deviation` × 2^`shift` steps each microsecond."""

    start_steps: int
    deviation: int
    shift: int
    duration_us: int

    @classmethod
    def nearest(cls, start_hz: float, bandwidth_hz: float, duration_us: int) -> "Ramp":
        """Where rounding would leave the band, the next narrower ramp."""
        start_steps = math.floor(Fraction(start_hz) / _STEP_HZ)
        climb = Fraction(bandwidth_hz) / (duration_us * _STEP_HZ)
        shift = max(0, math.ceil(math.log2(climb / 8000)))
        ramp = cls(start_steps, 4 * round(climb / (4 << shift)), shift, duration_us)
        return (
            ramp if ramp.stop_hz <= _HIGHEST_HZ else cls(start_steps, ramp.deviation - 4, shift, duration_us)
        )

    @property
    def start_hz(self) -> Fraction:
        return self.start_steps * _STEP_HZ

    @property
    def stop_hz(self) -> Fraction:
        return self.start_hz + (self.deviation << self.shift) * self.duration_us * _STEP_HZ

    @property
    def words(self) -> tuple[int, ...]:
        """The ADF4159's registers, from R7 down to R0, which starts the ramp."""
        whole, fraction = divmod(self.start_steps, 1 << 25)
        fall = self.deviation * self.duration_us // 1032
        return (
            0x00100007,
            self.duration_us << 3 | 6,
            0x0080040E,
            self.shift << 19 | self.deviation << 3 | 5,
            1 << 23 | (self.shift + 3) << 19 | fall << 3 | 5,
            *(0x00980104, 0x00980144, 0x00020843, 0x04408192),
            (fraction & 0x1FFF) << 15 | 1,
            1 << 31 | whole << 15 | fraction >> 13 << 3,
        )


@dataclass(frozen=True, slots=True)
class Settings:
    ramp: Ramp
    samples: int
    chirps: int
    """Of each transmitter."""
    transmitters: int
    period_ticks: int
    """From one chirp to the next, of whichever transmitter, in 10 ns."""
    passes_per_frame: int
    """In one pass, each transmitter chirps once."""

    @classmethod
    def of(cls, frame_format: FrameFormat) -> "Settings":
        """Raise `InputError`, naming the key, unless the radar delivers this format."""
        waveform, transmitters = frame_format.waveform, frame_format.transmitters
        settings = cls(
            ramp=Ramp.nearest(waveform.start_hz, waveform.bandwidth_hz, waveform.samples_per_chirp),
            samples=waveform.samples_per_chirp,
            chirps=waveform.chirps_per_frame,
            transmitters=transmitters,
            period_ticks=round(waveform.chirp_interval_s * 1e8 / transmitters),
            passes_per_frame=round(waveform.frame_interval_s / waveform.chirp_interval_s),
        )
        for holds, limit in (*_hardware_limits(frame_format), *settings._limits(frame_format)):
            if not holds:
                raise InputError(f"a TinyRad {limit}")
        return settings

    @property
    def frame_samples(self) -> int:
        return RECEIVERS * self.samples * self.transmitters * self.chirps

    @property
    def transfer_s(self) -> float:
        """How long a frame is assumed to take over USB."""
        return 2 * self.frame_samples / _USB_BYTES_S

    def _limits(self, frame_format: FrameFormat) -> list[tuple[bool, str]]:
        waveform, ramp = frame_format.waveform, self.ramp
        pass_ticks = self.transmitters * self.period_ticks
        whole_frame_s = self.passes_per_frame * pass_ticks / 1e8
        shortest_pass_us = self.transmitters * (self.samples + _FLYBACK_US)
        shortest_s = waveform.burst_s + 3 * self.transfer_s
        return [
            (
                waveform.start_hz >= _LOWEST_HZ and waveform.start_hz + waveform.bandwidth_hz <= _HIGHEST_HZ,
                "sweeps only from 24.00 to 24.25 GHz; correct start_hz and bandwidth_hz",
            ),
            (64 <= self.samples <= 4096, "takes 64 to 4096 for samples_per_chirp"),
            (
                math.isclose(waveform.sweep_s, self.samples * 1e-6, rel_tol=1e-6),
                f"samples at 1 MHz, whatever the sweep; set sweep_s = {self.samples}e-6",
            ),
            (
                math.isclose(ramp.stop_hz - ramp.start_hz, waveform.bandwidth_hz, rel_tol=_MAX_RANGE_ERROR),
                "cannot make so slow a ramp exactly; raise bandwidth_hz",
            ),
            (
                abs(waveform.chirp_interval_s * 1e8 - pass_ticks) < 1e-3,
                f"times a transmitter's chirps in steps of {10 * self.transmitters} ns; round chirp_interval_s",
            ),
            (
                pass_ticks > 100 * shortest_pass_us,
                f"pauses more than {_FLYBACK_US} µs between chirps"
                f"{', and both transmitters chirp in each interval' * (self.transmitters > 1)}; "
                f"lengthen chirp_interval_s beyond {shortest_pass_us}e-6",
            ),
            (
                math.isclose(waveform.frame_interval_s, whole_frame_s, rel_tol=1e-6),
                f"counts its frames in whole chirp intervals; set frame_interval_s = {whole_frame_s:.9g}",
            ),
            (
                self.frame_samples * BUFFERS <= _MEMORY_SAMPLES,
                f"holds {_MEMORY_SAMPLES * self.chirps // (BUFFERS * self.frame_samples)} chirps of this length; "
                "lower chirps_per_frame",
            ),
            (
                waveform.frame_interval_s >= shortest_s,
                f"needs {shortest_s:.4f} s to take and send a frame; lengthen frame_interval_s",
            ),
        ]


def _hardware_limits(frame_format: FrameFormat) -> list[tuple[bool, str]]:
    return [
        (frame_format.real, 'delivers no I and Q; set sampling = "real"'),
        (frame_format.receivers == RECEIVERS, "has four receivers; set receivers = 4"),
        (frame_format.waveform.adc_bits == 16, "has a 16-bit converter; set adc_bits = 16"),
        (
            math.isclose(frame_format.rx_spacing_m or 0.0, RX_SPACING_M, rel_tol=0.02),
            f"has its receivers {RX_SPACING_M} m apart; correct rx_spacing_m",
        ),
        (
            frame_format.transmitters == 1
            or math.isclose(frame_format.tx_spacing_m or 0.0, TX_SPACING_M, rel_tol=0.01),
            f"has its transmitters {TX_SPACING_M} m apart; correct tx_spacing_m",
        ),
    ]
