"""Small motions, each defined at every instant: wander, sway, an engine's shake, and a bird's fidgeting."""

import math
from dataclasses import dataclass

import numpy as np

from sim.physics.propagation import Complexes, Reals

WANDER_HZ = (0.02, 0.5)
SWAY_HZ = (0.08, 0.7)
IDLE_HZ, IDLE_M = (20.0, 35.0), (2e-5, 2e-4)
HUNTING_HZ, HUNTING_RAD = (0.05, 0.3), 1.5
"""An idling engine's speed is never quite steady: how fast its phase strays, and how far, rms."""
HOP_EVERY_S, HOP_S, HOP_REACH_M = (0.6, 4.0), 0.2, 0.1
PREENING_HZ, PREENING_M, BOUT_HZ = (0.7, 4.0), 0.003, (0.05, 0.3)
_HOPS = 64


@dataclass(frozen=True, slots=True)
class Tones:
    """Smooth random signals, each a sum of sines. The arrays have the axes tone, 1 and signal."""

    hz: Reals
    turns: Reals
    peak: float

    def at(self, times_s: Reals) -> Reals:
        """`times_s` is a column."""
        return np.asarray(self.peak * sine(self.hz * times_s + self.turns).sum(axis=0), np.float64)


def sine(turns: Reals) -> Reals:
    """Whole turns go first, so that the much faster single-precision sine loses nothing."""
    return np.sin((math.tau * (turns - np.floor(turns))).astype(np.float32)).astype(np.float64)


def phasor(turns: Reals) -> Complexes:
    return np.asarray(sine(turns + 0.25) + 1j * sine(turns))


def tones(
    rng: np.random.Generator, signals: int, rms: float, band_hz: tuple[float, float], count: int = 4
) -> Tones:
    """One tone in each of `count` logarithmic steps of the band."""
    low_hz, high_hz = band_hz
    steps = (np.arange(count)[:, None, None] + rng.random((count, 1, signals))) / count
    return Tones(low_hz * (high_hz / low_hz) ** steps, rng.random(steps.shape), rms * math.sqrt(2 / count))


def slow_wander(rng: np.random.Generator, echoes: int, rms_rad: float) -> Tones:
    return tones(rng, echoes, rms_rad, WANDER_HZ, 3)


class Sway:
    """A standing body leans about its feet, so each scatterer moves by its share of the height."""

    def __init__(self, rng: np.random.Generator, rms_m: float, shares: Reals) -> None:
        self._axes_m, self._shares = tones(rng, 2, rms_m, SWAY_HZ), shares

    def offsets_m(self, times_s: Reals) -> Complexes:
        return np.asarray(self._axes_m.at(times_s).view(np.complex128) * self._shares)


class Idling:
    """Every panel shakes at the engine's firing rate, each in its own direction and phase."""

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self._hz, self._hunting = rng.uniform(*IDLE_HZ), tones(rng, 1, HUNTING_RAD / math.tau, HUNTING_HZ)
        low_m, high_m = IDLE_M
        self._reach_m = low_m * (high_m / low_m) ** rng.random(count) * phasor(rng.random(count))
        self._turns = rng.random(count)

    def offsets_m(self, times_s: Reals) -> Complexes:
        return self._reach_m * sine(self._hz * times_s + self._hunting.at(times_s) + self._turns)


class Fidgeting:
    """A bird hops from spot to spot about its place, and preens in bouts."""

    def __init__(self, rng: np.random.Generator) -> None:
        landings_s = np.cumsum(rng.uniform(*HOP_EVERY_S, _HOPS))
        spots_m = HOP_REACH_M * np.sqrt(rng.random(_HOPS)) * phasor(rng.random(_HOPS))
        self._times_s = np.concatenate(([0.0], np.stack((landings_s - HOP_S, landings_s), axis=1).ravel()))
        self._spots_m = np.append(np.repeat(spots_m, 2), spots_m[0])
        self._start_s = rng.uniform(0.0, landings_s[-1])
        self._preening_m, self._bouts = tones(rng, 2, PREENING_M, PREENING_HZ), tones(rng, 1, 1.0, BOUT_HZ)

    def offsets_m(self, times_s: Reals) -> Complexes:
        spot_m = np.interp((times_s + self._start_s) % self._times_s[-1], self._times_s, self._spots_m)
        busy = np.clip(2 * self._bouts.at(times_s), 0.0, 1.0)
        return np.asarray(spot_m + busy * self._preening_m.at(times_s).view(np.complex128))
