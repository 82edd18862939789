"""The cabinet's ports: that they can be used, and lock files that keep a second cabinet off them."""

import fcntl
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from crossing.errors import InputError


def check_ports(ports: Mapping[str, str]) -> None:
    """`ports` is by the place in the site file that names each."""
    users: dict[str, str] = {}
    for place, port in ports.items():
        if not os.access(port.replace("\0", ""), os.F_OK) or not Path(port).is_char_device():
            raise InputError(f"{place}: port {port!r} is no device here; plug it in, or correct the key")
        if not os.access(port, os.R_OK | os.W_OK):
            raise InputError(f"{place}: port {port!r} may not be used; add this user to the device's group")
        if (other := users.setdefault(os.path.realpath(port), place)) != place:
            raise InputError(f"{place}: port {port!r} is the same device as that of {other}; correct one")


@contextmanager
def lock_ports(ports: Iterable[str]) -> Iterator[None]:
    """The kernel drops the locks however their holder ends, so a file that is left behind blocks nothing."""
    with ExitStack() as locks:
        for port in ports:
            locks.enter_context(_lock(port))
        yield


def _identity(port: str) -> str:
    device = os.path.realpath(port)
    # An emulated device's number goes to the next program that asks, while its cabinet may still be running.
    if device.startswith("/dev/pts/"):
        with suppress(OSError):
            return f"{device} {Path(device).stat().st_ctime_ns}"
    return device


def _lock_path(port: str) -> Path:
    """The same for every user and every name of the device, so neither $TMPDIR nor a link changes it."""
    folder = Path("/run/lock" if os.access("/run/lock", os.W_OK) else "/tmp")
    return folder / f"lxradar-{hashlib.sha256(os.fsencode(_identity(port))).hexdigest()[:16]}.lock"


@contextmanager
def _lock(port: str) -> Iterator[None]:
    path = _lock_path(port)
    try:
        descriptor = _acquire(path)
    except BlockingIOError:
        raise InputError(f"{port}: another cabinet is running on this port; stop it first") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be used to lock {port}: {error.strerror}") from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def _acquire(path: Path) -> int:
    flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
    while True:
        # In a sticky folder, O_CREAT is refused on another user's file.
        descriptor = os.open(path, flags if path.exists() else flags | os.O_CREAT, 0o644)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            raise
        # The last holder may have removed the file between our opening and locking it.
        if os.fstat(descriptor).st_nlink:
            return descriptor
        os.close(descriptor)
