"""How much of the slow image is rain or falling snow.

Drops are new in every frame, so they put as much into a watch's fastest components as into its slowest, where a chest
is. They fill every range, so nothing that stands at a few ranges can pass for them. They do not fill every bearing
alike: the standing echoes hold only those drops that the wind carries across the line of sight.
"""

import math

import numpy as np

from radar_node.detection.clutter_model import ClutterModel
from radar_node.detection.polar_grid import ROWS_PER_BIN
from radar_node.jit.compiled import Complexes, Reals

_QUANTILE = 0.2
"""Over the ranges. A radar that looks along a swaying boom has it at half of them."""
_SHOWN = 0.75
"""The share of a beam's power that the image shows in one point's neighbourhood."""
_DRY_FACTOR = np.float32(2.0)
"""Fixed echoes jitter at most ranges too. Up to this many times what they did at commissioning is no rain."""
_ECHO_BINS = 1.5
"""An echo's powers in all range bins add up to so many times its own."""
_OVERSTATED = 2.0
"""So that the fit does not gather the drops into a few points."""


class Rain:
    def __init__(self, model: ClutterModel, frames: Complexes, share: float) -> None:
        """`frames` are of the commissioning, and `share` is that of white noise which the slow components hold."""
        grid = model.grid
        self._beams = model.responses.beams / np.float32(model.noise.size)
        by_row = grid.rain_unit.max(axis=1)
        bins = np.arange(grid.band.start, grid.band.stop)
        self._first = int(np.searchsorted(bins, grid.positions[~grid.leakage][0] + 1))
        self._by_bin = np.interp(bins[self._first :, None], grid.positions, by_row).astype(np.float32)
        self._by_row = np.asarray(by_row[:, None], np.float32)
        self._rank = int(_QUANTILE * len(self._by_bin))
        points = _ECHO_BINS * ROWS_PER_BIN * np.sum(abs(grid.steering @ self._beams) ** 2, axis=0)
        self._each = np.asarray(_OVERSTATED / (_SHOWN * points), np.float32)
        steps = np.diff(frames, axis=0) * np.float32(math.sqrt(share / (2 * len(frames) - 2)))
        self._dry = _DRY_FACTOR * self._by_bearing(steps, share * model.noise)

    def level(self, fast: Complexes, noise: Reals) -> Reals:
        """What it puts into each point's neighbourhood. `noise` is each channel's, over all the snapshots."""
        by_bearing = np.maximum(self._by_bearing(fast, noise) - self._dry, 0)
        return np.asarray(self._by_row * (_SHOWN * by_bearing))

    def _by_bearing(self, fast: Complexes, noise: Reals) -> Reals:
        channels, columns = self._beams.shape
        by_channel = fast.reshape(len(fast), -1, channels)[:, self._first :].reshape(-1, channels)
        parts = (by_channel @ self._beams).view(np.float32).reshape(len(fast), -1)
        powers = np.einsum("ij,ij->j", parts, parts).reshape(-1, columns, 2)
        levels = (powers[..., 0] + powers[..., 1] - noise.sum() / channels**2) / self._by_bin
        levels.partition(self._rank, axis=0)
        return np.asarray(np.maximum(levels[self._rank], 0))

    def variance(self, level: Reals) -> Reals:
        """Of the drops at each point."""
        return np.asarray(level * self._each)
