"""The FMCW waveform and the quantities that follow from it."""

from typing import Annotated

from msgspec import Meta

from crossing.tomlfile import Table

LIGHT_SPEED_M_S = 299_792_458.0
MAX_RECEIVERS = 4
MAX_SAMPLES_PER_FRAME = 1 << 20

Seconds = Annotated[float, Meta(ge=1e-7, le=60.0)]
_ROUNDING = 1 + 1e-6


class Waveform(Table, frozen=True, kw_only=True):
    """Frames of identical up-chirps. The samples of a chirp are evenly spread over the whole sweep."""

    start_hz: float
    bandwidth_hz: float
    sweep_s: Seconds
    samples_per_chirp: Annotated[int, Meta(ge=16, le=8192)]
    chirps_per_frame: Annotated[int, Meta(ge=1, le=1024)]
    chirp_interval_s: Seconds
    frame_interval_s: Seconds
    adc_bits: Annotated[int, Meta(ge=8, le=16)]

    def __post_init__(self) -> None:
        if not 1e8 <= self.start_hz <= 3e11:
            raise ValueError(
                f"start_hz = {self.start_hz:g} is no radar frequency; give hertz, such as 24.0e9"
            )
        if not 1e6 <= self.bandwidth_hz <= self.start_hz:
            raise ValueError(
                f"bandwidth_hz = {self.bandwidth_hz:g} is not between 1 MHz and start_hz; "
                "give hertz, such as 250e6"
            )
        if self.sweep_s > self.chirp_interval_s * _ROUNDING:
            raise ValueError(
                f"sweep_s = {self.sweep_s:g} is longer than chirp_interval_s = {self.chirp_interval_s:g}; "
                "both are in seconds"
            )
        if self.burst_s > self.frame_interval_s * _ROUNDING:
            raise ValueError(
                f"{self.chirps_per_frame} chirps take {self.burst_s:g} s, which is longer than "
                f"frame_interval_s = {self.frame_interval_s:g}; lengthen it or lower chirps_per_frame"
            )
        if self.samples_per_chirp * self.chirps_per_frame > MAX_SAMPLES_PER_FRAME:
            raise ValueError(
                f"samples_per_chirp × chirps_per_frame is above the limit of {MAX_SAMPLES_PER_FRAME}"
            )

    @property
    def wavelength_m(self) -> float:
        """At the middle of the sweep, where a windowed chirp has its phase centre."""
        return LIGHT_SPEED_M_S / (self.start_hz + self.bandwidth_hz / 2)

    @property
    def range_bin_m(self) -> float:
        """The range resolution c / 2B."""
        return LIGHT_SPEED_M_S / (2 * self.bandwidth_hz)

    @property
    def sample_rate_hz(self) -> float:
        return self.samples_per_chirp / self.sweep_s

    @property
    def burst_s(self) -> float:
        """How long a frame's chirps take."""
        return self.chirps_per_frame * self.chirp_interval_s

    @property
    def speed_bin_m_s(self) -> float:
        """The radial speed of one Doppler bin, λ / 2T."""
        return self.wavelength_m / (2 * self.burst_s)

    @property
    def full_scale(self) -> int:
        """The converter's counts from zero to either rail."""
        return 1 << (self.adc_bits - 1)

    def max_range_m(self, real: bool) -> float:
        """Where the beat frequency aliases: at the sample rate with I/Q, at half of it without."""
        return self.range_bin_m * self.samples_per_chirp / (2 if real else 1)
