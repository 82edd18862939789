"""What the bench needs of the equipment round a cabinet, and that equipment in emulation."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Protocol

from msgspec.structs import replace

from crossing.site import Site
from hil.emulated_crossing import EmulatedCrossing
from hil.emulators.contacts import Contacts
from sim.scenes.scene import Closure, Scene

Wait = Callable[[Callable[[], bool], float], bool]
"""Waits for a condition, at most so many seconds, and keeps the cabinet supervised meanwhile."""

_DAY_S = 86_400.0
_BARRIERS_UP = (Closure(close_s=2 * _DAY_S),)


class BenchError(Exception):
    """The bench itself cannot go on, which says nothing about the cabinet."""


@dataclass(frozen=True, slots=True)
class HardwareFault:
    """Something done to the equipment: by a person on a physical rig, and by `emulate` on an emulated one."""

    do: str
    undo: str
    emulate: Callable[["EmulatedRig"], AbstractContextManager[object]]
    removes_port: str | None = None


class Rig(Protocol):
    site: Site
    contacts: Contacts
    kind: str
    """`emulated` or `physical`, for the reports."""

    def set_barriers(self, down: bool) -> None: ...

    def inject(self, hardware_fault: HardwareFault, wait: Wait) -> AbstractContextManager[float]:
        """In force within the block, since the time that it yields."""
        ...

    def check(self) -> None:
        """Raise if the rig itself has failed."""
        ...


class EmulatedRig:
    """One endless scene is amended as the cases go, so that nothing changes but what a case changes."""

    kind = "emulated"

    def __init__(self, crossing: EmulatedCrossing) -> None:
        self.crossing = crossing
        self.site = crossing.site
        self.contacts = crossing.contacts
        self._scene = Scene(format=1, name="Bench", duration_s=_DAY_S, seed=1, closures=_BARRIERS_UP)
        self._start_s = crossing.play(self._scene)

    @property
    def scene_time_s(self) -> float:
        return time.monotonic() - self._start_s

    def set_barriers(self, down: bool) -> None:
        self._amend(closures=() if down else _BARRIERS_UP)

    @contextmanager
    def inject(self, hardware_fault: HardwareFault, wait: Wait) -> Iterator[float]:
        began_s = time.monotonic()
        with hardware_fault.emulate(self):
            yield began_s

    def check(self) -> None:
        self.crossing.check()

    @contextmanager
    def staging(self, part: str, item: object) -> Iterator[None]:
        """Within the block the scene's `objects` or `faults` hold this item."""
        self._amend(**{part: (item,)})
        try:
            yield
        finally:
            self._amend(**{part: ()})

    def _amend(self, **changes: object) -> None:
        self._scene = replace(self._scene, **changes)
        self.crossing.amend(self._scene)
