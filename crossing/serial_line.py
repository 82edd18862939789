"""A serial port on which no call waits without a deadline."""

import os
import select
import termios
import time
from contextlib import suppress
from typing import Protocol

import serial

_WRITE_TIMEOUT_S = 0.25
_CHUNK_BYTES = 1 << 15
_PORT_ERRORS = (OSError, termios.error)


class DeviceError(Exception):
    """A radar or a board is lost or misbehaves. Close it, and open it again after `quiet_s`."""

    def __init__(self, message: str, quiet_s: float = 0.0) -> None:
        super().__init__(message)
        self.quiet_s = quiet_s


class Line(Protocol):
    """What a driver needs of its port. A simulated line brings a simulated clock."""

    def now_s(self) -> float: ...

    def open(self) -> None: ...

    def write(self, data: bytes) -> None: ...

    def read(self, deadline_s: float) -> bytes:
        """Whatever has arrived, waiting until the deadline for the first byte. Empty if nothing came."""
        ...

    def close(self) -> None: ...


class SerialLine:
    def __init__(self, port: str, baud: int) -> None:
        self._serial = serial.Serial(baudrate=baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True)
        self._serial.port = port

    def now_s(self) -> float:
        return time.monotonic()

    def open(self) -> None:
        try:
            self._serial.open()
        except (*_PORT_ERRORS, ValueError) as error:
            raise self._failure(f"cannot be opened: {_cause(error)}") from None
        # An FTDI adapter holds replies back for 16 ms, and forgets this setting at every replug.
        with suppress(ValueError, NotImplementedError):
            self._serial.set_low_latency_mode(True)

    def write(self, data: bytes) -> None:
        try:
            # pyserial's own calls cost several times as much, so they serve only when the port is full.
            with suppress(BlockingIOError):
                data = data[os.write(self._serial.fileno(), data) :]
            if data:
                self._serial.write(data)
        except _PORT_ERRORS:
            raise self._failure("takes no data; it may be unplugged") from None

    def read(self, deadline_s: float) -> bytes:
        try:
            descriptor = self._serial.fileno()
            if not select.select([descriptor], [], [], max(0.0, deadline_s - self.now_s()))[0]:
                return b""
            with suppress(BlockingIOError):
                if data := os.read(descriptor, _CHUNK_BYTES):
                    return data
            # Readable with nothing to read is how an unplugged port looks, and pyserial knows it.
            return self._serial.read(_CHUNK_BYTES)
        except _PORT_ERRORS:
            raise self._failure("cannot be read; it may be unplugged") from None

    def close(self) -> None:
        # Linux waits up to 30 s for unsent bytes when a port closes.
        with suppress(*_PORT_ERRORS):
            self._serial.reset_output_buffer()
        with suppress(*_PORT_ERRORS):
            self._serial.close()

    def _failure(self, what: str) -> DeviceError:
        return DeviceError(f"{self._serial.port} {what}")


def _cause(error: Exception) -> str:
    if isinstance(error.__context__, BlockingIOError):
        return "another program is using it"
    return os.strerror(error.errno) if isinstance(error, OSError) and error.errno else "it is no serial port"
