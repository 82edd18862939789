"""How often the radars of a site can blind each other. Their timers run free, so every offset comes about."""

import math
from dataclasses import dataclass

from crossing.waveform import Waveform

EXCISABLE_SHARE = 0.1
"""A node cuts at least this share of samples out of a frame before it gives the frame up."""
MAX_BLINDED_SHARE = 0.02


@dataclass(frozen=True, slots=True)
class Transmitter:
    waveform: Waveform
    chirps_between_frames: bool
    turns: int = 1
    """How many of the radar's antennas chirp in each chirp interval."""

    @property
    def chirp_period_s(self) -> float:
        return self.waveform.chirp_interval_s / self.turns

    @property
    def duty(self) -> float:
        """The share of the time for which it sweeps upwards."""
        waveform = self.waveform
        burst_share = 1.0 if self.chirps_between_frames else waveform.burst_s / waveform.frame_interval_s
        return burst_share * waveform.sweep_s / self.chirp_period_s


def blinded_share(victim: Waveform, source: Transmitter) -> float:
    """An upper bound on the long-run share of the victim's frames that the source spoils beyond repair.

    A sample counts as spoilt while the two frequencies are within the victim's sample rate of each other.
    Sweeps of unlike slope cross quickly and spoil a few samples of many frames, which are cut out. Sweeps of
    like slope seldom meet, but then stay together and make a false echo.
    """
    other, reach_hz = source.waveform, victim.sample_rate_hz
    lowest_hz = max(victim.start_hz - reach_hz, other.start_hz)
    highest_hz = min(victim.start_hz + victim.bandwidth_hz + reach_hz, other.start_hz + other.bandwidth_hz)
    if highest_hz <= lowest_hz or _worst_spoilt_share(victim, source) <= EXCISABLE_SHARE:
        return 0.0
    # The mean does not depend on the slopes, and Markov's inequality turns it into a share of frames.
    mean_spoilt_share = source.duty * min(2 * reach_hz, highest_hz - lowest_hz) / other.bandwidth_hz
    return min(1.0, mean_spoilt_share / EXCISABLE_SHARE)


def _worst_spoilt_share(victim: Waveform, source: Transmitter) -> float:
    """Of one chirp. Each of the source's chirps that overlaps it crosses it once, and flies back across it once."""
    other = source.waveform
    closing_hz_s = abs(victim.bandwidth_hz / victim.sweep_s - other.bandwidth_hz / other.sweep_s)
    crossing_s = 2 * victim.sample_rate_hz / closing_hz_s if closing_hz_s else math.inf
    crossings = math.ceil(victim.sweep_s / source.chirp_period_s) + 1
    return crossings * (crossing_s * victim.sample_rate_hz + 2) / victim.samples_per_chirp
