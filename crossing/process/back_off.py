"""When to try again after a failure."""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class BackOff:
    """The pause doubles with each failure, and starts afresh once an attempt has lasted `settled_s`."""

    first_s: float
    longest_s: float
    settled_s: float = 10.0
    retry_at_s: float = -math.inf
    _pause_s: float = 0.0

    def failed(self, now_s: float, at_least_s: float = 0.0) -> None:
        settled = now_s - self.retry_at_s >= self.settled_s
        self._pause_s = self.first_s if settled else min(2 * self._pause_s, self.longest_s)
        self.retry_at_s = now_s + max(self._pause_s, at_least_s)

    def is_due(self, now_s: float) -> bool:
        return now_s >= self.retry_at_s
