"""The time that bytes take on a serial line, for an emulator that has none of its own."""

from collections import deque

from hil.emulators.device import Device

_BITS_PER_BYTE = 10


class OnWire:
    """A device at the far end of a line. Each message arrives whole, when its last byte would."""

    def __init__(self, device: Device, baud: int) -> None:
        self._device, self._byte_s = device, _BITS_PER_BYTE / baud
        self._inward: deque[tuple[float, bytes]] = deque()
        self._outward: deque[tuple[float, bytes]] = deque()

    @property
    def due_s(self) -> float:
        return min([self._device.due_s, *(queue[0][0] for queue in (self._inward, self._outward) if queue)])

    def step(self, received: bytes, now_s: float) -> bytes:
        self._send(self._inward, received, now_s)
        while self._inward and self._inward[0][0] <= now_s:
            arrived_s, message = self._inward.popleft()
            self._send(self._outward, self._device.step(message, arrived_s), arrived_s)
        self._send(self._outward, self._device.step(b"", now_s), now_s)
        sent = b""
        while self._outward and self._outward[0][0] <= now_s:
            sent += self._outward.popleft()[1]
        return sent

    def _send(self, queue: deque[tuple[float, bytes]], message: bytes, now_s: float) -> None:
        if message:
            free_s = max(now_s, queue[-1][0]) if queue else now_s
            queue.append((free_s + len(message) * self._byte_s, message))
