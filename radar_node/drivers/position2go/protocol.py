"""The Position2Go's framing: a request, any payloads from any endpoint, then exactly one status."""

import struct
from dataclasses import dataclass

from crossing.serial_line import DeviceError, Line

BAUD = 115_200
REPLY_TIMEOUT_S = 1.0
LOCKOUT_S = 10.5
"""After a framing fault the radar drops all input until the line has been silent for 10 s."""

_PAYLOAD, _STATUS, _TAIL = 0x5A, 0x5B, b"\xdb\xe0"
_HEADER = struct.Struct("<BBH")
_MAX_PAYLOAD_BYTES = 18 + 24_576
_MAX_PAYLOADS = 16
_STATUS_WORDS = {
    0x0002: "its frame timer is running",
    0x0005: "the frame interval is out of range",
    0x0006: "it has no such antenna",
    0x0008: "the frame size is out of range",
    0x0009: "the sweep is out of range",
    0x0050: "the sample rate or count is not supported",
    0xFFFF: "it does not know the request",
}


class NoAnswerError(DeviceError):
    """The deadline passed before the reply was whole."""


@dataclass(frozen=True, slots=True)
class Payload:
    endpoint: int
    data: bytes


class Wire:
    def __init__(self, line: Line) -> None:
        self._line = line
        self._unread = bytearray()

    def resynchronise(self, quiet_s: float) -> None:
        """Discard input until the line falls silent.

        Nothing is escaped, so samples can look like a header. But the radar speaks only when asked, so
        silence marks a boundary once any fetch of an earlier host has been answered.
        """
        self._unread.clear()
        give_up_s = self._line.now_s() + quiet_s + REPLY_TIMEOUT_S
        while self._line.read(self._line.now_s() + quiet_s):
            if self._line.now_s() > give_up_s:
                raise DeviceError("the device talks without being asked, which no Position2Go does")

    def ask(self, endpoint: int, request: bytes, what: str, wait_s: float = 0.0) -> list[Payload]:
        """Send one request and read to its status. `what` names the request in an error."""
        self._line.write(_HEADER.pack(_PAYLOAD, endpoint, len(request)) + request + _TAIL)
        deadline_s = self._line.now_s() + wait_s + REPLY_TIMEOUT_S
        payloads: list[Payload] = []
        while len(payloads) <= _MAX_PAYLOADS:
            start, source, value = _HEADER.unpack(self._take(_HEADER.size, deadline_s, what))
            if start == _STATUS:
                _check_status(source, value, endpoint, what)
                return payloads
            if start != _PAYLOAD or not 0 < value <= _MAX_PAYLOAD_BYTES:
                break
            body = self._take(value + len(_TAIL), deadline_s, what)
            if not body.endswith(_TAIL):
                break
            payloads.append(Payload(source, body[:value]))
        raise DeviceError(f"the radar's reply about {what} is garbled")

    def _take(self, count: int, deadline_s: float, what: str) -> bytes:
        while len(self._unread) < count:
            chunk = self._line.read(deadline_s)
            if not chunk:
                raise NoAnswerError(f"the radar did not answer about {what}")
            self._unread += chunk
        taken = bytes(self._unread[:count])
        del self._unread[:count]
        return taken


def _check_status(source: int, code: int, asked: int, what: str) -> None:
    if source == 0 and 0x0001 <= code <= 0x0007:
        raise DeviceError(f"the radar found a framing fault (status {code:04X})", LOCKOUT_S)
    if source != asked:
        raise DeviceError(f"the radar's reply about {what} came from another endpoint")
    if code:
        cause = _STATUS_WORDS.get(code, "no cause is documented")
        raise DeviceError(f"the radar refused {what}: {cause} (status {code:04X})")
