"""Dangerous faults that outlast their voter: a file for each channel, and a copy in the cabinet's memory."""

import fcntl
import os
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Literal

import msgspec

from crossing.errors import InputError
from crossing.files import read_bytes, replace_atomically
from crossing.verdict import Reason

MEMORY_BYTES = 4096
_LOCK_WAIT_S = 3.0


class Latch(msgspec.Struct, frozen=True):
    reasons: frozenset[Reason] = frozenset()
    reset_id: str = ""
    """Of the last reset. An empty latch with a new one is the only thing that clears a running voter."""

    def resets(self, held: "Latch") -> bool:
        return not self.reasons and self.reset_id not in ("", held.reset_id)


DAMAGED = Latch(frozenset({Reason.PARAMETERS_CORRUPT}))
"""What a latch that cannot be read counts as."""


class _Stored(msgspec.Struct, forbid_unknown_fields=True):
    format: Literal[1]
    reasons: list[Reason]
    reset_id: str
    crc32: int


def to_bytes(latch: Latch) -> bytes:
    return msgspec.json.encode(_Stored(1, sorted(latch.reasons), latch.reset_id, _crc32(latch))) + b"\n"


def from_bytes(raw: bytes) -> Latch:
    try:
        stored = msgspec.json.decode(raw, type=_Stored)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return DAMAGED
    latch = Latch(frozenset(stored.reasons), stored.reset_id)
    return latch if stored.crc32 == _crc32(latch) else DAMAGED


def latch_path(folder: Path, channel: str) -> Path:
    return folder / f"latch-{channel}.json"


def read_latch(path: Path) -> Latch:
    """Never raises. Only a file that is certainly not there means that nothing was ever latched."""
    try:
        path.lstat()
        return from_bytes(read_bytes(path, MEMORY_BYTES))
    except FileNotFoundError:
        return Latch()
    except (OSError, InputError):
        return DAMAGED


def write_latch(path: Path, latch: Latch) -> None:
    """Call it within `locked`, whose end makes the new name durable."""
    with replace_atomically(path) as stream:
        # An administrator's reset must stay readable by the cabinet's own user.
        os.fchmod(stream.fileno(), 0o644)
        stream.write(to_bytes(latch))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps a voter and `lxradar reset` from overwriting each other."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            _acquire(descriptor)
            yield
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except BlockingIOError:
        raise InputError(f"{folder}: another process is writing there; try again") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None


def new_memory() -> BinaryIO:
    """Room for one latch that needs no disk. Whoever keeps it open keeps the latch for the next voter."""
    if sys.platform == "linux":
        memory: BinaryIO = os.fdopen(os.memfd_create("latch"), "r+b")
    else:
        memory = tempfile.TemporaryFile()  # noqa: SIM115
    memory.write(bytes(MEMORY_BYTES))
    memory.flush()
    return memory


def _acquire(descriptor: int) -> None:
    deadline_s = time.monotonic() + _LOCK_WAIT_S
    while True:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline_s:
                raise
            time.sleep(0.01)


def _crc32(latch: Latch) -> int:
    return zlib.crc32(" ".join([latch.reset_id, *sorted(latch.reasons)]).encode())
