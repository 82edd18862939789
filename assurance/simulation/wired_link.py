"""Real endpoints and real telegrams, on connections that suffer the script's threats."""

import random
from collections.abc import Callable
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from assurance.simulation.script import Fault, Kind
from assurance.simulation.threats import Connection, threat_to
from crossing.link.keys import CabinetKey
from crossing.link.safety_layer import LinkEndpoint, Network
from crossing.link.telegram import VerdictTelegram, decode, encode
from crossing.site import Site
from crossing.verdict import CellState, Decision, Verdict
from hil.in_memory_link import SimulatedLink


class WiredLink(SimulatedLink):
    """Endpoints are numbered as in the script."""

    def __init__(self, site: Site, dice: random.Random, clock: Callable[[], float]) -> None:
        super().__init__()
        self._network = Network.in_folder(Path(), site, "baseline")
        self._names = list(self._network.peers)
        self._dice, self._clock = dice, clock
        key = CabinetKey(1, dice.randbytes(32))
        self._keys = [self._network.keyring(key, name) for name in self._names]
        self._connections = {
            (source, destination): Connection[bytes](dice, partial(self._spoil, source, destination))
            for source, keys in enumerate(self._keys)
            for destination, name in enumerate(self._names)
            if name in keys.shared
        }

    def start(self, index: int) -> LinkEndpoint:
        """A new session, with nothing waiting."""
        for (_, destination), connection in self._connections.items():
            if destination == index:
                connection.take(self._clock())
        return self.endpoint(self._network, self._keys[index])

    def suffer(self, faults: list[Fault]) -> None:
        for pair, connection in self._connections.items():
            connection.threat = threat_to(*pair, faults)

    def broadcast(self, source: str, frame: bytes) -> None:
        for (sender, _), connection in self._connections.items():
            if self._names[sender] == source:
                connection.send(frame, self._clock())

    def take(self, source: str, destination: str, limit: int) -> list[bytes]:
        connection = self._connections[self._names.index(source), self._names.index(destination)]
        for frame in connection.take(self._clock()):
            self.deliver(source, destination, frame)
        return super().take(source, destination, limit)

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
