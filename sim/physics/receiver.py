"""From echoes to converter counts, through one radar's imperfect front end."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import ndtri

from crossing.frame import FrameFormat
from crossing.waveform import LIGHT_SPEED_M_S
from sim.physics.beat import Beat, Sweep, add_noise, add_spur, digitise, sum_echoes
from sim.physics.echoes import PHASE_DRIFT_RAD, Echoes, join
from sim.physics.installation import FrontEnd
from sim.physics.propagation import NOISE_COUNTS, Reals
from sim.scenes.scene import JITTER_RAD, Fault

GAIN_DRIFT_DB = 1.0
OSCILLATOR_DRIFT = 10e-6
DRIFT_PERIODS_S = (1800.0, 3600.0)
CHIRP_JITTER_RAD = 0.01
BURST_COUNTS, BURST_SAMPLES = 900.0, 6
SPIKE_COUNTS = (30.0, 180.0)
UNFILTERED_NOISE = 0.2
"""The share of the noise power that arises after the IF filter."""

_FULL_SCALE_12_BIT = 2048
# Sixteen fresh random bits index the normal quantiles: several times faster than a sampler, and only
# the tails beyond 4.3 σ are missing, which no sum over a chirp can tell.
_NOISE = (ndtri((np.arange(1 << 16) + 0.5) / (1 << 16)) * NOISE_COUNTS / math.sqrt(2)).astype(np.float32)


class Receiver:
    def __init__(self, frame_format: FrameFormat, front_end: FrontEnd, rng: np.random.Generator) -> None:
        """`rng` draws the state in which this recording finds the radar."""
        self._format, self._front_end = frame_format, front_end
        waveform = frame_format.waveform
        samples = waveform.samples_per_chirp
        self._sweep = Sweep(
            waveform.chirps_per_frame,
            samples,
            float(waveform.start_hz + waveform.bandwidth_hz / 2),
            waveform.bandwidth_hz / samples,
            1 / waveform.sample_rate_hz,
            float(waveform.chirp_interval_s),
            frame_format.receivers,
            float(frame_format.rx_spacing_m or 0.0),
            np.array(frame_format.channel_offsets_m[:: frame_format.receivers]),
            CHIRP_JITTER_RAD,
        )
        self._drift_turns, self._drift_period_s = rng.random(3), rng.uniform(*DRIFT_PERIODS_S, 3)
        self._leakage_counts = front_end.leakage_counts * np.exp(1j * rng.normal(0.0, PHASE_DRIFT_RAD))
        self._mismatch = np.outer(front_end.tx_mismatch[: frame_format.transmitters], front_end.mismatch)
        self._image = np.array(front_end.image * frame_format.transmitters, np.complex64)
        self._dc_counts = np.array(front_end.dc_counts * frame_format.transmitters, np.complex64)
        spur = np.exp(2j * np.pi * front_end.spur_cycles_per_sample * np.arange(samples))
        self._spur_counts = (front_end.spur_counts * spur).astype(np.complex64)
        self._noise_colour = None
        if front_end.if_filter:
            passed = np.abs(front_end.if_filter.response(fft.fftfreq(samples, self._sweep.sample_s))) ** 2
            colour = UNFILTERED_NOISE + (1 - UNFILTERED_NOISE) * passed
            self._noise_colour = np.sqrt(colour).astype(np.float32)

    def receive(self, echoes: Echoes, times_s: Reals, leakage: bool = True) -> Echoes:
        """The echoes as the converter gets them: delayed, filtered, drifted, and joined by the leakage."""
        waveform, front_end = self._format.waveform, self._front_end
        range_m = echoes.range_m + self._format.range_offset_m
        if front_end.if_filter:
            path_hz = (
                waveform.bandwidth_hz / waveform.sweep_s * range_m + self._sweep.centre_hz * echoes.speed_m_s
            )
            passed = echoes.counts * front_end.if_filter.response(2 * path_hz / LIGHT_SPEED_M_S)
        else:
            passed = echoes.counts * (range_m < waveform.max_range_m(self._format.real))
        echoes = echoes._replace(counts=passed, range_m=range_m)
        if leakage:
            leak_m = max(front_end.leakage_range_m + self._format.range_offset_m, front_end.leakage_range_m)
            leak = (self._leakage_counts, leak_m, 0.0, front_end.leakage_sine, 0.0, JITTER_RAD)
            echoes = join([echoes, Echoes(*(np.full((len(times_s), 1), value) for value in leak))])
        # Triangle waves: uniform over recordings, bounded for ever, and all but constant over one closure.
        turns = self._drift_turns + times_s[:, None] / self._drift_period_s
        drift = 4 * np.abs(turns % 1.0 - 0.5) - 1
        gain = 10 ** (GAIN_DRIFT_DB * drift[:, :1] / 20) * np.exp(1j * np.pi * drift[:, 1:2])
        return echoes._replace(
            counts=echoes.counts * gain, range_m=echoes.range_m * (1 + OSCILLATOR_DRIFT * drift[:, 2:])
        )

    def sample(self, echoes: Echoes, faults: Sequence[Fault], rng: np.random.Generator) -> NDArray[np.int16]:
        """One frame of received echoes, under the faults that are in force."""
        chirps, full_scale = self._sweep.chirps, self._format.waveform.full_scale
        sweep, mismatch, receivers = self._sweep, self._mismatch.copy(), self._format.receivers
        for fault in faults:
            if fault.kind == "dead_transmitter":
                mismatch[fault.transmitter] = 0
        if any(fault.kind == "swapped_transmitters" for fault in faults):
            sweep, mismatch = sweep._replace(tx_offsets_m=sweep.tx_offsets_m[::-1].copy()), mismatch[::-1]
        normals = rng.standard_normal(len(echoes.counts) + chirps * len(mismatch))
        beat = sum_echoes(sweep, *echoes, mismatch.ravel(), normals)
        for channel in beat[self._front_end.spur_receiver :: receivers]:
            add_spur(channel, self._spur_counts, rng.random(chirps))
        for fault in faults:
            self._disturb(beat, fault, rng)
        gain = full_scale / _FULL_SCALE_12_BIT
        for fault in faults:
            if fault.kind == "gain":
                gain = min(gain * 10 ** (fault.gain_db / 20), 1e9)
            elif fault.kind == "dead_receiver":
                beat[fault.receiver :: receivers] = 0
        self._add_noise(beat, 1.0, rng)
        samples = np.empty(self._format.shape, np.int16)
        digitise(beat, self._image, self._dc_counts, gain, full_scale, samples)
        return samples

    def _add_noise(self, beat: Beat, scale: float, rng: np.random.Generator) -> None:
        bits = rng.bit_generator.random_raw(-(-beat.size // 2)).view(np.uint16)
        if self._noise_colour is None:
            add_noise(beat, scale, _NOISE, bits)
            return
        # White noise is its own spectrum, so one inverse transform colours it.
        spectrum = np.zeros_like(beat)
        add_noise(spectrum, scale, _NOISE, bits)
        beat += fft.ifft(spectrum * self._noise_colour, norm="ortho", overwrite_x=True)

    def _disturb(self, beat: Beat, fault: Fault, rng: np.random.Generator) -> None:
        _, chirps, samples = beat.shape
        if fault.kind == "jamming":
            self._add_noise(beat, math.sqrt(10 ** (fault.noise_db / 10) - 1), rng)
        elif fault.kind == "interference":
            # Another radar's sweep crosses ours, and every receiver hears the same few samples of it.
            turns = beat.reshape(self._format.transmitters, -1, chirps, samples)
            for turn, chirp in np.argwhere(rng.random((len(turns), chirps)) < fault.share):
                start = rng.integers(samples - BURST_SAMPLES + 1)
                burst = BURST_COUNTS * np.exp(2j * np.pi * rng.random(BURST_SAMPLES))
                turns[turn, :, chirp, start : start + BURST_SAMPLES] += burst
        elif fault.kind == "spikes":
            parts = beat.view(np.float32).reshape(-1)
            count = rng.binomial(len(parts), fault.share)
            heights = rng.uniform(*SPIKE_COUNTS, count) * rng.choice((-1, 1), count)
            parts[rng.choice(len(parts), count, replace=False)] += heights
