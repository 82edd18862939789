"""A USB device's pair of bulk endpoints, on which no transfer waits without a deadline."""

import errno
import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import usb.core
import usb.util

from crossing.errors import InputError
from crossing.serial_line import DeviceError
from radar_node.drivers.entry_points import load_plug_in

BACK_ENDS = "lxradar.usb_back_ends"

_WRITE_TIMEOUT_MS = 250
_INTERFACE = 0
_CAUSES: dict[int | None, str] = {
    errno.EACCES: "it may not be used; add this user to the device's group",
    errno.EBUSY: "another program is using it",
    errno.ENODEV: "it is unplugged",
    errno.EOVERFLOW: "it sent more than was asked for",
}


def find_on_bus(node: Path) -> usb.core.Device | None:
    """The device behind /dev/bus/usb/BUS/ADDRESS."""
    import libusb_package

    if not (node.parent.name.isdecimal() and node.name.isdecimal()):
        return None
    if (back_end := libusb_package.get_libusb1_backend()) is None:
        raise DeviceError("libusb cannot be started; the process needs /dev/bus/usb and netlink sockets")
    return usb.core.find(backend=back_end, bus=int(node.parent.name), address=int(node.name))


def find_on_port(port: str) -> usb.core.Device:
    """A replugged device has a new address, so the port, which is udev's link to it, is followed each time."""
    try:
        node = Path(os.path.realpath(port, strict=True))
        find = load_plug_in(BACK_ENDS, node.parts[2]) if node.parent.parent.is_relative_to("/dev") else None
    except OSError as error:
        raise DeviceError(f"{port} cannot be opened: {error.strerror}") from None
    except (InputError, ValueError) as error:
        raise DeviceError(f"{port} cannot be opened: {error}") from None
    if (device := find and find(node)) is None:
        raise DeviceError(f"{port} is no USB device; give a link to its node under /dev/bus/usb")
    return device


class UsbPipe:
    def __init__(
        self,
        find: Callable[[], usb.core.Device],
        identity: tuple[int, int],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """`identity` is the vendor and the product. No other device is so much as opened."""
        self.now_s = clock
        self._find, self._identity = find, identity
        self._device: usb.core.Device | None = None

    def open(self) -> None:
        try:
            self._device = device = self._find()
            if (found := (device.idVendor, device.idProduct)) != self._identity:
                wanted, found_text = ("{:04x}:{:04x}".format(*pair) for pair in (self._identity, found))
                raise DeviceError(f"the USB device is a {found_text}, not a {wanted}; correct port or driver")
            # Claimed first, so that a device which another program is using is not reset under it.
            usb.util.claim_interface(device, _INTERFACE)
            device.reset()
            device.set_configuration()
            usb.util.claim_interface(device, _INTERFACE)
            interface = device.get_active_configuration()[_INTERFACE, 0]
            self._out, self._in = (_endpoint(interface, way) for way in (0x00, 0x80))
        except usb.core.USBError as error:
            raise _failure("opened", error) from None

    def write(self, data: bytes) -> None:
        try:
            written = self._out.write(data, _WRITE_TIMEOUT_MS)
        except usb.core.USBError as error:
            raise _failure("written to", error) from None
        if written != len(data):
            raise DeviceError("the USB device took only part of a request")

    def read(self, count: int, deadline_s: float) -> bytes:
        """One transfer, which a short packet or the deadline may end early. Empty if nothing came."""
        # A buffer that ends inside a packet would overflow, and a timeout of 0 would wait for ever.
        size = math.ceil(count / self._in.wMaxPacketSize) * self._in.wMaxPacketSize
        try:
            return bytes(self._in.read(size, max(1, math.ceil(1000 * (deadline_s - self.now_s())))))
        except usb.core.USBTimeoutError:
            return b""
        except usb.core.USBError as error:
            raise _failure("read", error) from None

    def close(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            with suppress(usb.core.USBError):
                usb.util.dispose_resources(device)


def _endpoint(interface: usb.core.Interface, direction: int) -> usb.core.Endpoint:
    for endpoint in interface:
        is_bulk = usb.util.endpoint_type(endpoint.bmAttributes) == usb.util.ENDPOINT_TYPE_BULK
        if is_bulk and usb.util.endpoint_direction(endpoint.bEndpointAddress) == direction:
            return endpoint
    raise DeviceError("the USB device has no pair of bulk endpoints; check its firmware")


def _failure(what: str, error: usb.core.USBError) -> DeviceError:
    return DeviceError(f"the USB device cannot be {what}: {_CAUSES.get(error.errno, error.strerror)}")
