"""The standing echoes of the frames watched for breathing, and their slow components."""

import math
from collections import deque

import numpy as np

from radar_node.detection.thresholds import BREATHING_HZ
from radar_node.jit.compiled import Complexes, Indices, Reals

MAX_LOST_FRAMES = 2
"""A lost frame is no time watched, so the watch reaches further back. With more, it could reach beyond the scan."""
_KEPT_S, _MAX_KEPT_FRAMES = 24.0, 600
"""For display only. A rate shows after three breaths."""
_TEST_HZ = 0.3


def slow_components(frames: int, interval_s: float) -> Reals:
    """`[component, frame]`, scaled so that the components' powers add up to the variance within the band."""
    count = min(max(round(2 * BREATHING_HZ * frames * interval_s), 1), frames - 1)
    return _cosines(np.arange(1, count + 1), frames)


def _cosines(orders: Indices, frames: int) -> Reals:
    angles = np.pi * np.outer(orders, np.arange(frames) + 0.5) / frames
    return np.asarray(np.cos(angles) * math.sqrt(2) / frames, np.float32)


class Watch:
    def __init__(self, observe_s: float, interval_s: float, dimensions: int) -> None:
        self.frames, self._interval_s = math.ceil(observe_s / interval_s - 1e-6) + 1, interval_s
        self._cosines = slow_components(self.frames, interval_s)
        self.components = len(self._cosines)
        fastest = np.arange(self.frames // 2, self.frames)
        self._fast = _cosines(fastest, self.frames) * np.float32(math.sqrt(self.components / fastest.size))
        swing = np.sin(2 * np.pi * _TEST_HZ * interval_s * np.arange(self.frames))
        self._test_breath = (self._cosines @ (swing / swing.std())).astype(np.float32)[:, None]
        self._kept = min(round(_KEPT_S / interval_s), _MAX_KEPT_FRAMES)
        # When the rows run out the latest move to the top, so that a watch always lies in one piece.
        self._rows = np.zeros((2 * max(self._kept, self.frames), dimensions), np.complex64)
        self._times_s: deque[float] = deque(maxlen=self.frames)
        self._end = 0

    def restart(self) -> None:
        self._times_s.clear()
        self._end = 0

    def goes_on_at(self, time_s: float) -> bool:
        return not self._times_s or 0 < time_s - self._times_s[-1] < 3.5 * self._interval_s

    def add(self, time_s: float, standing: Complexes) -> None:
        if self._end == len(self._rows):
            self._end //= 2
            self._rows[: self._end] = self._rows[self._end :]
        self._rows[self._end] = standing.ravel()
        self._end += 1
        self._times_s.append(time_s)

    @property
    def is_complete(self) -> bool:
        """Frames that come in a rush are not time watched either."""
        return len(self._times_s) == self.frames and self._span_s >= (self.frames - 2) * self._interval_s

    @property
    def has_gaps(self) -> bool:
        return self._span_s > (self.frames - 0.5 + MAX_LOST_FRAMES) * self._interval_s

    def kept(self) -> Complexes:
        return self._rows[max(self._end - self._kept, 0) : self._end]

    def mean(self) -> Complexes:
        return np.asarray(
            (np.full(self.frames, 1 / self.frames, np.float32) @ self._watched).view(np.complex64)
        )

    def snapshots(self, scale: float, tested: Complexes | None = None, test_scale: float = 0.0) -> Complexes:
        """The slow components. What `tested` adds to the last frame is taken to have been breathing all along."""
        slow = np.dot(self._cosines, self._watched)
        if tested is not None:
            slow += (test_scale * self._test_breath) * (tested.ravel() - self._rows[self._end - 1]).view(
                np.float32
            )
        slow *= scale
        return np.asarray(slow.view(np.complex64))

    def fast_snapshots(self, scale: float) -> Complexes:
        """The upper half of the components, scaled so that white noise has as much power in them as in the slow."""
        return np.asarray(np.dot(np.float32(scale) * self._fast, self._watched).view(np.complex64))

    @property
    def _watched(self) -> Reals:
        return self._rows[self._end - self.frames : self._end].view(np.float32)

    @property
    def _span_s(self) -> float:
        return self._times_s[-1] - self._times_s[0]
