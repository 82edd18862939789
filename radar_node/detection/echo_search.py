"""Where one more echo would explain most of what a fit has left over."""

import numpy as np

from radar_node.detection.clutter_model import ClutterModel
from radar_node.detection.zone_grid import STEPS_PER_BIN
from radar_node.jit.compiled import Complexes, Reals, kernel
from radar_node.jit.simd import LANES, above, load, numbers, planar, single, spread, store

_STRIDE = STEPS_PER_BIN // 4
_SEARCHED = slice(1, -2, _STRIDE)

SearchTables = tuple[Reals, Reals, Complexes]
"""The responses' factors, `[coordinate, part, receiver and bin]` and `[bin, step]`; the turns, `[angle, receiver]`."""


def search_tables(model: ClutterModel) -> SearchTables:
    receivers = model.responses.shape[1]
    turns = np.exp(1j * np.outer(_slopes_rad(receivers), np.arange(receivers)))
    return planar(model.rotation.conj().T), single(model.lattice[_SEARCHED].T), turns.astype(np.complex64)


def inverse_norms(norms: Complexes) -> Reals:
    """1 / aᴴa for each `[angle, step]` that is searched, from what `beam` needs for each step."""
    lags = np.arange(norms.shape[1])
    turns = np.exp(1j * np.outer(_slopes_rad(lags.size), lags)) * np.where(lags, 2, 1)
    return single(1 / (turns @ norms[_SEARCHED].conj().T).real)


def _slopes_rad(receivers: int) -> Reals:
    return np.linspace(0, 2 * np.pi, 8 * receivers if receivers > 1 else 1, endpoint=False)


@kernel
def strongest(
    misfit: Reals, weights: Reals, tables: SearchTables, scales: Reals, threshold: float
) -> tuple[float, float]:
    """The step and slope of the echo that would lower the planar misfit most; step -1 if by under `threshold`.

    `scales` are the `inverse_norms`.
    """
    rotation, lattice, turns = tables
    (bins, steps), (angles, receivers) = lattice.shape, turns.shape
    profiles, outputs = np.empty((2, weights.size), np.float32), np.empty((receivers, 2, LANES), np.float32)
    _unmix(misfit, weights, rotation, profiles)
    best, best_step, best_angle = threshold, -1, 0
    for first in range(0, steps, LANES):
        for receiver in range(receivers):
            real = imaginary = spread(0.0)
            for index in range(bins):
                response, at = load(lattice, index * steps + first), np.uint64(receiver * bins + index)
                real += response * spread(profiles[0, at])
                imaginary += response * spread(profiles[1, at])
            store(outputs, 2 * receiver * LANES, real)
            store(outputs, (2 * receiver + 1) * LANES, imaginary)
        for angle in range(angles):
            real, imaginary = load(outputs, 0), load(outputs, LANES)
            for receiver in range(1, receivers):
                x, y = load(outputs, 2 * receiver * LANES), load(outputs, (2 * receiver + 1) * LANES)
                cosine, sine = spread(turns[angle, receiver].real), spread(turns[angle, receiver].imag)
                real, imaginary = real + x * cosine - y * sine, imaginary + x * sine + y * cosine
            scores = (real * real + imaginary * imaginary) * load(scales, angle * steps + first)
            if above(scores, spread(best)):
                for lane, score in enumerate(numbers(scores)):
                    if score > best:
                        best, best_step, best_angle = score, 1 + (first + lane) * _STRIDE, angle
    return float(best_step), 2 * np.pi * best_angle / angles


@kernel
def _unmix(misfit: Reals, weights: Reals, rotation: Reals, profiles: Reals) -> None:
    """From whitened coordinates to the receivers' range bins."""
    half = weights.size
    for first in range(0, half, LANES):
        rr = ii = ri = ir = spread(0.0)
        for index in range(len(rotation)):
            real, imaginary = (
                spread(misfit[index] * weights[index]),
                spread(misfit[np.uint64(half + index)] * weights[index]),
            )
            x, y = load(rotation, 2 * index * half + first), load(rotation, (2 * index + 1) * half + first)
            rr, ii, ri, ir = rr + real * x, ii + imaginary * y, ri + real * y, ir + imaginary * x
        store(profiles, first, rr - ii)
        store(profiles, half + first, ri + ir)
