"""A pyusb back end whose device is emulated, so that a driver's own pyusb calls run.

The bulk transfers cross a `Line`, one to a row of base64. That line is a simulated one or a pseudo-terminal, so the
emulator can live in another process than the driver, and its port comes and goes as a real one does.
"""

import array
import base64
import errno
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Protocol

import usb.backend
import usb.core

from crossing.serial_line import DeviceError, Line, SerialLine
from radar_node.drivers.tinyrad.driver import USB_IDENTITY
from radar_node.drivers.usb_pipe import UsbPipe

_OUT, _IN, _PACKET_BYTES = 0x02, 0x81, 512
_TINYRAD = (0x064B, 0x7823)
_TRANSFER, _BUS_RESET = b":", b"!"


class _Descriptor(SimpleNamespace):
    def __getattr__(self, name: str) -> int:
        """The fields that matter to nobody here."""
        return 0


class BulkDevice(Protocol):
    def transfer(self, requests: list[bytes], now_s: float) -> list[bytes]: ...

    def bus_reset(self) -> None: ...

    @property
    def due_s(self) -> float: ...


def _row(transfer: bytes) -> bytes:
    return _TRANSFER + base64.b64encode(transfer) + b"\n"


def _transfers(rows: list[bytes]) -> list[bytes]:
    """A row without its start is the rest of one that was cut off with its host."""
    return [base64.b64decode(row.rpartition(_TRANSFER)[2]) for row in rows if _TRANSFER in row]


class UsbCable:
    """The device's end: makes a `Device` of it."""

    def __init__(self, device: BulkDevice) -> None:
        self.device = device
        self._unread = b""

    @property
    def due_s(self) -> float:
        return self.device.due_s

    def step(self, received: bytes, now_s: float) -> bytes:
        *rows, rest = (self._unread + received).split(b"\n")
        self._unread = rest[-4096:]
        if resets := [index for index, row in enumerate(rows) if row.endswith(_BUS_RESET)]:
            self.device.bus_reset()
            rows = rows[resets[-1] + 1 :]
        try:
            requests = _transfers(rows)
        except ValueError:
            requests = []
        return b"".join(map(_row, self.device.transfer(requests, now_s)))


class EmulatedBackEnd(usb.backend.IBackend):  # type: ignore[misc]
    """The host's end. It keeps libusb's habits: packets, overflow, and partial data in place of a timeout."""

    def __init__(self, line: Line, identity: tuple[int, int] = _TINYRAD) -> None:
        self._line, self._identity = line, identity
        self._unread = b""
        self._pending: deque[bytes] = deque()

    def enumerate_devices(self) -> list[int]:
        return [0]

    def get_device_descriptor(self, dev: int) -> _Descriptor:
        return _Descriptor(idVendor=self._identity[0], idProduct=self._identity[1], bNumConfigurations=1)

    def get_configuration_descriptor(self, dev: int, config: int) -> _Descriptor:
        return _Descriptor(bNumInterfaces=1, bConfigurationValue=1)

    def get_interface_descriptor(self, dev: int, intf: int, alt: int, config: int) -> _Descriptor:
        if intf or alt:
            raise IndexError("there is one interface, with one setting")
        return _Descriptor(bNumEndpoints=2)

    def get_endpoint_descriptor(self, dev: int, ep: int, intf: int, alt: int, config: int) -> _Descriptor:
        return _Descriptor(bEndpointAddress=(_IN, _OUT)[ep], bmAttributes=2, wMaxPacketSize=_PACKET_BYTES)

    def open_device(self, dev: int) -> Line:
        try:
            self._line.open()
        except DeviceError as error:
            number = errno.EBUSY if "another program" in str(error) else errno.ENODEV
            raise usb.core.USBError(str(error), errno=number) from None
        return self._line

    def close_device(self, line: Line) -> None:
        line.close()

    def reset_device(self, line: Line) -> None:
        with _unplugging():
            line.write(_BUS_RESET + b"\n")

    def set_configuration(self, line: Line, value: int) -> None:
        if value != 1:
            raise usb.core.USBError("Entity not found", errno=errno.ENOENT)

    def get_configuration(self, line: Line) -> int:
        return 1

    def claim_interface(self, line: Line, intf: int) -> None:
        """Opening the line has already shut other programs out."""

    def release_interface(self, line: Line, intf: int) -> None:
        pass

    def bulk_write(self, line: Line, ep: int, intf: int, data: "array.array[int]", timeout_ms: int) -> int:
        _check_transfer(ep == _OUT, timeout_ms)
        with _unplugging():
            line.write(_row(data.tobytes()))
        return len(data)

    def bulk_read(self, line: Line, ep: int, intf: int, buffer: "array.array[int]", timeout_ms: int) -> int:
        _check_transfer(ep == _IN, timeout_ms)
        deadline_s, count = line.now_s() + timeout_ms / 1000, 0
        while count < len(buffer):
            if not self._await_transfer(line, deadline_s):
                if count:
                    break
                raise usb.core.USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT)
            transfer, room = self._pending.popleft(), len(buffer) - count
            if len(transfer) > room:
                if room % _PACKET_BYTES:
                    raise usb.core.USBError("Overflow", errno=errno.EOVERFLOW)
                self._pending.appendleft(transfer[room:])
            taken = transfer[:room]
            memoryview(buffer)[count : count + len(taken)] = taken
            count += len(taken)
            if not taken or len(taken) % _PACKET_BYTES:
                break
        return count

    def _await_transfer(self, line: Line, deadline_s: float) -> bool:
        while not self._pending:
            with _unplugging():
                if not (data := line.read(deadline_s)):
                    return False
                *rows, self._unread = (self._unread + data).split(b"\n")
                self._pending += _transfers(rows)
        return True


def find_on_terminal(node: Path) -> usb.core.Device:
    """Serves the ports that lead to a pseudo-terminal, where no real USB device can be."""
    return usb.core.find(backend=EmulatedBackEnd(SerialLine(str(node), 115_200)))


def pipe_over(line: Line, identity: tuple[int, int] = _TINYRAD) -> UsbPipe:
    """A TinyRad's pipe, on the line's clock, to a device that gives this identity."""
    return UsbPipe(lambda: usb.core.find(backend=EmulatedBackEnd(line, identity)), USB_IDENTITY, line.now_s)


def _check_transfer(right_way: bool, timeout_ms: int) -> None:
    if not right_way or timeout_ms <= 0:
        raise AssertionError("a transfer goes against its endpoint's direction, or would wait for ever")


@contextmanager
def _unplugging() -> Iterator[None]:
    try:
        yield
    except DeviceError:
        raise usb.core.USBError("No such device", errno=errno.ENODEV) from None
    except ValueError:
        raise usb.core.USBError("Input/Output Error", errno=errno.EIO) from None
