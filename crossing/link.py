"""ZeroMQ between the cabinet's processes. Each binds one publisher; a listener has a socket for each peer."""

import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import zmq

from crossing.site import Site
from crossing.telegram import (
    MAX_TELEGRAM_BYTES,
    Header,
    LinkError,
    RejectedError,
    StatusTelegram,
    Telegram,
    VerdictTelegram,
    decode,
    encode,
)

T = TypeVar("T", VerdictTelegram, StatusTelegram)

CHANNELS = ("a", "b")
QUEUE_TELEGRAMS = 64
MAX_FOLDER_BYTES = 90
"""A socket's whole path must fit in 103 bytes."""

_RECONNECT_AFTER_S = 3.0


@dataclass(frozen=True, slots=True)
class Peer:
    name: str
    address: str


@dataclass(frozen=True, slots=True)
class Network:
    """Who is where, and the configuration on which all must agree."""

    nodes: dict[str, Peer]
    voters: dict[str, Peer]
    site_digest: str
    baseline_digest: str

    @classmethod
    def in_folder(cls, folder: Path, site: Site, baseline_digest: str) -> "Network":
        """Sockets are numbered, so that the length of their paths does not depend on the radars' ids."""
        nodes = {
            radar.id: Peer(f"radar {radar.id}", f"ipc://{folder}/node-{index}")
            for index, radar in enumerate(site.radars)
        }
        voters = {name: Peer(f"voter {name.upper()}", f"ipc://{folder}/voter-{name}") for name in CHANNELS}
        return cls(nodes, voters, site.digest, baseline_digest)


def _bounded_socket(kind: int) -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
    socket.linger = 0
    socket.hwm = QUEUE_TELEGRAMS
    socket.maxmsgsize = MAX_TELEGRAM_BYTES
    return socket


class Publisher:
    """Never blocks. A listener that falls behind loses telegrams, and sees the gap in their sequence."""

    def __init__(self, network: Network, peer: Peer) -> None:
        self._network = network
        self._name = peer.name
        self._sequence = 0
        self._socket = _bounded_socket(zmq.PUB)
        self._socket.bind(peer.address)

    def next_header(self) -> Header:
        self._sequence += 1
        return Header(self._name, self._sequence, self._network.site_digest, self._network.baseline_digest)

    def send(self, telegram: Telegram) -> None:
        self._socket.send(encode(telegram), zmq.NOBLOCK)

    def close(self) -> None:
        self._socket.close()


class Subscriber(Generic[T]):
    """One peer's telegrams, in order and unconflated. With a socket each, no peer can crowd out another."""

    def __init__(self, network: Network, peer: Peer, kind: type[T]) -> None:
        self.errors: Counter[LinkError] = Counter()
        self._network = network
        self._peer = peer
        self._kind: type[T] = kind
        self._connect()

    def drain(self, limit: int) -> list[T]:
        """Read at most `limit` frames without waiting. Those that fail a check are counted and dropped."""
        telegrams = []
        for _ in range(limit):
            try:
                frame = self._socket.recv(zmq.NOBLOCK)
            except zmq.Again:
                self._reconnect_if_silent()
                break
            self._heard_s = time.monotonic()
            try:
                telegrams.append(self._check(decode(frame)))
            except RejectedError as rejection:
                self.errors[rejection.kind] += 1
        return telegrams

    def close(self) -> None:
        self._socket.close()

    def _check(self, telegram: Telegram) -> T:
        if not isinstance(telegram, self._kind) or telegram.header.source != self._peer.name:
            raise RejectedError(LinkError.WRONG_SOURCE)
        if telegram.header.site_digest != self._network.site_digest:
            raise RejectedError(LinkError.WRONG_SITE)
        if telegram.header.baseline_digest != self._network.baseline_digest:
            raise RejectedError(LinkError.WRONG_BASELINE)
        return telegram

    def _connect(self) -> None:
        self._socket: zmq.Socket[bytes] = _bounded_socket(zmq.SUB)
        self._socket.subscribe(b"")
        self._socket.connect(self._peer.address)
        self._heard_s = time.monotonic()

    def _reconnect_if_silent(self) -> None:
        """ZeroMQ hangs up on a peer that sends an oversized frame, and never calls it again."""
        if time.monotonic() - self._heard_s > _RECONNECT_AFTER_S:
            self._socket.close()
            self._connect()


def total_errors(subscribers: Iterable[Subscriber[T]]) -> dict[LinkError, int]:
    return dict(sum((subscriber.errors for subscriber in subscribers), Counter()))
