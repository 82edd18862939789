"""Clearing the latches, which is allowed only once it is on record."""

import os
import secrets
import socket
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from cabinet import journal
from crossing.errors import InputError
from crossing.latch import Latch, latch_path, locked, read_latch, write_latch
from crossing.link.safety_layer import CHANNELS
from crossing.verdict import Reason

LOG_NAME = "resets.jsonl"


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
    reason = journal.checked_reason(reason)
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
            user=journal.user_name(),
            host=journal.as_text(socket.gethostname()),
            site=site_name,
            cleared={channel: sorted(read_latch(path).reasons) for channel, path in paths.items()},
            reason=reason,
        )
        journal.append(folder / LOG_NAME, entry, "reset")
        for path in paths.values():
            write_latch(path, Latch(reset_id=entry.id))
    return entry
