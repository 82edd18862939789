"""Resolving a whitened look into point echoes, each with a range, an angle and an amplitude.

Two receivers cannot separate two echoes in one range bin by angle alone, and an FFT cannot separate them by
range. Fitting range and angle together can. Echoes are added one at a time, strongest first, and after each
all of them are refitted by damped Gauss-Newton steps (Newtonised matching pursuit).

Vectors here are `planar`, and so in single precision. That is finer than the table's interpolation.
"""

import numpy as np

from radar_node.detection.echo_search import SearchTables, strongest
from radar_node.detection.echoes import IMAGINARY, REAL, SLOPE, STEP, interpolation
from radar_node.detection.normal_equations import multiply_out, solve
from radar_node.detection.zone_grid import STEPS_PER_BIN
from radar_node.jit.compiled import Complexes, Reals, inlined, kernel
from radar_node.jit.simd import LANES, SimdVector, load, numbers, spread, store

MAX_ECHOES = 14
_MAX_MOVE_STEPS = 0.35 * STEPS_PER_BIN
_MAX_TURN_RAD = 0.5

_Problem = tuple[Reals, Reals, Reals, int]
"""The look, the responses, the weights, and how many of the values are the drifts'."""
_Scratch = tuple[Reals, Reals, Reals, Reals, Reals]
"""The Jacobian with the misfit as its last row, the normal matrix, its factor, the move and the trial values."""


@kernel
def resolve(
    look: Complexes,
    responses: Reals,
    tables: SearchTables,
    weights: Reals,
    scales: Reals,
    drifts: Complexes,
    drift_precisions: Reals,
    threshold: float,
) -> tuple[Complexes, Reals]:
    """Fit `look` ≈ Σ gain × drift + Σ echoes. Returns the gains, and a table of echoes.

    `look` and `drifts` are whitened. An echo is added while it would lower the squared misfit by `threshold`.
    """
    fixed, most, half = 2 * len(drifts), min(MAX_ECHOES, look.size // 3), weights.size
    room = (fixed + 4 * most) // LANES * LANES + LANES
    values, precisions = np.zeros(room), np.zeros(room)
    jacobian, misfit = np.zeros((room, 2 * half), np.float32), np.zeros(2 * half, np.float32)
    for i in range(look.size):
        misfit[i], misfit[half + i] = look[i].real, look[i].imag
    for row in range(0, fixed, 2):
        precisions[row] = precisions[row + 1] = drift_precisions[row // 2]
        for i in range(look.size):
            drift = drifts[row // 2, i]
            jacobian[row, i], jacobian[row, half + i] = drift.real, drift.imag
            jacobian[row + 1, i], jacobian[row + 1, half + i] = -drift.imag, drift.real
    normal, upper = np.empty((room, room), np.float32), np.empty((room, room), np.float32)
    problem = misfit.copy(), responses, weights, fixed
    scratch = jacobian, normal, upper, np.empty(room), np.empty(room)

    used = fixed
    if fixed:
        _refine(problem, values[:used], precisions, misfit, 2, scratch)
    while used < fixed + 4 * most:
        step, slope = strongest(misfit, weights, tables, scales, threshold)
        if step < 0:
            break
        used += 4
        _seed(problem, step, slope, values[:used], precisions, misfit, jacobian)
        _refine(problem, values[:used], precisions, misfit, 3, scratch)
    if used > fixed + 4:
        _refine(problem, values[:used], precisions, misfit, 6, scratch)
    return values[:fixed].view(np.complex128), values[fixed:used].reshape((used - fixed) // 4, 4)


@kernel
def _seed(
    problem: _Problem,
    step: float,
    slope: float,
    values: Reals,
    precisions: Reals,
    misfit: Reals,
    jacobian: Reals,
) -> None:
    """Start the last echo of `values`.

    Its amplitude gets a prior of the size of the echoes around it. Without one, two huge echoes that all but
    cancel could explain anything.
    """
    _, responses, weights, fixed = problem
    last, width = values.size - 4, misfit.size
    values[last + STEP], values[last + SLOPE] = step, slope
    _respond(responses, weights, values, last, jacobian, values.size)
    real = imaginary = norm = spread(0.0)
    for at in range(0, width, LANES):
        unit, rest = load(jacobian, (last + REAL) * width + at), load(misfit, at)
        real, norm = real + unit * rest, norm + unit * unit
        imaginary += load(jacobian, (last + IMAGINARY) * width + at) * rest
    values[last + REAL], values[last + IMAGINARY] = (
        _total(real) / _total(norm),
        _total(imaginary) / _total(norm),
    )
    variance = 0.0
    for other in range(fixed, values.size, 4):
        if abs(values[other + STEP] - step) < 1.5 * STEPS_PER_BIN:
            variance = max(variance, values[other + REAL] ** 2 + values[other + IMAGINARY] ** 2)
    precisions[last + REAL] = precisions[last + IMAGINARY] = 0.5 / variance


@kernel
def _refine(
    problem: _Problem, values: Reals, precisions: Reals, misfit: Reals, rounds: int, scratch: _Scratch
) -> None:
    """Levenberg-Marquardt on `values`, leaving their misfit in `misfit`."""
    jacobian, normal, upper, move, trial = scratch
    count, trial = values.size, trial[: values.size]
    cost, damping = _linearise(problem, values, precisions, jacobian), 1e-4
    _copy(jacobian[count], misfit)
    for _ in range(rounds):
        multiply_out(jacobian, count, normal)
        for i in range(count):
            normal[i, i] += precisions[i] + 1e-9
            normal[i, count] -= precisions[i] * values[i]
        gain = -1.0
        for _ in range(4):
            solve(normal, count, damping, upper, move)
            _advance(values, move, problem[3], len(problem[1]), trial)
            gain = cost - _linearise(problem, trial, precisions, jacobian)
            if gain >= 0:
                break
            damping = max(10 * damping, 0.01)
        if not gain >= 0:
            return
        _copy(trial, values)
        _copy(jacobian[count], misfit)
        cost -= gain
        damping /= 10
        if gain < 0.5:
            return


@kernel
def _linearise(problem: _Problem, values: Reals, precisions: Reals, jacobian: Reals) -> float:
    """The model's derivative by each value, and after them the misfit. Returns the cost, priors included."""
    look, responses, weights, fixed = problem
    count, width = values.size, look.size
    for at in range(0, width, LANES):
        rest = load(look, at)
        for row in range(fixed):
            rest -= spread(values[row]) * load(jacobian, row * width + at)
        store(jacobian, count * width + at, rest)
    for first in range(fixed, count, 4):
        _respond(responses, weights, values, first, jacobian, count)
    cost = 0.0
    for i in range(width):
        cost += float(jacobian[count, i]) ** 2
    for i in range(count):
        cost += precisions[i] * values[i] ** 2
    return cost


@kernel
def _respond(
    responses: Reals, weights: Reals, values: Reals, first: int, jacobian: Reals, misfit_row: int
) -> None:
    """Fill in the four rows of the echo whose values begin at `first`, and take it from the misfit."""
    rows, receivers, _, half = responses.shape
    row, levels, slopes = interpolation(values[first + STEP], rows)
    real, imaginary = spread(values[first + REAL]), spread(values[first + IMAGINARY])
    half_turn = np.exp(-0.5j * values[first + SLOPE])
    turn, first_phase = half_turn * half_turn, 1 + 0j
    for _ in range(receivers - 1):
        first_phase *= half_turn.conjugate()
    stride = 2 * half * receivers
    for index in range(0, half, LANES):
        unit_r = unit_i = along_r = along_i = across_r = across_i = spread(0.0)
        phase = first_phase
        for receiver in range(receivers):
            at = (row - 1) * stride + 2 * half * receiver + index
            level_r, slope_r = _blend(responses, at, stride, levels, slopes)
            level_i, slope_i = _blend(responses, at + half, stride, levels, slopes)
            cosine, sine, lever = (
                spread(phase.real),
                spread(phase.imag),
                spread(receiver - (receivers - 1) / 2),
            )
            x, y = level_r * cosine - level_i * sine, level_r * sine + level_i * cosine
            unit_r, unit_i = unit_r + x, unit_i + y
            across_r, across_i = across_r + lever * y, across_i - lever * x
            along_r += slope_r * cosine - slope_i * sine
            along_i += slope_r * sine + slope_i * cosine
            phase *= turn
        weight, at = load(weights, index), 2 * half * first + index
        x, y = real * weight, imaginary * weight
        _put_product(jacobian, at + 2 * half * REAL, half, unit_r, unit_i, weight, spread(0.0))
        _put_product(jacobian, at + 2 * half * IMAGINARY, half, unit_r, unit_i, spread(0.0), weight)
        _put_product(jacobian, at + 2 * half * STEP, half, along_r, along_i, x, y)
        _put_product(jacobian, at + 2 * half * SLOPE, half, across_r, across_i, x, y)
        at = 2 * half * misfit_row + index
        store(jacobian, at, load(jacobian, at) - (unit_r * x - unit_i * y))
        store(jacobian, at + half, load(jacobian, at + half) - (unit_r * y + unit_i * x))


@inlined
def _blend(
    table: Reals, at: int, stride: int, one: tuple[float, ...], other: tuple[float, ...]
) -> tuple[SimdVector, SimdVector]:
    """Two weighted sums of four rows."""
    a, b = load(table, at), load(table, at + stride)
    c, d = load(table, at + 2 * stride), load(table, at + 3 * stride)
    return (
        a * spread(one[0]) + b * spread(one[1]) + c * spread(one[2]) + d * spread(one[3]),
        a * spread(other[0]) + b * spread(other[1]) + c * spread(other[2]) + d * spread(other[3]),
    )


@inlined
def _put_product(
    rows: Reals, at: int, half: int, a: SimdVector, b: SimdVector, x: SimdVector, y: SimdVector
) -> None:
    """(a + jb)(x + jy)"""
    store(rows, at, a * x - b * y)
    store(rows, at + half, a * y + b * x)


@inlined
def _total(value: SimdVector) -> float:
    return float(sum(numbers(value)))


@inlined
def _copy(source: Reals, target: Reals) -> None:
    for i in range(target.size):
        target[i] = source[i]


@kernel
def _advance(values: Reals, move: Reals, fixed: int, rows: int, trial: Reals) -> None:
    """Take the move, shortened so that no echo leaves the region in which it was linearised."""
    share = 1.0
    for first in range(fixed, values.size, 4):
        reach = max(abs(move[first + STEP]) / _MAX_MOVE_STEPS, abs(move[first + SLOPE]) / _MAX_TURN_RAD)
        share = min(share, 1 / max(reach, 1.0))
    for i in range(values.size):
        trial[i] = values[i] + share * move[i]
    for first in range(fixed, values.size, 4):
        trial[first + STEP] = min(max(trial[first + STEP], 1.0), rows - 2.0)
