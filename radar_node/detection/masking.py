"""Telling waiting traffic from waiting traffic that masks an obstacle.

Two echoes at one range add up to one that points between them, or to two that are both wrong. The proof then
says "cannot tell" at that range, which is true but not enough: a radar from which the obstacle is shadowed
would prove the cell. What gives the mixture away is where it seems to stand. Traffic waits at the stop line.
"""

import numpy as np

from radar_node.detection.echoes import IMAGINARY, REAL, SLOPE, STEP
from radar_node.jit.compiled import Complexes, Indices, Reals, kernel, power_of

GUARD_M = 2.0
"""No vehicle is expected to wait nearer to the zone than this."""
LEAST_SIZE = 0.85
"""Of the smallest obstacle's amplitude. A weaker echo can hardly contain one."""
UNPROVEN_SIZE = 1.0
"""A point's size plus two doubts, above which the echo leaves room for an obstacle there."""
BORDER_SIZE = 1.8
"""Above this the suspect is borderline. A person who waits within the guard rarely leaves that much room."""
REMAINDER_SIZE = 0.7
"""What one source outside cannot explain, however doubtful, above which the echo is suspect wherever it is."""
_REACH_STEPS = 2.4


@kernel
def masked_point(
    outside: Reals,
    rows: Indices,
    places_m: Complexes,
    smallest: Reals,
    sizes: Reals,
    doubts: Reals,
    endfire_rad: float,
    gain: float,
    turn_rad: float,
) -> int:
    """A test point at which one of these echoes may mask an obstacle, or -1.

    `places_m` are the test points, as ahead + j × left.
    """
    for echo in outside:
        row = min(max(int(np.ceil(echo[STEP])), rows[0]), rows[-1])
        first, last = np.searchsorted(rows, row), np.searchsorted(rows, row + 1)
        if first == last or abs(row - echo[STEP]) > _REACH_STEPS:
            continue
        if np.hypot(echo[REAL], echo[IMAGINARY]) < LEAST_SIZE * gain * smallest[first:last].min():
            continue
        if sizes[first:last].max() > REMAINDER_SIZE:
            return int(first + sizes[first:last].argmax())
        if (sizes[first:last] + 2 * doubts[first:last]).max() > UNPROVEN_SIZE:
            slope_rad = np.angle(np.exp(1j * (echo[SLOPE] - turn_rad)))
            sine = min(1.0, max(-1.0, slope_rad / max(endfire_rad, 1e-9)))
            place_m = abs(places_m[first]) * complex(np.sqrt(1 - sine * sine), sine)
            if _is_near(places_m, place_m):
                return int(first + np.abs(places_m[first:last] - place_m).argmin())
    return -1


@kernel
def _is_near(places_m: Complexes, place_m: complex) -> bool:
    near = False
    for point in range(places_m.size):
        near |= power_of(places_m[point] - place_m) < GUARD_M**2
    return near
