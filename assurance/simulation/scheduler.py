"""One simulated clock for several processes."""

import heapq
import itertools
from collections.abc import Callable


class Scheduler:
    """A process that waits calls `run_until` itself, so the others go on meanwhile."""

    def __init__(self) -> None:
        self._now_s = 0.0
        self._due: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()

    def now_s(self) -> float:
        return self._now_s

    def call_at(self, time_s: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._due, (time_s, next(self._order), action))

    def run_until(self, end_s: float) -> None:
        while self._due and self._due[0][0] <= end_s:
            time_s, _, action = heapq.heappop(self._due)
            self._now_s = max(self._now_s, time_s)
            action()
        self._now_s = max(self._now_s, end_s)
