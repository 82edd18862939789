"""Queues at the stop lines, as the echoes that they give. They are the same in every run."""

from dataclasses import dataclass

import numpy as np

from planning.ground import Ground, Places, Reals

_ECHOES = 3
_FRONT_M = (2.5, 4.0)
_HALF_WIDTH_M = 0.9
_SPREAD_M = 0.7 * np.cos([0.5, 2.6, 4.7]) * 1j + 0.15 * np.sin([0.5, 2.6, 4.7])
"""No echo of a vehicle is a point: each is taken as three, along the road + j × across it."""


@dataclass(frozen=True, slots=True)
class Vehicle:
    name: str
    rcs_m2: float
    length_m: float


CAR, LORRY = Vehicle("car", 10.0, 4.0), Vehicle("lorry", 100.0, 7.0)


def queues(ground: Ground, vehicle: Vehicle, count: int) -> tuple[Places, Reals]:
    """`[queue, echo]`: places and sizes of the echoes of one such vehicle at each stop line."""
    rng, road = np.random.default_rng(1), ground.road
    right_m, left_m = road.edges_m
    half_m = min(_HALF_WIDTH_M, (left_m - right_m) / 2)
    ends = []
    for end in (-1, 1):
        line = road.local(ground.stop_line(end, _FRONT_M[0]))
        lanes_m = right_m + half_m + _strata(rng, count) * (left_m - right_m - 2 * half_m)
        across_m = lanes_m[:, None] + rng.uniform(-half_m, half_m, (count, _ECHOES))
        behind_m = rng.uniform(0, vehicle.length_m, (count, _ECHOES))
        behind_m[:, 0] = 0
        behind_m += _strata(rng, count)[:, None] * (_FRONT_M[1] - _FRONT_M[0])
        along_m = np.interp(across_m, line.imag, line.real) + end * behind_m
        ends.append((along_m + 1j * across_m)[..., None] + _SPREAD_M)
    echoes = np.concatenate(ends, axis=1).reshape(count, -1) * road.direction
    return echoes, np.full(echoes.shape, vehicle.rcs_m2 / _ECHOES / _SPREAD_M.size)


def _strata(rng: np.random.Generator, count: int) -> Reals:
    return (rng.permutation(count) + 0.5) / count
