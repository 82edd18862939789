"""Keeps a voter's latch. The voting cycle touches memory only, and a thread of its own waits for the disk."""

import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from crossing.errors import InputError
from crossing.latch import MEMORY_BYTES, Latch, from_bytes, locked, read_latch, to_bytes, write_latch
from crossing.verdict import Reason

SYNC_INTERVAL_S = 0.25


class LatchKeeper:
    def __init__(self, path: Path, memory: mmap.mmap | bytearray) -> None:
        """`memory` holds what an earlier voter of this cabinet left there, or zeros."""
        self.fault_condition = ""
        """Why the latch is not on the disk, for the technician."""
        self.changed = threading.Event()
        self._path = path
        self._memory = memory
        self._on_disk = read_latch(path)
        remembered = bytes(memory).rstrip(b"\0")
        self._held = from_bytes(remembered) if remembered else self._on_disk
        self._reset_id = self._held.reset_id
        self._remember(self._held)

    def recall(self) -> tuple[frozenset[Reason], bool]:
        on_disk, held = self._on_disk, self._held
        if on_disk.resets(held):
            self._reset_id = on_disk.reset_id
            return frozenset(), True
        return held.reasons | on_disk.reasons, False

    def keep(self, reasons: frozenset[Reason]) -> None:
        latch = Latch(reasons, self._reset_id)
        if latch != self._held:
            self._remember(latch)
            self.changed.set()

    def sync(self) -> None:
        """Learn what the file says, and rewrite it if it lacks anything. It may wait for the disk."""
        try:
            if self._is_behind():
                with locked(self._path.parent):
                    if self._is_behind():
                        write_latch(self._path, self._held)
            self.fault_condition = ""
        except InputError as error:
            self.fault_condition = f"the latch is held in memory only; {error}"

    def _is_behind(self) -> bool:
        """A change in the file, a reset or damage, must reach the channel before it is overwritten."""
        self._on_disk = on_disk = read_latch(self._path)
        held = self._held
        return not on_disk.resets(held) and on_disk.reasons < held.reasons

    def _remember(self, latch: Latch) -> None:
        self._memory[:] = to_bytes(latch).ljust(MEMORY_BYTES, b"\0")
        self._held = latch


@contextmanager
def keep_latch(path: Path, memory_descriptor: int) -> Iterator[LatchKeeper]:
    keeper, ending = LatchKeeper(path, mmap.mmap(memory_descriptor, MEMORY_BYTES)), threading.Event()

    def follow() -> None:
        last_round = False
        while not last_round:
            keeper.changed.wait(SYNC_INTERVAL_S)
            keeper.changed.clear()
            last_round = ending.is_set()
            keeper.sync()

    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield keeper
    finally:
        ending.set()
        keeper.changed.set()
        thread.join(timeout=2.0)
