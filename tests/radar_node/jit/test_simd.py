import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from radar_node.jit import simd
from radar_node.jit.simd import aligned_zeros, load, store


def test_comparisons_with_nan_are_false():
    @numba.njit
    def compare(values):
        left, right = load(values, 0), load(values, 8)
        return simd.above(left, right), simd.numbers(simd.one_if_above(left, right))

    values = np.array(
        [[2, 1, np.nan, 2, np.nan, np.inf, 1, 0], [1, 2, 1, np.nan, np.nan, 1, 1, -1]], np.float32
    )
    assert compare(values) == (0b10100001, (1, 0, 0, 0, 0, 1, 0, 1))


def test_bounds_check_covers_the_last_lane():
    @numba.njit(boundscheck=True)
    def copy(values, source, target):
        store(values, target, load(values, source))

    values = np.arange(16, dtype=np.float32).reshape(2, 8)
    copy(values, 8, 0)
    assert values[0].tolist() == list(range(8, 16))
    for source, target in (9, 0), (0, 9), (-1, 0):
        with pytest.raises(IndexError):
            copy(values, source, target)


@pytest.mark.parametrize("values", [np.zeros(8), np.zeros(16, np.float32)[::2]], ids=["double", "strided"])
def test_array_that_a_vector_does_not_fit_is_refused(values):
    with pytest.raises(TypingError):
        numba.njit(lambda values: simd.numbers(load(values, 0)))(values)


def test_aligned_arrays_start_on_a_cache_line():
    assert {aligned_zeros((size, 3), np.complex64).ctypes.data % 64 for size in range(1, 30)} == {0}
