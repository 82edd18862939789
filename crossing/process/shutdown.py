"""Ending a process between two cycles of its loop, never in the middle of one."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


@dataclass(slots=True)
class Shutdown:
    signal_number: int = 0

    @property
    def requested(self) -> bool:
        return self.signal_number != 0


@contextmanager
def shutdown_on_signal() -> Iterator[Shutdown]:
    """Within the block, a signal that would end the process only makes the request."""
    shutdown = Shutdown()

    def request(number: int, frame: object) -> None:
        shutdown.signal_number = number

    # Whoever started the process under nohup wants it to outlive its terminal.
    caught = [n for n in _SIGNALS if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, request) for number in caught}
    try:
        yield shutdown
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
