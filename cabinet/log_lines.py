"""The supervisor's log: one line an event, for a terminal, for journald, or as JSON."""

import json
import os
import sys
from contextlib import suppress
from datetime import datetime
from enum import StrEnum

from cabinet.state.status import Event

_PRIORITIES = {"error": 3, "warning": 4, "info": 6}
_LEVELS = {"alarm": "error", "warning": "warning", "fault": "warning", "silent": "warning"}


class LogFormat(StrEnum):
    TEXT = "text"
    JOURNAL = "journal"
    JSON = "json"


def usual_format() -> LogFormat:
    """systemd names the stream that it has connected to the journal."""
    with suppress(OSError, ValueError, AttributeError):
        stream = os.fstat(sys.stdout.fileno())
        if os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}":
            return LogFormat.JOURNAL
    return LogFormat.TEXT


def format_line(event: Event, log_format: LogFormat, date: datetime) -> str:
    stamp = date.isoformat(timespec="milliseconds")
    if log_format is LogFormat.TEXT:
        return f"{stamp}  {event.subject}: " + "\n    ".join(map(printable, event.text.split("\n")))
    level = _LEVELS.get(event.state, "info")
    fields = {"subject": event.subject, "state": event.state, "reasons": event.reasons, "message": event.text}
    if log_format is LogFormat.JSON:
        return json.dumps({"time": stamp, "level": level, **fields})
    fields["reasons"] = ",".join(event.reasons)
    pairs = (f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in fields.items() if value)
    return f"<{_PRIORITIES[level]}>{printable(' '.join(pairs))}"


def write_line(event: Event, log_format: LogFormat) -> None:
    """A full disk or a closed pipe costs the log, and must not stop the railway."""
    with suppress(OSError):
        print(format_line(event, log_format, datetime.now().astimezone()), flush=True)


def printable(text: str) -> str:
    """A name cannot start a line of its own, or steer a terminal."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)
