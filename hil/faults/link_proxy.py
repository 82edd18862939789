"""A man in the middle of some of the cabinet's links. It passes every frame on until it is given a threat."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import zmq

from crossing.link.safety_layer import Network, Peer

Route = tuple[str, str]
"""The names of a source and of the one destination whose copy is touched."""
Threat = Callable[[bytes, float], Iterable[bytes]]
"""From a genuine frame and the time, to what is delivered in its place."""


@dataclass(slots=True)
class _Tap:
    address: str
    inward: zmq.Socket[bytes]
    outward: zmq.Socket[bytes]
    threat: Threat | None = None


class LinkProxy:
    def __init__(self, network: Network, routes: Iterable[Route]) -> None:
        self.failure: Exception | None = None
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._taps = {route: self._tap(network.peers[route[0]], index) for index, route in enumerate(routes)}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def divert(self, network: Network, destination: str) -> Network:
        """The network as this endpoint must be told it, to hear its tapped sources through the proxy."""

        def diverted(peers: dict[str, Peer]) -> dict[str, Peer]:
            taps = {key: self._taps.get((peer.name, destination)) for key, peer in peers.items()}
            return peers | {key: replace(peers[key], address=tap.address) for key, tap in taps.items() if tap}

        return replace(network, nodes=diverted(network.nodes), voters=diverted(network.voters))

    @contextmanager
    def attack(self, route: Route, threat: Threat) -> Iterator[None]:
        self._taps[route].threat = threat
        try:
            yield
        finally:
            self._taps[route].threat = None

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._context.destroy(0)

    def _tap(self, source: Peer, index: int) -> _Tap:
        tap = _Tap(f"{source.address}.{index}", self._context.socket(zmq.SUB), self._context.socket(zmq.PUB))
        tap.inward.subscribe(b"")
        tap.inward.connect(source.address)
        tap.outward.bind(tap.address)
        return tap

    def _serve(self) -> None:
        poller, taps = zmq.Poller(), {tap.inward: tap for tap in self._taps.values()}
        for inward in taps:
            poller.register(inward, zmq.POLLIN)
        try:
            while not self._closing.is_set():
                for inward, _ in poller.poll(50):
                    tap, genuine = taps[inward], inward.recv()
                    threat = tap.threat
                    for frame in threat(genuine, time.monotonic()) if threat else [genuine]:
                        tap.outward.send(frame, zmq.NOBLOCK)
        except Exception as error:
            self.failure = error
