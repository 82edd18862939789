"""The faults that a case can inject. Each is in force within a block, since the time that it yields."""

import os
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import wraps
from typing import Concatenate, ParamSpec

from crossing.latch import latch_path
from hil.bench.system_under_test import SUPERVISOR, Build, SystemUnderTest
from hil.faults.link_en50159 import Attack, Insider
from hil.faults.link_proxy import Route
from hil.faults.processes import ONSET
from hil.rig import BenchError, HardwareFault

Fault = Callable[[SystemUnderTest], AbstractContextManager[float]]
P = ParamSpec("P")

_HOGS_PER_CORE = 2
_HOG = "import os, sys\nwhile os.getppid() == int(sys.argv[1]): sum(range(100_000))"


def _fault(inject: Callable[Concatenate[SystemUnderTest, P], Iterator[None]]) -> Callable[P, Fault]:
    """Make a fault of a generator that injects it, yields, and repairs it. It is timed from before the injection."""

    @wraps(inject)
    def bind(*arguments: P.args, **keywords: P.kwargs) -> Fault:
        @contextmanager
        def fault(sut: SystemUnderTest) -> Iterator[float]:
            began_s = time.monotonic()
            with contextmanager(inject)(sut, *arguments, **keywords):
                yield began_s

        return fault

    return bind


def in_hardware(hardware_fault: HardwareFault) -> Fault:
    return lambda sut: sut.rig.inject(hardware_fault, sut.wait_until)


@_fault
def killed(sut: SystemUnderTest, name: str) -> Iterator[None]:
    sut.signal(name, signal.SIGKILL)
    yield
    if name == SUPERVISOR:
        # As a service manager would.
        sut.start(Build(as_command=True))


@_fault
def stopped(sut: SystemUnderTest, name: str) -> Iterator[None]:
    sut.signal(name, signal.SIGSTOP)
    try:
        yield
    finally:
        sut.signal(name, signal.SIGCONT)


@_fault
def attacked(sut: SystemUnderTest, attack: Attack, *routes: Route) -> Iterator[None]:
    assert sut.supervisor
    assert sut.proxy
    with ExitStack() as stack:
        for route in routes:
            insider = Insider(sut.site, sut.supervisor.network, sut.key, *route)
            stack.enter_context(sut.proxy.attack(route, attack(insider)))
        yield


@_fault
def in_processes(sut: SystemUnderTest, repaired_by_restart: bool) -> Iterator[None]:
    """Wakes the process faults with which the cabinet was built."""
    assert sut.build
    names = list(sut.build.process_faults)
    for name in names:
        sut.signal(name, ONSET)
    yield
    if repaired_by_restart:
        sut.build = Build()
        for name in names:
            sut.signal(name, signal.SIGTERM)


@_fault
def latch_file_damaged(sut: SystemUnderTest, channel: str) -> Iterator[None]:
    latch_path(sut.state_folder, channel).write_bytes(b'{"format":1,"reas')
    yield


@_fault
def disk_full(sut: SystemUnderTest) -> Iterator[None]:
    """The kernel refuses the cabinet's processes every byte that they write to a file. No disk is filled."""
    if sys.platform != "linux":
        raise BenchError("a full disk can be imitated on Linux only")
    assert sut.supervisor
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def limit(size_bytes: int, names: list[str]) -> None:
        for pid in filter(None, map(sut.pid, names)):
            with suppress(ProcessLookupError):
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (size_bytes, limits[1]))

    names = list(sut.supervisor.network.peers)
    limit(0, names)
    try:
        yield
    finally:
        limit(limits[0], names)


@_fault
def cpu_hog(sut: SystemUnderTest) -> Iterator[None]:
    """A hog also ends by itself should the bench be killed."""
    with ExitStack() as stack:
        for _ in range(_HOGS_PER_CORE * (os.cpu_count() or 1)):
            command = [sys.executable, "-I", "-S", "-c", _HOG, str(os.getpid())]
            stack.callback(stack.enter_context(subprocess.Popen(command, process_group=0)).kill)
        yield
