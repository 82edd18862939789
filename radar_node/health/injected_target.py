"""The injected test target: an echo added to a copy of a frame, by which a node shows a voter that it can see."""

import numpy as np

from crossing.frame import Samples
from crossing.site import Site
from radar_node.baseline.calibration import range_bins, wavefront
from radar_node.detection.clutter_model import ClutterModel
from radar_node.detection.new_echoes import NewEchoes
from radar_node.detection.thresholds import INJECTED_SHARE
from radar_node.jit.compiled import Complexes, kernel

STANDARD_ERRORS = 6.0
"""The target stands at least this far out of whatever waits at its range."""


class InjectedTarget:
    def __init__(self, site: Site, model: ClutterModel) -> None:
        grid, centres_m = model.grid, [cell.centre_m for cell in site.zone.cells]
        ranges_m, azimuths_deg = np.transpose([grid.radar.polar(centre_m) for centre_m in centres_m])
        self._positions = range_bins(grid.format, ranges_m).tolist()
        self._points = grid.nearest([complex(*centre_m) for centre_m in centres_m]).tolist()
        self._amplitudes = np.sqrt(INJECTED_SHARE * site.zone.min_obstacle_rcs_m2 * grid.unit.ravel())
        self._wavefronts = wavefront(grid.format, azimuths_deg) / model.calibration.corrections
        _add_echo(
            np.zeros(grid.format.shape, np.int16), 0.0, 0.0, self._wavefronts[0], True
        )  # loads the kernel

    def added_to(self, samples: Samples, cell: int, echoes: NewEchoes) -> Samples:
        """A copy of the frame as the receivers would have delivered it with something standing in the cell."""
        point = self._points[cell]
        amplitude = max(self._amplitudes.item(point), STANDARD_ERRORS * echoes.standard_error(point))
        copy = samples.copy()
        amplitude *= echoes.registration.gain
        _add_echo(copy, self._positions[cell], amplitude, self._wavefronts[cell], samples.dtype == np.int16)
        return copy


@kernel
def _add_echo(samples: Samples, position: float, amplitude: float, wavefront: Complexes, whole: bool) -> None:
    chirps, length, receivers, parts = samples.shape
    echo = np.empty((length, receivers, parts), np.float32)
    beat, advance = complex(amplitude), np.exp(2j * np.pi * position / length)
    for n in range(length):
        for receiver in range(receivers):
            value = beat * wavefront[receiver]
            for part in range(parts):
                echo[n, receiver, part] = value.imag if part else value.real
        beat *= advance
    rows, counts = samples.reshape(chirps, -1), echo.ravel()
    for chirp in range(chirps):
        for index in range(counts.size):
            total = np.float32(rows[chirp, index]) + counts[index]
            rows[chirp, index] = (
                min(max(np.rint(total), np.float32(-32768)), np.float32(32767)) if whole else total
            )
