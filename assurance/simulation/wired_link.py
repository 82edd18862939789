"""Real endpoints and real telegrams, on connections that suffer the script's threats."""

import random
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from assurance.simulation.script import Fault, Kind
from assurance.simulation.threats import Connection, threat_to
from crossing.link.keys import CabinetKey
from crossing.link.safety_layer import LinkEndpoint, Network
from crossing.link.sockets import QUEUE_TELEGRAMS
from crossing.link.telegram import VerdictTelegram, decode, encode
from crossing.site import Site
from crossing.verdict import CellState, Decision, Verdict


class WiredLink:
    """Endpoints are numbered as in the script."""

    def __init__(self, site: Site, dice: random.Random, clock: Callable[[], float]) -> None:
        self._network = Network.in_folder(Path(), site, "baseline")
        self._names = list(self._network.peers)
        self._dice, self._clock = dice, clock
        key = CabinetKey(1, dice.randbytes(32))
        self._keys = [self._network.keyring(key, name) for name in self._names]
        self._starts = 0
        self._connections = {
            (source, destination): Connection[bytes](dice, partial(self._spoil, source, destination))
            for source, keys in enumerate(self._keys)
            for destination, name in enumerate(self._names)
            if name in keys.shared
        }
        self._queues = {pair: deque[bytes]() for pair in self._connections}

    def endpoint(self, index: int) -> LinkEndpoint:
        """As after a start: a new session, and nothing waiting."""
        self._starts += 1
        for source, destination in self._connections:
            if destination == index:
                self._connections[source, index].take(self._clock())
                self._queues[source, index].clear()
        return LinkEndpoint(self._network, self._keys[index], _Port(self, index), session=self._starts)

    def suffer(self, faults: list[Fault]) -> None:
        for pair, connection in self._connections.items():
            connection.threat = threat_to(*pair, faults)

    def send(self, sender: int, frame: bytes) -> None:
        for (source, _), connection in self._connections.items():
            if source == sender:
                connection.send(frame, self._clock())

    def receive(self, source: str, destination: int, limit: int) -> list[bytes]:
        pair = self._names.index(source), destination
        queue = self._queues[pair]
        queue += self._connections[pair].take(self._clock())[: QUEUE_TELEGRAMS - len(queue)]
        return [queue.popleft() for _ in range(min(limit, len(queue)))]

    def _spoil(self, source: int, destination: int, kind: Kind, frame: bytes) -> list[bytes]:
        """Noise flips a bit. An impostor knows all but the key, and says that all is well."""
        if kind is Kind.CORRUPTION:
            damaged = bytearray(frame)
            damaged[self._dice.randrange(len(frame))] ^= 1 << self._dice.randrange(8)
            return [bytes(damaged)]
        name = self._names[destination]
        telegram = decode(frame, self._names[source], name, self._keys[source].shared[name])
        if isinstance(telegram, VerdictTelegram):
            telegram = replace(
                telegram, verdict=Verdict(bytes([CellState.EMPTY]) * len(telegram.verdict.cells))
            )
        else:
            telegram = replace(telegram, decision=Decision.CLEAR)
        return [encode(telegram, {name: self._dice.randbytes(32)})]


class _Port:
    def __init__(self, link: WiredLink, index: int) -> None:
        self._link, self._index = link, index

    def send(self, frame: bytes) -> None:
        self._link.send(self._index, frame)

    def receive(self, source: str, limit: int) -> list[bytes]:
        return self._link.receive(source, self._index, limit)
