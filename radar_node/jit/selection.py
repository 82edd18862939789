"""Order statistics without sorting."""

import numpy as np

from radar_node.jit.compiled import Reals, kernel


@kernel
def select(values: Reals, rank: int) -> float:
    """The value that sorting would put at `rank`. Leaves none greater before it, and none less after it.

    It is Hoare's selection without branches on the values, which noise would have mispredicted half the time.
    """
    low, high = 0, values.size
    while high - low > 1:
        pivot = values[rank]
        values[rank], values[low] = values[low], pivot
        edge = low + 1
        for index in range(low + 1, high):
            value = values[np.uint64(index)]
            values[np.uint64(index)] = values[np.uint64(edge)]
            values[np.uint64(edge)] = value
            edge += value < pivot
        values[low], values[edge - 1] = values[edge - 1], pivot
        if rank == edge - 1:
            break
        low, high = (low, edge - 1) if rank < edge else (edge, high)
    return float(values[rank])
