"""The step of a damped least-squares fit, in single precision. At this size BLAS costs more to call than to do.

The step need not be exact: the fit takes it only if the misfit falls.
"""

import numpy as np

from radar_node.jit.compiled import Reals, kernel
from radar_node.jit.simd import LANES, load, spread, store, transpose

_LEAST_PIVOT = np.float32(1e-6)
"""Of its diagonal element. Below that, rounding is all that is left of it."""


@kernel
def multiply_out(rows: Reals, count: int, normal: Reals) -> None:
    """normal[i, j] = rows[i] · rows[j], for i < count and i ≤ j ≤ count.

    With the misfit in `rows[count]`, that column is the gradient. `rows` and `normal` are whole vectors wide, and
    `rows` is whole vectors long.
    """
    width = rows.shape[1]
    for row in range(count):
        for first in range(row - row % LANES, count + 1, LANES):
            a = b = c = d = e = f = g = h = spread(0.0)
            for index in range(0, width, LANES):
                own, at = load(rows, row * width + index), first * width + index
                a += own * load(rows, at)
                b += own * load(rows, at + width)
                c += own * load(rows, at + 2 * width)
                d += own * load(rows, at + 3 * width)
                e += own * load(rows, at + 4 * width)
                f += own * load(rows, at + 5 * width)
                g += own * load(rows, at + 6 * width)
                h += own * load(rows, at + 7 * width)
            a, b, c, d, e, f, g, h = transpose((a, b, c, d, e, f, g, h))
            store(normal, row * normal.shape[1] + first, ((a + b) + (c + d)) + ((e + f) + (g + h)))


@kernel
def solve(normal: Reals, count: int, damping: float, upper: Reals, move: Reals) -> None:
    """Cholesky's method, with the diagonal raised by the share `damping`. `upper` is scratch of `normal`'s shape."""
    width = normal.shape[1]
    for row in range(count):
        start = row - row % LANES
        for first in range(start, count + 1, LANES):
            total = load(normal, row * width + first)
            for above in range(row):
                total -= spread(upper[above, row]) * load(upper, above * width + first)
            store(upper, row * width + first, total)
        diagonal = normal[row, row]
        scale = np.float32(1) / np.sqrt(
            max(upper[row, row] + np.float32(damping) * diagonal, _LEAST_PIVOT * diagonal)
        )
        for at in range(row * width + start, row * width + count + 1, LANES):
            store(upper, at, load(upper, at) * spread(scale))
        move[row] = scale
    for row in range(count - 1, -1, -1):
        rest = float(upper[row, count])
        for column in range(np.uint64(row + 1), np.uint64(count)):
            rest -= upper[row, column] * move[column]
        move[row] *= rest
