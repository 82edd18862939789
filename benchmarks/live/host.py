"""The machine under a benchmark: keeping its cores busy or awake, and how much time its host took away."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.live.figures import Figure
from hil.rig import BenchError

# Each ends by itself should the benchmark be killed.
_LOOP = "import os\nparent = os.getppid()\n{}\nwhile os.getppid() == parent: {}"
BUSY = sys.executable, "-c", _LOOP.format("", "sum(range(100_000))")
_IDLING = "os.sched_setaffinity(0, [{}]); os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))"


@contextmanager
def running(command: Sequence[str]) -> Iterator[None]:
    """It must last as long as the block."""
    try:
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    except OSError as error:
        raise BenchError(f"{command[0]}: cannot be run: {error.strerror}") from None
    with process:
        try:
            yield
            if process.poll() is not None:
                raise BenchError(f"{command[0]}: ended before the benchmark did")
        finally:
            process.kill()


@contextmanager
def cores_awake() -> Iterator[None]:
    """As with `idle=poll`. A virtual core that has halted must wait for its host before it runs again."""
    with ExitStack() as stack:
        for core in os.sched_getaffinity(0):
            script = _LOOP.format(_IDLING.format(core), "os.sched_yield()")
            stack.enter_context(running([sys.executable, "-c", script]))
        yield


class Steal:
    def __init__(self) -> None:
        self._before = _ticks()

    def figure(self) -> Figure:
        spent = [after - before for before, after in zip(self._before, _ticks(), strict=True)]
        return Figure("time that the host withheld from the cores", 100 * spent[-1] / sum(spent), "%")


def _ticks() -> list[int]:
    return [int(field) for field in Path("/proc/stat").read_text().split()[1:9]]
