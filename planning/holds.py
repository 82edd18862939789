"""The chance that waiting vehicles hold a train. One radar that suspects an echo is enough, so each adds to it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planning.ground import Ground, Mask, Reals
from planning.margin import View
from planning.misses import suspect_level_m2
from planning.traffic import Queues

MAX_HELD_SHARE = 0.05
GUARD_M = 0.45
"""An echo this near the zone counts as inside it. A test keeps it equal to the detector's."""
_MACHINE_M2, _MACHINE_FROM_ROAD_M, _MACHINE_BACK_M = 0.9, 0.6, -0.3
"""A barrier machine is assumed at each corner of the zone."""
_EVEN_DB, _SPREAD_DB = -2.7, 0.8
"""The least margin at which a radar takes part of a vehicle for an obstacle half of the time. Fitted to campaigns."""

_GHOST_ALLOWANCE = 4.0


@dataclass(frozen=True, eq=False)
class Beside:
    """One radar beside each of some queues."""

    blinded: Mask
    """`[queue, cell]`: where it cannot prove a cell."""
    smeared: Reals
    """The chance that it cannot resolve a vehicle from the zone, and puts some of its echo inside."""
    haunted: Reals
    """The chance that a vehicle's ghost, by way of a barrier machine, shows in the zone."""

    @classmethod
    def of(cls, view: View, ground: Ground, queues: Queues) -> "Beside":
        echoes, rcs_m2 = queues.echoes, queues.rcs_m2
        # Eight queues at a time keep the largest zone's arrays small.
        margin_db = np.vstack(
            [
                view.margin_beside_db(echoes[at : at + 8], rcs_m2[at : at + 8])
                for at in range(0, len(echoes), 8)
            ]
        )
        least_db = margin_db.min(axis=1, where=view.margin_db >= 0, initial=100.0)
        smeared = 1 / (1 + np.exp((least_db - _EVEN_DB) / _SPREAD_DB))
        return cls(margin_db < 0, smeared, _haunted(view, ground, queues))


def blocking(radars: Sequence[Beside]) -> Mask:
    """For each queue, whether it leaves some cell to no radar."""
    return np.asarray(np.all([radar.blinded for radar in radars], axis=0).any(axis=1))


def held_share(radars: Sequence[Beside]) -> float:
    quiet = np.prod([(1 - radar.smeared) * (1 - radar.haunted) for radar in radars], axis=0)
    return float(1 - np.mean(quiet * ~blocking(radars)))


def _haunted(view: View, ground: Ground, queues: Queues) -> Reals:
    """A ghost lies in its machine's direction, at half the length of its path. Arrays are `[queue, end, machine]`."""
    mast, sides = complex(*view.radar.position_m), (-1, 1)
    machines = np.array(
        [ground.corner(side, _MACHINE_FROM_ROAD_M, end, _MACHINE_BACK_M) for side in sides for end in sides]
    )
    vehicles, vehicle_m2 = queues.middles[..., None], queues.vehicle.rcs_m2
    out, back, hop_m = view.polar(vehicles), view.polar(machines), abs(vehicles - machines).clip(1.0)
    range_m = (out[0] + hop_m + back[0]) / 2
    ghosts = mast + (machines - mast) * range_m / back[0]
    power = np.sqrt(view.power(vehicle_m2, *out) * view.power(_MACHINE_M2, *back))
    power *= np.sqrt(vehicle_m2 * _MACHINE_M2) / (4 * np.pi * hop_m**2)
    suspect = view.power(suspect_level_m2(view.site), range_m, back[1])
    # The detector raises its threshold by the ghost that it expects, as far as it may.
    suspect = np.minimum(
        suspect + _GHOST_ALLOWANCE * power, view.power(suspect_level_m2(view.site, np.inf), range_m, back[1])
    )
    inside = np.maximum(ground.road.clearance_m(ghosts), ground.railway.clearance_m(ghosts)) < GUARD_M
    # A fading echo exceeds a level with this chance.
    return np.asarray(1 - np.prod(1 - inside * np.exp(-suspect / power), axis=(1, 2)))
