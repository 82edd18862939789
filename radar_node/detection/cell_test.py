"""Measuring, at every test point of the zone, how large an echo there is and how sure that is.

This is generalised least squares. Whatever might lie in a look without being an obstacle (drift of the
baseline, echoes from outside the zone) joins its covariance R. For the response a of a test point,

    size = |aᴴ R⁻¹ y| / aᴴ R⁻¹ a        doubt = 1 / √(aᴴ R⁻¹ a)

Where an outside echo looks too much like a test point to be told from it, the doubt grows by itself.
"""

import numpy as np

from crossing.verdict import CellState
from radar_node.detection.echoes import IMAGINARY, REAL, SLOPE, STEP, Factors, beam, correlate, inner, respond
from radar_node.detection.thresholds import (
    HOLD_SIGMAS,
    PROOF_SIGMAS,
    PROOF_SIZE,
    SUSPECT_SIGMAS,
    SUSPECT_SIZE,
)
from radar_node.detection.zone_grid import STEPS_PER_BIN
from radar_node.jit.compiled import Complexes, Indices, Mask, Reals, kernel, power_of

EDGE_M = 0.1
"""An echo that the fit puts this near the zone counts as inside it."""
FRINGE_SIGMAS = 3.0
"""An echo further out is suspect if an obstacle inside would be within this many errors of it."""
BORDER_SIGMAS = 1.75
"""Within this many it is borderline, and counts as an obstacle if it lingers."""
SIZE_ERROR = 0.1
MAX_SLOPE_ERROR_RAD = 0.25
BODY_HALF_WIDTH_M = 0.5
BODY_DEPTH_BINS = 0.15
"""An outside echo may be several on one vehicle; these are the spreads, as standard deviations."""

OCCUPIED, UNPROVEN, PROBABLE, PROVEN = range(4)
"""The grades of a test point."""
_STATES = np.array(
    [CellState.OCCUPIED, CellState.CANNOT_TELL, CellState.PROBABLY_EMPTY, CellState.EMPTY], np.uint8
)


@kernel
def locate(
    echoes: Reals,
    responses: Complexes,
    weights: Reals,
    rows: Indices,
    turns: Complexes,
    smallest: Reals,
    edges_rad: Reals,
    edge_steps: float,
    gain: float,
    turn_rad: float,
) -> tuple[Indices, Reals, Reals, float, int]:
    """Sort the echoes into inside and outside.

    Returns each one's nearest test point (-1 if it is outside) and the error of its slope; the table of those
    outside; and by how many errors the likeliest of these falls short of being an obstacle inside, and where.
    """
    nearest = np.full(len(echoes), -1)
    errors = np.zeros(len(echoes))
    shape = np.empty((3, weights.size), np.complex128)
    shortfall, where = np.inf, -1
    for index in range(len(echoes)):
        step, amplitude = echoes[index, STEP], np.hypot(echoes[index, REAL], echoes[index, IMAGINARY])
        respond(responses, weights, step, echoes[index, SLOPE], shape)
        errors[index] = min(_error(shape[0], shape[2], amplitude**2), MAX_SLOPE_ERROR_RAD)
        step_error = min(_error(shape[0], shape[1], amplitude**2), STEPS_PER_BIN / 5)
        amplitude_error = np.hypot(SIZE_ERROR * amplitude, 1 / np.sqrt(2 * inner(shape[0], shape[0]).real))
        reach = edge_steps + FRINGE_SIGMAS * step_error
        back = np.exp(1j * (turn_rad - echoes[index, SLOPE]))
        closest, likeliest, place = 1.0, np.inf, -1
        for point in range(np.searchsorted(rows, step - reach), np.searchsorted(rows, step + reach)):
            along = abs(rows[point] - step)
            across = 0.0 if responses.shape[1] == 1 else abs(np.angle(turns[point] * back))
            distance = max(along / edge_steps, across / edges_rad[point])
            if distance < closest:
                nearest[index], closest = point, distance
            sigmas = (max(along - edge_steps / 2, 0.0) / step_error) ** 2
            sigmas += (max(across - edges_rad[point] / 2, 0.0) / errors[index]) ** 2
            sigmas += (max(gain * smallest[point] - amplitude, 0.0) / amplitude_error) ** 2
            if sigmas < likeliest:
                likeliest, place = sigmas, point
        if nearest[index] < 0 and likeliest < shortfall:
            shortfall, where = likeliest, place
    return nearest, errors, echoes[nearest < 0], np.sqrt(shortfall), where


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
    factors: Factors,
    weights: Reals,
    norms: Complexes,
    rows: Indices,
    turns: Complexes,
    smallest: Reals,
    gain: float,
    turn_rad: float,
) -> tuple[Reals, Reals]:
    """Each test point's size and doubt, as shares of the smallest obstacle's amplitude there."""
    receivers = norms.shape[1]
    probes = np.empty((look.size, len(nuisance) + 1), np.complex128)
    cleaned = look.copy()
    _deflate(nuisance, look, cleaned)
    for i in range(look.size):
        probes[i, 0] = np.conj(cleaned[i]) * weights[i]
        for index in range(len(nuisance)):
            probes[i, index + 1] = np.conj(nuisance[index, i]) * weights[i]
    products = correlate(factors[0][rows[0] : rows[-1] + 1], factors[1], probes)

    sizes, doubts = np.empty(rows.size), np.empty(rows.size)
    outputs, reduced = np.empty(receivers, np.complex128), np.empty(receivers, np.complex128)
    drift, first = np.exp(1j * turn_rad), 0
    while first < rows.size:
        row, phase = rows[first], 1 + 0j
        block = products[row - rows[0]]
        for lag in range(receivers):
            norm = norms[row, lag]
            for receiver in range(receivers - lag):
                norm -= inner(block[receiver, 1:], block[receiver + lag, 1:])
            outputs[lag], reduced[lag] = np.conj(block[lag, 0]) * phase, norm * np.conj(phase)
            phase *= drift
        for point in range(np.uint64(first), np.uint64(rows.size)):
            if rows[point] != row:
                break
            total, doubts[point] = beam(outputs, reduced, turns[point])
            sizes[point] = power_of(total)
            first += 1
    # Apart from the rest, the roots and divisions vectorise.
    for point in range(rows.size):
        scale = 1 / (doubts[point] * gain * smallest[point])
        sizes[point], doubts[point] = np.sqrt(sizes[point]) * scale, np.sqrt(doubts[point]) * scale
    return sizes, doubts


@kernel
def judge(sizes: Reals, doubts: Reals, rows: Indices, grades: Indices) -> Indices:
    """Lower each point's grade to what this look supports. Returns the peaks that are at least suspect.

    At each range only the direction that explains most is judged, and only where that peaks in range.
    Otherwise a bird near boresight would count as a large echo at the edge of the beam.
    """
    best = np.zeros(rows[-1] - rows[0] + 3, np.int64)
    sigmas = np.zeros(best.size)
    for point in range(rows.size):
        room = PROOF_SIZE - sizes[point]
        if not room > PROOF_SIGMAS * doubts[point]:  # written so that a NaN lowers the grade
            grades[point] = min(grades[point], PROBABLE if room > HOLD_SIGMAS * doubts[point] else UNPROVEN)
        slot, seen = rows[point] - rows[0] + 1, sizes[point] / doubts[point]
        tie = seen > sigmas[slot] * (1 - 1e-9)
        if seen > sigmas[slot] * (1 + 1e-9) or (tie and sizes[point] > sizes[best[slot]]):
            best[slot], sigmas[slot] = point, seen
    found = 0
    for slot in range(1, best.size - 1):
        point = best[slot]
        peak = sigmas[slot] >= max(sigmas[slot - 1], sigmas[slot + 1], SUSPECT_SIGMAS)
        if peak and sizes[point] >= SUSPECT_SIZE:
            best[found] = point
            found += 1
    return best[:found]


@kernel
def occupy(grades: Indices, steps: Indices, azimuths_deg: Reals, centre: int, spread_deg: float) -> None:
    """Mark the points within a quarter of a range bin, and within the spread, of the point `centre`."""
    reach = STEPS_PER_BIN // 4
    for point in range(
        np.searchsorted(steps, steps[centre] - reach), np.searchsorted(steps, steps[centre] + reach + 1)
    ):
        if abs(azimuths_deg[point] - azimuths_deg[centre]) <= spread_deg:
            grades[point] = OCCUPIED


@kernel
def cell_states(grades: Indices, members: Indices, starts: Indices, watched: Mask) -> Indices:
    """A cell has the lowest grade of its points, and is never proven unless this radar watches all of it."""
    cells = np.empty(watched.size, np.uint8)
    for cell in range(watched.size):
        grade = PROVEN if watched[cell] else UNPROVEN
        for index in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
            grade = min(grade, grades[members[index]])
        cells[cell] = _STATES[grade]
    return cells
