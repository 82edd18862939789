"""How the signal chain's kernels are compiled, and the array types that they pass."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from radar_node.jit.kernel_cache import cache_for

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile with Numba and cache on disk.

    Sums may be reordered so that they vectorise. The other fast-math licences are withheld: they let the
    compiler assume that there is no NaN, and a NaN must fail every comparison that leads to "empty".
    """
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})(function)
    compiled._cache = cache_for(function)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """A part of a kernel, compiled into its callers. It may pass `SimdVector`, so Python must never call it."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


@kernel
def power_of(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
