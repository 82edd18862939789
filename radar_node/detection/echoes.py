"""Point echoes in a whitened look: their table, their responses, and the beams that match them."""

import numpy as np

from radar_node.jit.compiled import Complexes, Reals, inlined, kernel

REAL, IMAGINARY, STEP, SLOPE = range(4)
"""The columns of a table of echoes. `STEP` is the fractional row of the response table."""

Factors = tuple[Reals, Complexes]
"""`ClutterModel.lattice` and `.rotation`."""


@inlined
def interpolation(step: float, rows: int) -> tuple[int, tuple[float, ...], tuple[float, ...]]:
    """The second of the four rows around a step, their cubic Lagrange weights, and those of the derivative."""
    row = min(max(int(step), 1), rows - 3)
    t = step - row
    c0, c1 = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
    c2, c3 = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6
    d0, d1 = -(3 * t * t - 6 * t + 2) / 6, (3 * t * t - 4 * t - 1) / 2
    d2, d3 = -(3 * t * t - 2 * t - 2) / 2, (3 * t * t - 1) / 6
    return row, (c0, c1, c2, c3), (d0, d1, d2, d3)


@kernel
def respond(responses: Complexes, weights: Reals, step: float, slope: float, out: Complexes) -> None:
    """A unit echo, whitened, in `out[0]`; its derivatives by step and by slope in `out[1]` and `out[2]`."""
    rows, receivers, size = responses.shape
    row, (c0, c1, c2, c3), (d0, d1, d2, d3) = interpolation(step, rows)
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
