"""Noticing that the computer has been suspended, which the monotonic clock does not show."""

import time
from collections.abc import Callable
from functools import partial

TOLERANCE_S = 0.02
_BOOT_CLOCK = (
    partial(time.clock_gettime, time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic
)


class Suspension:
    """The order in which the clocks are read keeps a pause between the two from looking like a suspension."""

    def __init__(
        self, awake: Callable[[], float] = time.monotonic, elapsed: Callable[[], float] = _BOOT_CLOCK
    ) -> None:
        self._awake, self._elapsed = awake, elapsed
        self._slept_s = -awake() + elapsed()

    def end_if_any(self) -> None:
        """Every deadline is void after a suspension. The supervisor starts a new voter, which starts safe."""
        if self._elapsed() - self._awake() > self._slept_s + TOLERANCE_S:
            raise SystemExit("the computer has been suspended")
