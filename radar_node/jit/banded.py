"""Hermitian band matrices in single precision: the factors R = L D Lᴴ, solutions, and the band of R⁻¹.

A matrix is stored as `[real or imaginary, column i, j]`, which holds its entry in row i + j. The last axis is
whole vectors wide, and as many spare columns of zeros follow the matrix. Right-hand sides are complex64, in rows
of a multiple of `COLUMNS`, with that many spare rows too. A matrix that is not positive gives NaN.
"""

import numpy as np

from radar_node.jit.compiled import Reals, inlined, kernel
from radar_node.jit.simd import LANES, SimdVector, load, spread, store, swap_ones

COLUMNS = LANES
_SIGNS = np.array([-1, 1] * (LANES // 2), np.float32)


@kernel
def factorise(band: Reals, scales: Reals) -> None:
    """Replace the matrix by L, less its unit diagonal, and fill `scales` with 1 / √D."""
    width = band.shape[2]
    plane = band.shape[1] * width
    column = np.zeros((2, 2 * width), np.float32)
    for i in range(scales.size):
        pivot = band[0, i, 0]
        scales[i] = 1 / np.sqrt(pivot)
        for j in range(0, width, LANES):
            real, imaginary = load(band, i * width + j), load(band, plane + i * width + j)
            store(column, j, real)
            store(column, 2 * width + j, imaginary)
            store(band, i * width + j, real / spread(pivot))
            store(band, plane + i * width + j, imaginary / spread(pivot))
        band[0, i, 0] = band[1, i, 0] = 0
        for j in range(1, width):
            a, b = spread(band[0, np.uint64(i), np.uint64(j)]), spread(band[1, np.uint64(i), np.uint64(j)])
            for k in range(0, width - j, LANES):
                at = (i + j) * width + k
                real, imaginary = load(column, j + k), load(column, 2 * width + j + k)
                store(band, at, load(band, at) - real * a - imaginary * b)
                store(band, plane + at, load(band, plane + at) - imaginary * a + real * b)


@kernel
def invert(factors: Reals, scales: Reals, inverse: Reals) -> None:
    """The entries of R⁻¹ within the band, by Takahashi's recurrence, from the last column to the first.

    `inverse` is twice as wide as the factors: `[part, i, width + j]` is the entry in row i + j, for j of either sign.
    """
    width = factors.shape[2]
    plane = inverse.shape[1] * 2 * width
    for i in range(scales.size - 1, -1, -1):
        for first in range(0, width, 2 * LANES):
            second = min(first + LANES, width - LANES)  # two vectors at once keep the multipliers busy
            p0 = q0 = r0 = s0 = p1 = q1 = r1 = s1 = spread(0.0)
            for k in range(1, width):
                a = spread(factors[0, np.uint64(i), np.uint64(k)])
                b = spread(factors[1, np.uint64(i), np.uint64(k)])
                at = (i + k) * 2 * width + width - k
                real, imaginary = load(inverse, at + first), load(inverse, plane + at + first)
                p0, q0, r0, s0 = p0 + real * a, q0 + imaginary * b, r0 - real * b, s0 + imaginary * a
                real, imaginary = load(inverse, at + second), load(inverse, plane + at + second)
                p1, q1, r1, s1 = p1 + real * a, q1 + imaginary * b, r1 - real * b, s1 + imaginary * a
            at = i * 2 * width + width
            store(inverse, at + first, q0 - p0)
            store(inverse, plane + at + first, r0 - s0)
            store(inverse, at + second, q1 - p1)
            store(inverse, plane + at + second, r1 - s1)
        diagonal = scales[i] ** 2
        column, middle = np.uint64(i), np.uint64(width)
        for k in range(np.uint64(1), middle):
            real, imaginary = inverse[0, column, middle + k], inverse[1, column, middle + k]
            diagonal -= factors[0, column, k] * real + factors[1, column, k] * imaginary
            inverse[0, column + k, middle - k], inverse[1, column + k, middle - k] = real, -imaginary
        inverse[0, i, width], inverse[1, i, width] = diagonal, 0


@kernel
def whiten(factors: Reals, scales: Reals, sides: Reals) -> None:
    """Multiply by D^-½ L⁻¹ in place. `sides` is the real view of the right-hand sides."""
    width, stride = factors.shape[2], sides.shape[1]
    for first in range(0, stride, 2 * COLUMNS):
        for i in range(scales.size):
            a0 = a1 = b0 = b1 = spread(0.0)
            for j in range(min(width - 1, i), 0, -1):
                a = spread(factors[0, np.uint64(i - j), np.uint64(j)])
                b = spread(factors[1, np.uint64(i - j), np.uint64(j)])
                x0, x1 = load(sides, (i - j) * stride + first), load(sides, (i - j) * stride + first + LANES)
                a0, a1, b0, b1 = a0 + x0 * a, a1 + x1 * a, b0 + x0 * b, b1 + x1 * b
            at = i * stride + first
            store(sides, at, load(sides, at) - a0 - _times_j(b0))
            store(sides, at + LANES, load(sides, at + LANES) - a1 - _times_j(b1))
    for i in range(scales.size):
        for at in range(i * stride, (i + 1) * stride, LANES):
            store(sides, at, load(sides, at) * spread(scales[i]))


@kernel
def finish_solving(factors: Reals, scales: Reals, sides: Reals) -> None:
    """Multiply by L⁻ᴴ D^-½ in place, which turns whitened sides into R⁻¹ times the original ones."""
    width, stride = factors.shape[2], sides.shape[1]
    for first in range(0, stride, 2 * COLUMNS):
        for i in range(scales.size - 1, -1, -1):
            a0 = a1 = b0 = b1 = spread(0.0)
            for j in range(width - 1, 0, -1):
                a = spread(factors[0, np.uint64(i), np.uint64(j)])
                b = spread(factors[1, np.uint64(i), np.uint64(j)])
                x0, x1 = load(sides, (i + j) * stride + first), load(sides, (i + j) * stride + first + LANES)
                a0, a1, b0, b1 = a0 + x0 * a, a1 + x1 * a, b0 + x0 * b, b1 + x1 * b
            at, scale = i * stride + first, spread(scales[i])
            store(sides, at, load(sides, at) * scale - a0 + _times_j(b0))
            store(sides, at + LANES, load(sides, at + LANES) * scale - a1 + _times_j(b1))


@inlined
def _times_j(values: SimdVector) -> SimdVector:
    return swap_ones(values) * load(_SIGNS, 0)
