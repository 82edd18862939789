"""Where waiting traffic will throw ghosts: echoes that go on from a vehicle to a barrier machine, and then return.

A ghost seems to stand behind the machine, which can be in the zone. By the bistatic radar equation, a vehicle's echo
of power P makes one of power P σ / (4π d²) × √(u_machine / u_vehicle). Here σ is the machine's size, d the distance
between the two, and u the power that 1 m² would return from each place.
"""

import numpy as np
from scipy import ndimage

from radar_node.detection.clutter_model import ClutterModel
from radar_node.detection.imaging import neighbourhood
from radar_node.jit.compiled import Reals

MAX_MIRRORS = 4
_LEAST_M2 = 0.15
_SINE_SPREAD = 0.25
"""A ghost leaves in another direction than it returns from, which two transmitters read as an error in its angle."""
_DEPTH_M = 1.5
"""Along the line of sight, to either side. The radar does not see the part of a vehicle that faces the machine."""
_SKIRT = 10**-2.5


class Ghosts:
    def __init__(self, model: ClutterModel) -> None:
        grid = model.grid
        self._shape = grid.shape
        fixed = (model.reflector == 0) & ~grid.leakage[:, None]
        sizes_m2 = neighbourhood(model.power, fixed) / grid.unit
        distinct = fixed & ~grid.in_zone & (model.power >= ndimage.maximum_filter(model.power, (3, 5)))
        peaks = np.flatnonzero(distinct & (sizes_m2 > _LEAST_M2))
        mirrors = peaks[np.argsort(-model.power.ravel()[peaks])][:MAX_MIRRORS, None]

        self._outside = np.flatnonzero(~grid.guarded & fixed)
        ranges_m = np.repeat(grid.ranges_m.clip(0.5), grid.shape[1])
        pattern = np.maximum(0.5 ** ((2 * grid.azimuths_deg / grid.radar.beamwidth_deg) ** 2), _SKIRT)
        one_way = pattern.ravel() / ranges_m**2
        hops_m = abs(grid.plan_m.ravel()[self._outside] - grid.plan_m.ravel()[mirrors]).clip(1.0)
        self._shares = (
            sizes_m2.ravel()[mirrors] / (4 * np.pi * hops_m**2) * one_way[mirrors] / one_way[self._outside]
        )
        seeming_m = (ranges_m[self._outside] + hops_m + ranges_m[mirrors]) / 2
        rows = np.searchsorted(grid.ranges_m, seeming_m)  # one more than the last stands for all beyond
        self._slots = (rows + np.arange(len(mirrors))[:, None] * (grid.shape[0] + 1)).ravel()
        self._deepening = (abs(np.subtract.outer(grid.ranges_m, grid.ranges_m)) <= _DEPTH_M).astype(
            np.float32
        )
        self._behind = (abs(grid.sines - grid.sines[mirrors % grid.shape[1]]) <= _SINE_SPREAD).astype(
            np.float32
        )

    def expected(self, new: Reals) -> Reals:
        """The power of the ghost that these new echoes may put about each point."""
        rows, mirrors = self._shape[0], len(self._behind)
        powers = (self._shares * new.ravel()[self._outside]).ravel()
        by_row = np.bincount(self._slots, powers, mirrors * (rows + 1)).reshape(mirrors, rows + 1)[:, :rows]
        return np.asarray(self._deepening @ by_row.T.astype(np.float32) @ self._behind)
