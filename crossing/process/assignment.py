"""What the supervisor tells a process that it starts, over a pipe that then serves as a lifeline."""

import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from crossing.link.keys import Keyring
from crossing.link.safety_layer import Network
from crossing.site import Site


class Assignment(msgspec.Struct, frozen=True):
    """It holds the validated site, so that editing the file changes no process that is restarted."""

    site: Site
    baseline_path: str
    folder: str
    """Of the cabinet's sockets."""
    network: Network
    keys: Keyring
    """This process's own, and no other's. They pass through no file, argument or environment."""
    state_folder: str
    latch_descriptor: int = -1
    """A voter's latch memory, which it inherits from the supervisor."""

    def to_line(self) -> bytes:
        return msgspec.json.encode(self) + b"\n"


A = TypeVar("A", bound=Assignment)


def receive_assignment() -> Assignment:
    return receive_as(Assignment)


def receive_as(kind: type[A]) -> A:
    """Read the assignment from standard input, and have this process terminated when that closes.

    The kernel closes the pipe however the supervisor ends, SIGKILL included.
    """
    line = b"" if sys.stdin.isatty() else sys.stdin.buffer.readline()
    try:
        assignment = msgspec.json.decode(line, type=kind)
    except msgspec.DecodeError:
        print("This process is started by `lxradar run`, not by hand.", file=sys.stderr)
        sys.exit(2)
    threading.Thread(target=_follow_supervisor, args=(assignment,), daemon=True).start()
    return assignment


def _follow_supervisor(assignment: Assignment) -> None:
    while os.read(sys.stdin.fileno(), 4096):
        pass
    with suppress(OSError):
        for path in Path(assignment.folder).iterdir():
            if path.is_socket():
                path.unlink(missing_ok=True)
        Path(assignment.folder).rmdir()
    os.kill(os.getpid(), signal.SIGTERM)
