"""Resolving a whitened look into point echoes, each with a range, an angle and an amplitude.

Two receivers cannot separate two echoes in one range bin by angle alone, and an FFT cannot separate them by
range. Fitting range and angle together can. Echoes are added one at a time, strongest first, and after each
all of them are refitted by damped Gauss-Newton steps (Newtonised matching pursuit).
"""

import numpy as np

from radar_node.compiled import Complexes, Reals, inlined, kernel, power_of
from radar_node.coverage import STEPS_PER_BIN

MAX_ECHOES = 14
REAL, IMAGINARY, STEP, SLOPE = range(4)
"""The columns of a table of echoes. `STEP` is the fractional row of the response table."""

_MAX_MOVE_STEPS = 0.35 * STEPS_PER_BIN
_MAX_TURN_RAD = 0.5
_SEARCH_STEPS = STEPS_PER_BIN // 4

Factors = tuple[Reals, Complexes]
"""`ClutterModel.lattice` and `.rotation`."""


@kernel
def respond(responses: Complexes, weights: Reals, step: float, slope: float, out: Complexes) -> None:
    """A unit echo, whitened, in `out[0]`; its derivatives by step and by slope in `out[1]` and `out[2]`."""
    rows, receivers, size = responses.shape
    row = min(max(int(step), 1), rows - 3)
    t = step - row
    # Cubic Lagrange interpolation, and its derivative.
    c0, c1 = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
    c2, c3 = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6
    d0, d1 = -(3 * t * t - 6 * t + 2) / 6, (3 * t * t - 4 * t - 1) / 2
    d2, d3 = -(3 * t * t - 2 * t - 2) / 2, (3 * t * t - 1) / 6
    for i in range(size):
        out[0, i] = out[1, i] = out[2, i] = 0
    for receiver in range(receivers):
        lever = receiver - (receivers - 1) / 2
        phase = np.exp(-1j * lever * slope)
        turning = -1j * lever
        a, b = responses[row - 1, receiver], responses[row, receiver]
        c, d = responses[row + 1, receiver], responses[row + 2, receiver]
        for i in range(size):
            scale = complex(phase.real * weights[i], phase.imag * weights[i])
            value = scale * complex(
                c0 * a[i].real + c1 * b[i].real + c2 * c[i].real + c3 * d[i].real,
                c0 * a[i].imag + c1 * b[i].imag + c2 * c[i].imag + c3 * d[i].imag,
            )
            out[0, i] += value
            out[1, i] += scale * complex(
                d0 * a[i].real + d1 * b[i].real + d2 * c[i].real + d3 * d[i].real,
                d0 * a[i].imag + d1 * b[i].imag + d2 * c[i].imag + d3 * d[i].imag,
            )
            out[2, i] += turning * value


@kernel
def inner(a: Complexes, b: Complexes) -> complex:
    """aᴴ b."""
    real = imaginary = 0.0
    for i in range(a.size):
        real += a[i].real * b[i].real + a[i].imag * b[i].imag
        imaginary += a[i].real * b[i].imag - a[i].imag * b[i].real
    return complex(real, imaginary)


@inlined
def beam(outputs: Complexes, norms: Complexes, turn: complex) -> tuple[complex, float]:
    """Steer each receiver's correlation to the slope ψ, given `turn` = exp(jψ).

    Returns aᴴy, but for a phase common to all receivers, and aᴴa.
    """
    total, norm, phase = outputs[0], norms[0].real, 1 + 0j
    for lag in range(1, outputs.size):
        phase *= turn
        total += outputs[lag] * phase
        norm += 2 * (norms[lag].real * phase.real + norms[lag].imag * phase.imag)
    return total, norm


@kernel
def correlate(lattice: Reals, rotation: Complexes, probes: Complexes) -> Complexes:
    """Σ response × probe for each `[step, receiver, probe]`, given `probes[coordinate, probe]`.

    Through the responses' factors it takes a third of the arithmetic, and of the memory.
    """
    steps, bins = lattice.shape
    receivers, count = len(rotation) // bins, probes.shape[1]
    mixed = np.dot(rotation, probes)
    by_bin = np.empty((bins, receivers * count), np.complex128)
    for receiver in range(receivers):
        for index in range(bins):
            for probe in range(count):
                by_bin[index, receiver * count + probe] = mixed[receiver * bins + index, probe]
    products: Complexes = np.dot(lattice, by_bin.view(np.float64)).view(np.complex128)
    return products.reshape(steps, receivers, count)


@kernel
def resolve(
    look: Complexes,
    responses: Complexes,
    factors: Factors,
    weights: Reals,
    norms: Complexes,
    drifts: Complexes,
    drift_precisions: Reals,
    threshold: float,
) -> tuple[Complexes, Reals]:
    """Fit `look` ≈ Σ gain × drift + Σ echoes. Returns the gains, and a table of echoes.

    `look` and `drifts` are whitened; `norms` is what `beam` needs for each row of `responses`. An echo is
    added while it would lower the squared misfit by `threshold`.
    """
    fixed = 2 * len(drifts)
    most = min(MAX_ECHOES, look.size // 3)
    values = np.zeros(fixed + 4 * most)
    precisions = np.zeros(fixed + 4 * most)
    for index in range(fixed):
        precisions[index] = drift_precisions[index // 2]
    misfit = look.copy()
    if fixed:
        _refine(look, responses, weights, drifts, values[:fixed], precisions, misfit, 2)
    searched = factors[0][1:-2:_SEARCH_STEPS].copy()
    count = 0
    while count < most:
        step, slope = _strongest(misfit, searched, factors[1], weights, norms, threshold)
        if step < 0:
            break
        used = fixed + 4 * (count + 1)
        _seed(misfit, responses, weights, step, slope, values[fixed:used], precisions[fixed:used])
        count += 1
        _refine(look, responses, weights, drifts, values[:used], precisions, misfit, 3)
    if count > 1:
        _refine(look, responses, weights, drifts, values[: fixed + 4 * count], precisions, misfit, 6)
    gains = np.empty(len(drifts), np.complex128)
    for index in range(len(drifts)):
        gains[index] = complex(values[2 * index], values[2 * index + 1])
    return gains, values[fixed : fixed + 4 * count].copy().reshape(count, 4)


@kernel
def _strongest(
    misfit: Complexes,
    searched: Reals,
    rotation: Complexes,
    weights: Reals,
    norms: Complexes,
    threshold: float,
) -> tuple[float, float]:
    """The step and slope of the echo that would lower the misfit most. The step is -1 if none is worth it."""
    probe = np.empty((misfit.size, 1), np.complex128)
    for i in range(misfit.size):
        probe[i, 0] = np.conj(misfit[i]) * weights[i]
    products = correlate(searched, rotation, probe)
    receivers = norms.shape[1]
    angles = 8 * receivers if receivers > 1 else 1
    advance = np.exp(2j * np.pi / angles)
    outputs = np.empty(receivers, np.complex128)
    best, best_row, best_angle = threshold, -1, 0
    for index in range(len(searched)):
        row, power, least_norm = 1 + index * _SEARCH_STEPS, 0.0, 0.0
        for lag in range(receivers):
            outputs[lag] = np.conj(products[index, lag, 0])
            power += power_of(outputs[lag])
            least_norm += -2 * np.sqrt(power_of(norms[row, lag])) if lag else norms[row, 0].real
        if receivers * power < best * least_norm:  # by Cauchy and Schwarz, no angle can beat the best
            continue
        turn = 1 + 0j
        for angle in range(angles):
            total, norm = beam(outputs, norms[row], turn)
            if power_of(total) > best * norm:
                best, best_row, best_angle = power_of(total) / norm, row, angle
            turn *= advance
    return float(best_row), 2 * np.pi * best_angle / angles


@kernel
def _seed(
    misfit: Complexes,
    responses: Complexes,
    weights: Reals,
    step: float,
    slope: float,
    values: Reals,
    precisions: Reals,
) -> None:
    """Start the last echo of `values`.

    Its amplitude gets a prior of the size of the echoes around it. Without one, two huge echoes that all but
    cancel could explain anything.
    """
    shape = np.empty((3, misfit.size), np.complex128)
    respond(responses, weights, step, slope, shape)
    amplitude = inner(shape[0], misfit) / inner(shape[0], shape[0]).real
    variance = power_of(amplitude)
    last = values.size - 4
    for other in range(0, last, 4):
        if abs(values[other + STEP] - step) < 1.5 * STEPS_PER_BIN:
            variance = max(variance, values[other + REAL] ** 2 + values[other + IMAGINARY] ** 2)
    values[last + REAL], values[last + IMAGINARY] = amplitude.real, amplitude.imag
    values[last + STEP], values[last + SLOPE] = step, slope
    precisions[last + REAL] = precisions[last + IMAGINARY] = 0.5 / variance


@kernel
def _refine(
    look: Complexes,
    responses: Complexes,
    weights: Reals,
    drifts: Complexes,
    values: Reals,
    precisions: Reals,
    misfit: Complexes,
    rounds: int,
) -> None:
    """Levenberg-Marquardt on `values`, leaving their misfit in `misfit`."""
    count = values.size
    jacobian = np.empty((count, look.size), np.complex128)
    flat = jacobian.view(np.float64)
    trial, trial_misfit = values.copy(), misfit.copy()
    cost = _linearise(look, responses, weights, drifts, values, precisions, misfit, jacobian)
    damping = 1e-4
    for _ in range(rounds):
        normal = np.dot(flat, flat.T)
        gradient = np.dot(flat, misfit.view(np.float64))
        for i in range(count):
            normal[i, i] += precisions[i] + 1e-9
            gradient[i] -= precisions[i] * values[i]
        gain = -1.0
        for _ in range(4):
            move = _solve(normal, gradient, damping)
            _advance(values, move, 2 * len(drifts), len(responses), trial)
            gain = cost - _linearise(
                look, responses, weights, drifts, trial, precisions, trial_misfit, jacobian
            )
            if gain >= 0:
                break
            damping = max(10 * damping, 0.01)
        if not gain >= 0:
            return
        for i in range(count):
            values[i] = trial[i]
        for i in range(misfit.size):
            misfit[i] = trial_misfit[i]
        cost -= gain
        damping /= 10
        if gain < 0.5:
            return


@kernel
def _linearise(
    look: Complexes,
    responses: Complexes,
    weights: Reals,
    drifts: Complexes,
    values: Reals,
    precisions: Reals,
    misfit: Complexes,
    jacobian: Complexes,
) -> float:
    """The misfit and its derivative by each value. Returns the cost, priors included."""
    size = look.size
    for i in range(size):
        misfit[i] = look[i]
    for index in range(len(drifts)):
        gain = complex(values[2 * index], values[2 * index + 1])
        for i in range(size):
            jacobian[2 * index, i] = drifts[index, i]
            jacobian[2 * index + 1, i] = 1j * drifts[index, i]
            misfit[i] -= gain * drifts[index, i]
    for first in range(2 * len(drifts), values.size, 4):
        amplitude = complex(values[first + REAL], values[first + IMAGINARY])
        rows = jacobian[first : first + 4]
        respond(responses, weights, values[first + STEP], values[first + SLOPE], rows[1:])
        for i in range(size):
            unit = rows[1, i]
            misfit[i] -= amplitude * unit
            rows[REAL, i], rows[IMAGINARY, i] = unit, 1j * unit
            rows[STEP, i] *= amplitude
            rows[SLOPE, i] *= amplitude
    cost = inner(misfit, misfit).real
    for i in range(values.size):
        cost += precisions[i] * values[i] ** 2
    return cost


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


@kernel
def _solve(normal: Reals, gradient: Reals, damping: float) -> Reals:
    """Cholesky's method, by rows so that it vectorises. At this size LAPACK's call costs more than its arithmetic."""
    count = gradient.size
    upper = np.empty((count, count + 1))
    for row in range(count):
        for column in range(count):
            upper[row, column] = normal[row, column]
        upper[row, row] *= 1 + damping
        upper[row, count] = gradient[row]
    for row in range(count):
        start, end = np.uint64(row), np.uint64(count + 1)
        for i in range(row):
            share = upper[i, row]
            for column in range(start, end):
                upper[row, column] -= share * upper[i, column]
        scale = 1 / np.sqrt(max(upper[row, row], 1e-300))
        for column in range(start, end):
            upper[row, column] *= scale
        upper[row, row] = scale
    solution = np.empty(count)
    for row in range(count - 1, -1, -1):
        total = upper[row, count]
        for column in range(np.uint64(row + 1), np.uint64(count)):
            total -= upper[row, column] * solution[column]
        solution[row] = total * upper[row, row]
    return solution
