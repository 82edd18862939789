"""Messages for non-vital processes. They share no socket, queue or thread with telegrams, and no vote rests on them.

They carry no keyed code: the sockets lie in the cabinet's private folder.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Generic, TypeVar

import msgspec
import zmq

T = TypeVar("T")

QUEUE_MESSAGES = 32
MAX_MESSAGE_BYTES = 20 << 20
"""Holds the largest frame that a site file allows."""
NO_WAIT, _READABLE = int(zmq.NOBLOCK), int(zmq.POLLIN)


def has_message(socket: zmq.Socket[bytes]) -> bool:
    """Far cheaper than the exception of a failed `recv`, and most sockets are empty most of the time."""
    return bool(zmq.zmq_poll([(socket, _READABLE)], 0))


class Outlet:
    """Sending never waits. A listener that falls behind loses messages."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        self._socket = socket
        self._is_heard = False

    @property
    def is_heard(self) -> bool:
        """Whether anyone listens, so that a message is worth making."""
        for _ in range(QUEUE_MESSAGES):
            if not has_message(self._socket):
                break
            # ZeroMQ passes on the first subscription, and the end of the last.
            self._is_heard = self._socket.recv()[:1] == b"\1"
        return self._is_heard

    def send(self, message: object) -> None:
        if self.is_heard:
            self._socket.send(msgspec.msgpack.encode(message), NO_WAIT)


class Inlet(Generic[T]):
    def __init__(self, socket: zmq.Socket[bytes], kind: type[T]) -> None:
        self._socket = socket
        self._decoder = msgspec.msgpack.Decoder(kind)

    def receive(self) -> list[T]:
        """What has arrived, without waiting. Anything malformed is dropped."""
        messages = []
        for _ in range(QUEUE_MESSAGES):
            if not has_message(self._socket):
                break
            with suppress(msgspec.DecodeError):
                messages.append(self._decoder.decode(self._socket.recv(NO_WAIT)))
        return messages


class SideChannels:
    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], folder: str) -> None:
        self._context, self._folder = context, folder

    def outlet(self, name: str) -> Outlet:
        """`name` has at most 12 characters, which is all that a socket's path has room for."""
        socket = self._open(zmq.XPUB, 1024)
        socket.bind(f"ipc://{self._folder}/{name}")
        return Outlet(socket)

    def inlet(self, name: str, kind: type[T]) -> Inlet[T]:
        socket = self._open(zmq.SUB, MAX_MESSAGE_BYTES)
        socket.subscribe(b"")
        socket.connect(f"ipc://{self._folder}/{name}")
        return Inlet(socket, kind)

    def _open(self, kind: int, max_message_bytes: int) -> zmq.Socket[bytes]:
        socket = self._context.socket(kind)
        socket.linger, socket.hwm, socket.maxmsgsize = 0, QUEUE_MESSAGES, max_message_bytes
        return socket


@contextmanager
def open_side_channels(folder: str) -> Iterator[SideChannels]:
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    try:
        yield SideChannels(context, folder)
    finally:
        context.destroy(0)
