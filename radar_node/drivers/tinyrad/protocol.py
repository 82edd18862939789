"""The TinyRad's framing: one padded request of 32-bit words, then any samples, then exactly one reply."""

import struct

from crossing.serial_line import DeviceError
from radar_node.drivers.usb_pipe import UsbPipe

REPLY_TIMEOUT_S = 1.0

_REQUEST_BYTES = 2048
_MAX_REPLY_WORDS = 32
_DRAIN_BYTES = 1 << 16


class Wire:
    def __init__(self, pipe: UsbPipe) -> None:
        self._pipe = pipe
        self._unread = bytearray()

    def resynchronise(self, quiet_s: float) -> None:
        """Finish any fetch that an earlier host left, by reading until the radar falls silent."""
        self._unread.clear()
        heard_s = began_s = self._pipe.now_s()
        while self._pipe.now_s() < heard_s + quiet_s:
            if self._pipe.read(_DRAIN_BYTES, heard_s + quiet_s):
                heard_s = self._pipe.now_s()
            if heard_s > began_s + 2 * quiet_s + REPLY_TIMEOUT_S:
                raise DeviceError("the device talks without being asked, which no TinyRad does")

    def pause(self, duration_s: float) -> None:
        deadline_s = self._pipe.now_s() + duration_s
        while self._pipe.now_s() < deadline_s:
            if self._pipe.read(_DRAIN_BYTES, deadline_s):
                raise DeviceError("the device talks without being asked, which no TinyRad does")

    def ask(self, what: str, code: int, *arguments: int) -> tuple[int, ...]:
        """The result words. `what` names the request in an error."""
        self._send(code, arguments)
        return self._reply(self._pipe.now_s() + REPLY_TIMEOUT_S, what)

    def fetch(self, code: int, arguments: tuple[int, ...], sample_bytes: int, wait_s: float) -> bytes:
        self._send(code, arguments)
        deadline_s = self._pipe.now_s() + wait_s + REPLY_TIMEOUT_S
        samples = self._take(sample_bytes, deadline_s, "a frame")
        self._reply(deadline_s, "a frame")
        return samples

    def _send(self, code: int, arguments: tuple[int, ...]) -> None:
        count = 1 + len(arguments)
        request = struct.pack(f"<HHBx{len(arguments)}I", 4 * count, code, count, *arguments)
        self._pipe.write(request.ljust(_REQUEST_BYTES, b"\0"))

    def _reply(self, deadline_s: float, what: str) -> tuple[int, ...]:
        """With no checksum, all that can be checked is that the reply ends where its transfer does."""
        (count,) = struct.unpack("<2xH", self._take(4, deadline_s, what))
        if 1 <= count <= _MAX_REPLY_WORDS:
            words = struct.unpack(f"<{count - 1}I", self._take(4 * (count - 1), deadline_s, what))
            if not self._unread:
                return words
        raise DeviceError(f"the radar's reply about {what} is garbled")

    def _take(self, count: int, deadline_s: float, what: str) -> bytes:
        """An empty read before the deadline is a zero-length packet, which may follow the samples."""
        late_reads = 0
        while len(self._unread) < count:
            if late_reads > 1:
                raise DeviceError(f"the radar did not answer about {what}")
            late_reads += self._pipe.now_s() >= deadline_s
            self._unread += self._pipe.read(count - len(self._unread), deadline_s)
        taken, self._unread = self._unread[:count], self._unread[count:]
        return bytes(taken)
