"""Before anything is timed: do the contenders do the same job?"""

import numpy as np

from benchmarks.speed.chains import Chain
from benchmarks.speed.workload import ECHOES
from radar_node.jit.compiled import Complexes


def check_same_cells(name: str, chain: Chain, reference: Chain) -> None:
    (cells, slopes_rad), (expected, expected_rad) = chain(), reference()
    if not np.array_equal(cells, expected):
        raise SystemExit(f"{name}: differs from SciPy in the cells {np.setxor1d(cells, expected).tolist()}")
    if not np.allclose(np.exp(1j * slopes_rad), np.exp(1j * expected_rad), atol=1e-3):
        raise SystemExit(f"{name}: differs from SciPy in its angles")


def check_echoes(name: str, chain: Chain, length: int) -> None:
    """For a CFAR of another design: each echo's own cell is found, at its angle, and nothing off their main lobes."""
    cells, slopes_rad = chain()
    found = dict(zip(cells.tolist(), slopes_rad.tolist(), strict=True))
    doppler, index = np.divmod(cells, length)
    explained = np.zeros(cells.size, bool)
    for own_doppler, position, _, slope_rad in ECHOES:
        if not abs(found.get(own_doppler * length + round(position), np.nan) - slope_rad) < 0.2:
            raise SystemExit(f"{name}: misses the echo in range bin {position}, or its angle")
        explained |= (abs(doppler - own_doppler) <= 2) & (abs(index - position) <= 4)
    if not explained.all():
        raise SystemExit(f"{name}: finds the cells {cells[~explained].tolist()}, where there is no echo")


def check_same_spectra(name: str, cube: Complexes, expected: Complexes) -> None:
    if not np.allclose(cube, expected, atol=1e-4):
        raise SystemExit(f"{name}: gives other spectra than the product")
