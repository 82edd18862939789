"""The simulator's inner loops, compiled: summing beat tones, adding noise, and converting to counts."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from crossing.waveform import LIGHT_SPEED_M_S
from sim.physics.propagation import Complexes, Reals

Beat = NDArray[np.complex64]
"""I + jQ in the counts of a 12-bit converter. Axes: channel, chirp, sample."""
_Singles = NDArray[np.float32]
_Function = TypeVar("_Function", bound=Callable[..., object])

_LANES = 16


class Sweep(NamedTuple):
    """The waveform and the array, in a form that compiled code takes."""

    chirps: int
    samples: int
    centre_hz: float
    hz_per_sample: float
    sample_s: float
    chirp_s: float
    receivers: int
    rx_spacing_m: float
    tx_offsets_m: Reals
    """Of the transmitter that takes each turn."""
    chirp_jitter_rad: float


def _compiled(function: _Function) -> _Function:
    return cast(_Function, numba.njit(cache=True, fastmath=True, error_model="numpy")(function))


@_compiled
def sum_echoes(
    sweep: Sweep,
    counts: Complexes,
    range_m: Reals,
    speed_m_s: Reals,
    sine: Reals,
    out_sine: Reals,
    jitter_rad: Reals,
    gains: Complexes,
    normals: Reals,
) -> Beat:
    """Σ counts × exp(+j 2π f(t) path(t) / c), to first order in time about the middle of the frame.

    `gains` are the channels'. `normals` has a deviate for each echo's jitter, then one for each chirp's.
    """
    beat = np.empty((len(gains), sweep.chirps, sweep.samples), np.complex64)
    tone = np.empty((2, -(-sweep.samples // _LANES) * _LANES), np.float32)
    # A row for each chirp takes the moving echoes; the last takes the still ones, once for all chirps.
    rows = np.empty((sweep.chirps + 1, 2, tone.shape[1]), np.float32)
    for channel in range(len(gains)):
        rows.fill(0.0)
        turn, receiver = divmod(channel, sweep.receivers)
        late = turn / len(sweep.tx_offsets_m)
        for echo in range(len(counts)):
            if counts[echo] == 0:
                continue
            out_m = _leg_m(range_m[echo], out_sine[echo], sweep.tx_offsets_m[turn])
            back_m = _leg_m(range_m[echo], sine[echo], receiver * sweep.rx_spacing_m)
            delay_s = (out_m + back_m) / LIGHT_SPEED_M_S
            doppler_hz = 2 * speed_m_s[echo] * sweep.centre_hz / LIGHT_SPEED_M_S
            per_sample = sweep.hz_per_sample * delay_s + doppler_hz * sweep.sample_s
            per_chirp = doppler_hz * sweep.chirp_s
            turns = (
                sweep.centre_hz * delay_s - (per_sample * sweep.samples + per_chirp * (sweep.chirps - 1)) / 2
            )
            turns += late * per_chirp
            _fill_tone(tone, _phasor(per_sample))
            weight = counts[echo] * _phasor(turns + jitter_rad[echo] * normals[echo] / (2 * math.pi))
            if per_chirp == 0:
                _add_tone(rows, sweep.chirps, tone, weight)
                continue
            step = _phasor(per_chirp)
            for chirp in range(sweep.chirps):
                _add_tone(rows, chirp, tone, weight)
                weight *= step
        for chirp in range(sweep.chirps):
            jitter = (
                sweep.chirp_jitter_rad * normals[len(counts) + turn * sweep.chirps + chirp] / (2 * math.pi)
            )
            gain = np.complex64(gains[channel] * _phasor(jitter))
            for n in range(sweep.samples):
                real = rows[chirp, 0, n] + rows[sweep.chirps, 0, n]
                imaginary = rows[chirp, 1, n] + rows[sweep.chirps, 1, n]
                beat[channel, chirp, n] = gain * complex(real, imaginary)
    return beat


@_compiled
def _leg_m(range_m: float, sine: float, offset_m: float) -> float:
    """From an antenna that far to the left of the first. A negative range offset can outweigh the range."""
    square_m2 = range_m * range_m + offset_m * (offset_m - 2 * range_m * sine)
    return math.copysign(math.sqrt(max(square_m2, 0.0)), range_m)


@_compiled
def _phasor(turns: float) -> complex:
    angle = 2 * math.pi * (turns - math.floor(turns))
    return complex(math.cos(angle), math.sin(angle))


@_compiled
def _fill_tone(tone: _Singles, step: complex) -> None:
    """stepⁿ as real and imaginary rows: one short run by recurrence, and the rest as turned copies of it."""
    stride = 1 + 0j
    for n in range(_LANES):
        tone[0, n], tone[1, n] = stride.real, stride.imag
        stride *= step
    turn = stride
    for run in range(1, tone.shape[1] // _LANES):
        real, imaginary = np.float32(turn.real), np.float32(turn.imag)
        for n in range(_LANES):
            tone[0, run * _LANES + n] = real * tone[0, n] - imaginary * tone[1, n]
            tone[1, run * _LANES + n] = real * tone[1, n] + imaginary * tone[0, n]
        turn *= stride


@_compiled
def _add_tone(rows: _Singles, row: int, tone: _Singles, weight: complex) -> None:
    real, imaginary = np.float32(weight.real), np.float32(weight.imag)
    for n in range(tone.shape[1]):
        rows[row, 0, n] += real * tone[0, n] - imaginary * tone[1, n]
    for n in range(tone.shape[1]):
        rows[row, 1, n] += real * tone[1, n] + imaginary * tone[0, n]


@_compiled
def add_spur(chirps: Beat, spur_counts: Beat, turns: Reals) -> None:
    """A tone that is not locked to the sweep, so each of one receiver's chirps finds it at another phase."""
    for chirp in range(len(turns)):
        phasor = np.complex64(_phasor(turns[chirp]))
        for n in range(len(spur_counts)):
            chirps[chirp, n] += phasor * spur_counts[n]


@_compiled
def add_noise(beat: Beat, scale: float, quantiles: _Singles, bits: NDArray[np.uint16]) -> None:
    parts, factor = beat.reshape(-1).view(np.float32), np.float32(scale)
    for n in range(len(parts)):
        parts[n] += factor * quantiles[bits[n]]


@_compiled
def digitise(
    beat: Beat, image: Beat, dc_counts: Beat, gain: float, full_scale: int, samples: NDArray[np.int16]
) -> None:
    """Add each receiver's I/Q image and DC, then scale, round and clip into a frame's layout."""
    scale, low, high = np.float32(gain), np.float32(-full_scale), np.float32(full_scale - 1)
    receivers, parts = samples.shape[2:]
    flat, stride = samples.reshape(-1), receivers * parts
    for receiver in range(receivers):
        values = beat[receiver].reshape(-1)
        mirror, dc = image[receiver], dc_counts[receiver]
        for n in range(len(values)):
            value = values[n] + mirror * values[n].conjugate() + dc
            at = n * stride + receiver * parts
            flat[at] = np.rint(min(max(scale * value.real, low), high))
            if parts == 2:
                flat[at + 1] = np.rint(min(max(scale * value.imag, low), high))
