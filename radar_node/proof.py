"""Measuring, at every test point of the zone, how large an echo there is and how sure that is.

This is generalised least squares. Whatever might lie in a look without being an obstacle (drift of the
baseline, echoes from outside the zone) joins its covariance R. For the response a of a test point,

    size = |aᴴ R⁻¹ y| / aᴴ R⁻¹ a        doubt = 1 / √(aᴴ R⁻¹ a)

Where an outside echo looks too much like a test point to be told from it, the doubt grows by itself.
"""

import numpy as np

from crossing.verdict import CellState
from radar_node.compiled import Complexes, Indices, Mask, Reals, kernel, power_of
from radar_node.coverage import STEPS_PER_BIN
from radar_node.echoes import IMAGINARY, REAL, SLOPE, STEP, beam, inner, respond

BLOCKING_SIZE = 0.45
"""An echo of this share of the smallest obstacle's amplitude (-7 dB) blocks."""
BLOCKING_SIGMAS = 4.0
"""How many doubts an echo must stand above nothing to count as seen."""
PROOF_SIZE = 0.85
PROOF_SIGMAS = 2.5
"""A point is empty if its size, plus this many doubts, stays below `PROOF_SIZE`."""

EDGE_M = 0.2
EDGE_SIGMAS = 3.5
MAX_EDGE_RAD = 0.6
"""An echo is outside only if it clears the zone by `EDGE_M` and by `EDGE_SIGMAS` of its own error."""
BODY_HALF_WIDTH_M = 0.5
BODY_DEPTH_BINS = 0.15
"""An outside echo may be several on one vehicle; these are the spreads, as standard deviations."""

_EMPTY = int(CellState.EMPTY)


@kernel
def locate(
    echoes: Reals,
    responses: Complexes,
    weights: Reals,
    rows: Indices,
    turns: Complexes,
    edges_rad: Reals,
    edge_steps: float,
) -> tuple[Indices, Reals]:
    """For each echo, the nearest test point at which it might lie (-1 if none), and its slope's error."""
    nearest = np.full(len(echoes), -1)
    errors = np.zeros(len(echoes))
    shape = np.empty((3, weights.size), np.complex128)
    for index in range(len(echoes)):
        step = echoes[index, STEP]
        respond(responses, weights, step, echoes[index, SLOPE], shape)
        power = echoes[index, REAL] ** 2 + echoes[index, IMAGINARY] ** 2
        errors[index] = _error(shape[0], shape[2], power)
        range_margin = edge_steps + min(EDGE_SIGMAS * _error(shape[0], shape[1], power), STEPS_PER_BIN / 2)
        slope_margin = min(EDGE_SIGMAS * errors[index], MAX_EDGE_RAD)
        back = np.exp(-1j * echoes[index, SLOPE])
        least = 1.0
        for point in range(np.searchsorted(rows, step - range_margin), rows.size):
            if rows[point] > step + range_margin:
                break
            across = 0.0 if responses.shape[1] == 1 else abs(np.angle(turns[point] * back))
            distance = ((rows[point] - step) / range_margin) ** 2
            distance += (across / (slope_margin + edges_rad[point])) ** 2
            if distance < least:
                nearest[index], least = point, distance
    return nearest, errors


@kernel
def _error(unit: Complexes, derivative: Complexes, power: float) -> float:
    """The Cramér-Rao bound on one coordinate of a lone echo."""
    information = (
        inner(derivative, derivative).real - power_of(inner(unit, derivative)) / inner(unit, unit).real
    )
    return float(1 / np.sqrt(max(2 * power * information, 1e-12)))


@kernel
def nuisances(
    drifts: Complexes,
    drift_precisions: Reals,
    outside: Reals,
    widths_rad: Reals,
    responses: Complexes,
    weights: Reals,
) -> Complexes:
    """Rows q such that R⁻¹ = I - Σ q qᴴ, by one Sherman-Morrison update for each source of doubt."""
    rows = np.empty((len(drifts) + 3 * len(outside), weights.size), np.complex128)
    for index in range(len(drifts)):
        for i in range(weights.size):
            rows[index, i] = drifts[index, i] / np.sqrt(drift_precisions[index])
    for index in range(len(outside)):
        shape = rows[len(drifts) + 3 * index :][:3]
        respond(responses, weights, outside[index, STEP], outside[index, SLOPE], shape)
        amplitude = np.hypot(outside[index, REAL], outside[index, IMAGINARY])
        for i in range(weights.size):
            shape[0, i] *= amplitude * 1.5
            shape[1, i] *= amplitude * BODY_DEPTH_BINS * STEPS_PER_BIN
            shape[2, i] *= amplitude * widths_rad[index]
    for index in range(len(rows)):
        source = rows[index].copy()
        _deflate(rows[:index], source, rows[index])
        scale = 1 / np.sqrt(1 + inner(source, rows[index]).real)
        for i in range(weights.size):
            rows[index, i] *= scale
    return rows


@kernel
def _deflate(rows: Complexes, vector: Complexes, out: Complexes) -> None:
    """out -= Σ q qᴴ vector."""
    for index in range(len(rows)):
        share = inner(rows[index], vector)
        for i in range(vector.size):
            out[i] -= share * rows[index, i]


@kernel
def measure(
    look: Complexes,
    nuisance: Complexes,
    responses: Complexes,
    weights: Reals,
    norms: Complexes,
    rows: Indices,
    turns: Complexes,
    smallest: Reals,
) -> tuple[Reals, Reals]:
    """Each test point's size and doubt, as shares of the smallest obstacle's amplitude there."""
    _, receivers, size = responses.shape
    probes = np.empty((len(nuisance) + 1, size), np.complex128)
    cleaned = look.copy()
    _deflate(nuisance, look, cleaned)
    for index in range(len(probes)):
        source = cleaned if index == 0 else nuisance[index - 1]
        for i in range(size):
            probes[index, i] = np.conj(source[i]) * weights[i]
    first, last = rows[0], rows[-1] + 1
    products = np.dot(responses[first:last].reshape(-1, size), probes.T)

    sizes, doubts = np.empty(rows.size), np.empty(rows.size)
    outputs, reduced = np.empty(receivers, np.complex128), np.empty(receivers, np.complex128)
    for point in range(rows.size):
        if point == 0 or rows[point] != rows[point - 1]:
            block = products[(rows[point] - first) * receivers :]
            for lag in range(receivers):
                outputs[lag] = np.conj(block[lag, 0])
                reduced[lag] = norms[rows[point], lag]
                for receiver in range(receivers - lag):
                    reduced[lag] -= inner(block[receiver, 1:], block[receiver + lag, 1:])
        total, norm = beam(outputs, reduced, turns[point])
        sizes[point] = np.sqrt(power_of(total)) / (norm * smallest[point])
        doubts[point] = 1 / (np.sqrt(norm) * smallest[point])
    return sizes, doubts


@kernel
def judge(sizes: Reals, doubts: Reals, rows: Indices, proven: Mask) -> Indices:
    """Strike the points that are not shown empty from `proven`. Returns the points where an obstacle is seen.

    At each range only the direction that explains most is judged, and only where that peaks in range.
    Otherwise a bird near boresight would count as a large echo at the edge of the beam.
    """
    best = np.zeros(rows[-1] - rows[0] + 3, np.int64)
    sigmas = np.zeros(best.size)
    for point in range(rows.size):
        upper = sizes[point] + PROOF_SIGMAS * doubts[point]
        proven[point] &= upper < PROOF_SIZE and sizes[point] < BLOCKING_SIZE
        slot, seen = rows[point] - rows[0] + 1, sizes[point] / doubts[point]
        tie = seen > sigmas[slot] * (1 - 1e-9)
        if seen > sigmas[slot] * (1 + 1e-9) or (tie and sizes[point] > sizes[best[slot]]):
            best[slot], sigmas[slot] = point, seen
    found = 0
    for slot in range(1, best.size - 1):
        point = best[slot]
        peak = sigmas[slot] >= max(sigmas[slot - 1], sigmas[slot + 1], BLOCKING_SIGMAS)
        if peak and sizes[point] >= BLOCKING_SIZE:
            best[found] = point
            found += 1
    return best[:found]


@kernel
def empty_cells(proven: Mask, members: Indices, starts: Indices, watched: Mask) -> Indices:
    """A cell is empty if this radar watches it and every one of its points is proven."""
    cells = np.zeros(watched.size, np.uint8)
    for cell in range(watched.size):
        empty = watched[cell]
        for index in range(starts[cell], starts[cell + 1]):
            empty &= proven[members[index]]
        cells[cell] = _EMPTY * empty
    return cells
