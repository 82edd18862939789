import numpy as np
import pytest

from radar_node.jit import banded


@pytest.mark.parametrize(("size", "reach", "width"), [(5, 3, 8), (40, 11, 16), (61, 23, 24)])
def test_solutions_and_inverse_are_numpys(size, reach, width):
    rng = np.random.default_rng(size)
    lower = np.triu(np.tril(rng.normal(size=(size, size, 2)).view(complex)[..., 0]), -reach)
    matrix = lower @ lower.conj().T + np.eye(size)
    band, scales = np.zeros((2, size + width, width), np.float32), np.zeros(size, np.float32)
    for j in range(min(width, size)):
        band[:, : size - j, j] = np.diagonal(matrix, -j).real, np.diagonal(matrix, -j).imag
    banded.factorise(band, scales)

    sides = np.zeros((size + width, 2 * banded.COLUMNS), np.complex64)
    sides[:size] = given = rng.normal(size=(size, 2 * banded.COLUMNS, 2)).view(complex)[..., 0]
    banded.whiten(band, scales, sides.view(np.float32))
    banded.finish_solving(band, scales, sides.view(np.float32))
    np.testing.assert_allclose(sides[:size], np.linalg.solve(matrix, given), atol=1e-4)

    inverse = np.zeros((2, size + width, 2 * width), np.float32)
    banded.invert(band, scales, inverse)
    for j in range(min(width, size)):
        found = inverse[0, : size - j, width + j] + 1j * inverse[1, : size - j, width + j]
        np.testing.assert_allclose(found, np.diagonal(np.linalg.inv(matrix), -j), atol=1e-4)


def test_matrix_that_is_not_positive_gives_nan():
    band, scales = np.zeros((2, 10, 8), np.float32), np.zeros(2, np.float32)
    band[0, 0, :2], band[0, 1, 0] = (1, 2), 1
    banded.factorise(band, scales)
    assert np.isnan(scales[1])
