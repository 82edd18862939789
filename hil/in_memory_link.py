"""Carries frames between endpoints in memory, so that a whole cabinet can run on a simulated clock."""

from collections import deque
from dataclasses import dataclass

from crossing.link.keys import Keyring
from crossing.link.safety_layer import LinkEndpoint, Network
from crossing.link.sockets import QUEUE_TELEGRAMS


class SimulatedLink:
    """Delivers at once. To lose, change or hold back frames, override `carry`."""

    def __init__(self) -> None:
        self._queues: dict[str, dict[str, deque[bytes]]] = {}
        self._starts = 0

    def endpoint(self, network: Network, keys: Keyring) -> LinkEndpoint:
        """Asking again for the same owner is a restart: a new session, and nothing waiting."""
        self._starts += 1
        self._queues[keys.owner] = {source: deque() for source in keys.shared}
        return LinkEndpoint(network, keys, _Port(self, keys.owner), session=self._starts)

    def broadcast(self, source: str, frame: bytes) -> None:
        for destination, queues in self._queues.items():
            if source in queues:
                self.carry(source, destination, frame)

    def carry(self, source: str, destination: str, frame: bytes) -> None:
        self.deliver(source, destination, frame)

    def deliver(self, source: str, destination: str, frame: bytes) -> None:
        """Like ZeroMQ, a full queue drops the newest."""
        queue = self._queues[destination][source]
        if len(queue) < QUEUE_TELEGRAMS:
            queue.append(frame)

    def take(self, source: str, destination: str, limit: int) -> list[bytes]:
        queue = self._queues[destination][source]
        return [queue.popleft() for _ in range(min(limit, len(queue)))]


@dataclass(frozen=True, slots=True)
class _Port:
    link: SimulatedLink
    name: str

    def send(self, frame: bytes) -> None:
        self.link.broadcast(self.name, frame)

    def receive(self, source: str, limit: int) -> list[bytes]:
        return self.link.take(source, self.name, limit)
