"""Starts the nodes and the voters, restarts those that die, and listens. It has no say in any vote."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from cabinet.child import Child
from cabinet.port_locks import lock_ports
from cabinet.status import Event, Status, StatusBoard
from crossing.assignment import Assignment
from crossing.link import MAX_FOLDER_BYTES, QUEUE_TELEGRAMS, Subscriber
from crossing.site import Site
from crossing.telegram import StatusTelegram, VerdictTelegram

POLL_S = 0.02
GRACE_S = 3.0
"""How long the processes have to end by themselves before they are killed."""


class Supervisor:
    def __init__(self, assignment: Assignment) -> None:
        self.network = network = assignment.network
        self._board = StatusBoard(network, assignment.site.max_age_s)
        self._children: dict[str, Child] = {}
        self._listeners: dict[str, Subscriber[StatusTelegram] | Subscriber[VerdictTelegram]] = {}
        for channel, peer in network.voters.items():
            self._children[peer.name] = Child(["-m", "voter", channel], assignment.to_line())
            self._listeners[peer.name] = Subscriber(network, peer, StatusTelegram)
        for radar_id, peer in network.nodes.items():
            self._children[peer.name] = Child(["-m", "radar_node", radar_id], assignment.to_line())
            self._listeners[peer.name] = Subscriber(network, peer, VerdictTelegram)

    def poll(self) -> list[Event]:
        """Do what is due without waiting, and return what has changed. Call it every `POLL_S`."""
        return [event for name in self._children for event in self._tend(name) if event]

    def status(self) -> Status:
        """May be called from any thread."""
        return self._board.status(time.monotonic())

    def pid(self, name: str) -> int | None:
        return self._children[name].pid

    def close(self) -> None:
        """The voters are asked first, and each switches its relay off before it ends."""
        for name, child in self._children.items():
            child.ask_to_end()
            self._board.forget(name)
        deadline_s = time.monotonic() + GRACE_S
        for name, child in self._children.items():
            child.reap(max(0.0, deadline_s - time.monotonic()))
            self._listeners[name].close()

    def _tend(self, name: str) -> Iterator[Event | None]:
        child, now_s = self._children[name], time.monotonic()
        for telegram in self._listeners[name].drain(4 * QUEUE_TELEGRAMS):
            if child.pid is not None:
                child.heard(now_s)
                yield self._board.hear(telegram, now_s)
        yield self._board.change(name, now_s)
        if news := child.tend(now_s):
            self._board.forget(name)
            yield Event(now_s, name, news, "silent")


def site_ports(site: Site) -> dict[str, str]:
    """Each port, by the place in the site file that names it."""
    ports = {f'radar "{radar.id}"': radar.port for radar in site.radars if radar.port}
    if site.boards:
        ports |= {"board: a": site.boards.a.port, "board: b": site.boards.b.port}
    return ports


@contextmanager
def supervise(site: Site, baseline_path: Path, baseline_digest: str) -> Iterator[Supervisor]:
    """A cabinet that runs for as long as it is polled, and of which nothing is left after the block."""
    with ExitStack() as stack:
        stack.enter_context(lock_ports(site_ports(site).values()))
        folder = stack.enter_context(_socket_folder())
        assignment = Assignment(site, str(baseline_path.absolute()), baseline_digest, folder)
        yield stack.enter_context(closing(Supervisor(assignment)))


def _socket_folder() -> tempfile.TemporaryDirectory[str]:
    """Only its owner may enter it. A temporary folder too deep for a socket's path gives way to /tmp."""
    parent = tempfile.gettempdir()
    fits = parent.isascii() and len(parent) + len("/lxradar-12345678") <= MAX_FOLDER_BYTES
    return tempfile.TemporaryDirectory(prefix="lxradar-", dir=parent if fits else "/tmp")
