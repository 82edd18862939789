"""Clearing the latches, which is allowed only once it is on record."""

import os
import pwd
import secrets
import socket
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from crossing.errors import InputError
from crossing.latch import Latch, latch_path, locked, read_latch, write_latch
from crossing.link.safety_layer import CHANNELS
from crossing.verdict import Reason

LOG_NAME = "resets.jsonl"
MAX_REASON_CHARACTERS = 500


class Reset(msgspec.Struct, frozen=True):
    """One line of the log."""

    format: int
    id: str
    time: str
    user: str
    host: str
    site: str
    cleared: dict[str, list[Reason]]
    """What each channel had stored."""
    reason: str


def reset_latches(folder: Path, site_name: str, reason: str = "") -> Reset:
    """Works whether or not the cabinet runs: a running voter finds its file changed."""
    if len(reason) > MAX_REASON_CHARACTERS:
        raise InputError(f"--reason: is longer than the limit of {MAX_REASON_CHARACTERS} characters")
    if not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises where the way is barred)
        raise InputError(
            f"{folder}: is no folder, so no cabinet has run from this site file; "
            "give the file that `lxradar run` was given"
        )
    paths = {channel: latch_path(folder, channel) for channel in CHANNELS}
    with locked(folder):
        entry = Reset(
            format=1,
            id=secrets.token_hex(8),
            time=datetime.now(UTC).isoformat(timespec="seconds"),
            user=_as_text(_user()),
            host=_as_text(socket.gethostname()),
            site=site_name,
            cleared={channel: sorted(read_latch(path).reasons) for channel, path in paths.items()},
            reason=_as_text(reason),
        )
        _append(folder / LOG_NAME, msgspec.json.encode(entry))
        for path in paths.values():
            write_latch(path, Latch(reset_id=entry.id))
    return entry


def _append(path: Path, line: bytes) -> None:
    try:
        with path.open("a+b") as log:
            # A full disk or a power cut may have left half a line.
            size = log.seek(0, os.SEEK_END)
            torn = size and os.pread(log.fileno(), 1, size - 1) != b"\n"
            log.write((b"\n" if torn else b"") + line + b"\n")
            log.flush()
            os.fsync(log.fileno())
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}; nothing is reset until it can be logged"
        ) from None


def _user() -> str:
    try:
        name = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        name = f"uid {os.getuid()}"
    invoker = os.environ.get("SUDO_USER")
    return f"{name} (sudo by {invoker})" if invoker else name


def _as_text(text: str) -> str:
    """Arguments can hold bytes that are no UTF-8."""
    return text.encode(errors="replace").decode()
