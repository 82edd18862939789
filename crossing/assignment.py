"""What the supervisor tells a process that it starts, over a pipe that then serves as a lifeline."""

import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

import msgspec

from crossing.link import Network
from crossing.site import Site


class Assignment(msgspec.Struct, frozen=True):
    """It holds the validated site, so that editing the file changes no process that is restarted."""

    site: Site
    baseline_path: str
    baseline_digest: str
    folder: str

    @property
    def network(self) -> Network:
        return Network.in_folder(Path(self.folder), self.site, self.baseline_digest)

    def to_line(self) -> bytes:
        return msgspec.json.encode(self) + b"\n"


def receive_assignment() -> Assignment:
    """Read the assignment from standard input, and have this process terminated when that closes.

    The kernel closes the pipe however the supervisor ends, SIGKILL included.
    """
    line = b"" if sys.stdin.isatty() else sys.stdin.buffer.readline()
    try:
        assignment = msgspec.json.decode(line, type=Assignment)
    except msgspec.DecodeError:
        print("This process is started by `lxradar run`, not by hand.", file=sys.stderr)
        sys.exit(2)
    threading.Thread(target=_follow_supervisor, args=(assignment,), daemon=True).start()
    return assignment


def _follow_supervisor(assignment: Assignment) -> None:
    while os.read(sys.stdin.fileno(), 4096):
        pass
    network = assignment.network
    with suppress(OSError):
        for peer in (*network.nodes.values(), *network.voters.values()):
            Path(peer.address.removeprefix("ipc://")).unlink(missing_ok=True)
        Path(assignment.folder).rmdir()
    os.kill(os.getpid(), signal.SIGTERM)
