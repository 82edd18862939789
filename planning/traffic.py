"""Queues at the stop lines, as the echoes that they give. They are the same in every run."""

from dataclasses import dataclass

import numpy as np

from planning.ground import Ground, Places, Reals

_FRONT_ECHOES, _SIDE_ECHOES = 5, 7
_GAP_M = (2.5, 4.0)
_FRONT_DEPTH_M = 0.5


@dataclass(frozen=True, slots=True)
class Vehicle:
    name: str
    rcs_m2: float
    length_m: float
    width_m: float


CAR, LORRY = Vehicle("car", 10.0, 4.4, 1.8), Vehicle("lorry", 100.0, 12.0, 2.5)


@dataclass(frozen=True, eq=False)
class Queues:
    vehicle: Vehicle
    middles: Places
    """`[queue, end]`: of the vehicles."""
    echoes: Places
    rcs_m2: Reals
    """`[queue, echo]`: the places and sizes of their fading echoes."""


def queues(ground: Ground, vehicle: Vehicle, count: int) -> Queues:
    """Each has one such vehicle at each stop line."""
    rng, road = np.random.default_rng(1), ground.road
    right_m, left_m = road.edges_m
    half_m = min(vehicle.width_m, left_m - right_m) / 2
    fronts, sides = (count, _FRONT_ECHOES), (count, _SIDE_ECHOES)
    ends, middles = [], []
    for end in (-1, 1):
        line = road.local(ground.stop_line(end, _GAP_M[0]))
        lanes_m = right_m + half_m + _strata(rng, count) * (left_m - right_m - 2 * half_m)
        across_m = lanes_m + half_m * np.hstack([rng.uniform(-1, 1, fronts), rng.choice([-1, 1], sides)])
        behind_m = np.hstack(
            [rng.uniform(0, _FRONT_DEPTH_M, fronts), rng.uniform(0, vehicle.length_m, sides)]
        )
        back_m = _strata(rng, count) * (_GAP_M[1] - _GAP_M[0])
        ends.append(np.interp(across_m, line.imag, line.real) + end * (back_m + behind_m) + 1j * across_m)
        middles.append(
            np.interp(lanes_m, line.imag, line.real) + end * (back_m + vehicle.length_m / 2) + 1j * lanes_m
        )
    echoes = np.hstack(ends) * road.direction
    rcs_m2 = rng.exponential(vehicle.rcs_m2 / (_FRONT_ECHOES + _SIDE_ECHOES), echoes.shape)
    return Queues(vehicle, np.hstack(middles) * road.direction, echoes, rcs_m2)


def _strata(rng: np.random.Generator, count: int) -> Reals:
    return (rng.permutation(count)[:, None] + 0.5) / count
