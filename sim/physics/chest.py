"""How far a chest has moved at any instant: by a model of breathing, or by a measured trace."""

import math

import numpy as np

from sim.physics.motion import sine
from sim.physics.propagation import Reals
from sim.scenes.bodies import Breather
from sim.scenes.scene import Breathing
from sim.seeds import log_uniform

RATE_SPREAD, DEPTH_SPREAD = 0.15, 0.2
"""From one breath to the next, as the deviation of the logarithm."""
INHALING = 0.4
"""The share of a breath's motion that is spent breathing in."""
PAUSE_SHARE = 0.2
"""Of breaths, that are followed by a pause."""
HEART_HZ = (0.9, 1.8)
_BREATHS = 128


class ModelChest:
    """Its breaths repeat only after several minutes."""

    def __init__(self, breathing: Breathing, breather: Breather, rng: np.random.Generator) -> None:
        drawn = rng.uniform(*breather.rate_per_min), log_uniform(rng, *breather.swing_m)
        period_s, swing_m = 60 / (breathing.rate_per_min or drawn[0]), breathing.swing_m or drawn[1]
        pauses_s = rng.exponential(breathing.pause_s, _BREATHS) * (rng.random(_BREATHS) < PAUSE_SHARE)
        moving_s = rng.lognormal(0.0, RATE_SPREAD, _BREATHS)
        # The rate counts the pauses, unless they are so long that the breaths would have to be gasps.
        moving_s *= max(period_s - pauses_s.mean(), 0.7 * period_s) / moving_s.mean()
        spans_s = np.stack((INHALING * moving_s, (1 - INHALING) * moving_s, pauses_s), axis=1)
        self._times_s = np.concatenate(([0.0], np.cumsum(spans_s)))
        self._breaths = np.append((np.arange(_BREATHS)[:, None] + [0.0, 0.5, 1.0]).ravel(), _BREATHS)
        self._depths_m = swing_m * rng.lognormal(0.0, DEPTH_SPREAD, _BREATHS)
        self._start_s = rng.uniform(0.0, self._times_s[-1])
        self._heart_hz, self._heart_m = rng.uniform(*HEART_HZ), breathing.heartbeat_m

    def outward_m(self, times_s: Reals) -> Reals:
        times_s = times_s + self._start_s
        breaths = np.interp(times_s % self._times_s[-1], self._times_s, self._breaths)
        filled_m = self._depths_m[breaths.astype(int) % _BREATHS] * np.sin(math.pi * breaths) ** 2
        return np.asarray(filled_m + self._heart_m / 2 * sine(self._heart_hz * times_s))


class TracedChest:
    """At either end the trace turns round and plays the other way, so that the chest never jumps."""

    def __init__(self, breathing: Breathing) -> None:
        times_s, outward_m = np.array(breathing.trace).T
        self._times_s, self._outward_m = times_s - times_s[0], outward_m - outward_m.mean()
        self._start_s = breathing.trace_start_s

    def outward_m(self, times_s: Reals) -> Reals:
        length_s = self._times_s[-1]
        at_s = length_s - np.abs((times_s + self._start_s) % (2 * length_s) - length_s)
        return np.asarray(np.interp(at_s, self._times_s, self._outward_m))
