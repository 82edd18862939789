"""Writing the event log. An event is acknowledged only once its transaction is synced to the disk."""

import sqlite3
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path

import msgspec

from cabinet.recorder.event_log import APPLICATION_ID, LOG_FORMAT, EventLog, check_format
from cabinet.recorder.events import BEGUN, FIRST_HASH, Entry, Kind, chain_hash, utc_text
from cabinet.state.bulletin import RECORDER
from cabinet.state.closure import Outcome
from crossing.errors import InputError
from crossing.site import Site

MAX_WAITING = 10_000
"""Events held in memory while the disk refuses them."""

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE events (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time TEXT NOT NULL, monotonic_ms INTEGER NOT NULL, closure INTEGER,
    kind TEXT NOT NULL, subject TEXT NOT NULL, state TEXT NOT NULL, reasons TEXT NOT NULL, text TEXT NOT NULL,
    data TEXT NOT NULL, software TEXT NOT NULL, site_digest TEXT NOT NULL, hash TEXT NOT NULL
);
CREATE INDEX events_by_kind ON events (kind);
CREATE INDEX events_by_closure ON events (closure);
CREATE TABLE sites (digest TEXT PRIMARY KEY, site TEXT NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {LOG_FORMAT};
COMMIT;
"""
_ENCODER = msgspec.json.Encoder(enc_hook=float)


@cache
def software_version() -> str:
    try:
        return metadata.version("lxradar")
    except metadata.PackageNotFoundError:
        return "uninstalled"


class LogWriter:
    def __init__(self, path: Path, site: Site, baseline_digest: str) -> None:
        """Open or make the log, and own up to whatever the last recorder left unfinished. Raises `InputError`."""
        self.acknowledged, self.head = 0, FIRST_HASH
        self.fault_condition = ""
        self._stamp = software_version(), site.digest
        self._waiting: list[tuple[object, ...]] = []
        self._dropped = 0
        try:
            self._connection = sqlite3.connect(path, timeout=1.0, isolation_level=None)
            try:
                self._prepare(path, site)
                self.log = EventLog(path, self._connection)
                self._resume(site, baseline_digest)
            except BaseException:
                self._connection.close()
                raise
        except sqlite3.Error as error:
            raise InputError(
                f"{path}: cannot be opened: {error}; free the disk, or move a damaged log away"
            ) from None

    def add(self, entries: Sequence[Entry]) -> None:
        offset_s = time.time() - time.monotonic()
        for entry in entries:
            if len(self._waiting) >= MAX_WAITING:
                self._dropped += 1
                continue
            self._waiting.append(
                (
                    utc_text(datetime.fromtimestamp(entry.time_s + offset_s, UTC)),
                    round(entry.time_s * 1000),
                    entry.closure,
                    str(entry.kind),
                    entry.subject,
                    str(entry.state),
                    " ".join(entry.reasons),
                    entry.text.encode(errors="replace").decode(),
                    "" if entry.data is None else _ENCODER.encode(entry.data).decode(),
                    *self._stamp,
                )
            )

    def flush(self) -> bool:
        """Write all that waits, or none of it. Never raises: `fault_condition` says what is wrong."""
        if self._waiting:
            try:
                self.acknowledged, self.head = self._commit()
            except sqlite3.Error as error:
                self.fault_condition = f"the event log cannot be written: {error}"
                return False
            self._waiting, self.fault_condition = [], ""
        if self._dropped:
            text, self._dropped = f"{self._dropped} events were lost while the log could not be written", 0
            self.add([Entry(time.monotonic(), Kind.GAP, RECORDER, "overflow", text)])
            return self.flush()
        return True

    def close(self) -> None:
        self.add([Entry(time.monotonic(), Kind.STOP, RECORDER, "stopped", "stopped in good order")])
        self.flush()
        self._connection.close()

    def _prepare(self, path: Path, site: Site) -> None:
        execute = self._connection.execute
        is_new = not execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
        if not is_new:
            check_format(path, self._connection)
        execute("PRAGMA journal_mode = WAL")
        execute("PRAGMA synchronous = FULL")
        execute("PRAGMA journal_size_limit = 8388608")
        # Rows are only appended, so a larger cache would fill with pages that nobody reads again.
        execute("PRAGMA cache_size = -64")
        if is_new:
            self._connection.executescript(_SCHEMA)
        execute("INSERT OR IGNORE INTO sites VALUES (?, ?)", (site.digest, site.as_json().decode()))

    def _resume(self, site: Site, baseline_digest: str) -> None:
        now_s, last, closure = time.monotonic(), self.log.newest(), self.log.newest(Kind.CLOSURE)
        unfinished = closure.closure if closure and closure.state == BEGUN else None
        if last and last.kind != Kind.STOP:
            text = f"the recorder ended abruptly; nothing is known from {last.time} until now"
            self.add([Entry(now_s, Kind.GAP, RECORDER, "ended", text, closure=unfinished)])
        if unfinished is not None:
            text = "the recorder did not see it end"
            self.add([Entry(now_s, Kind.CLOSURE, "cabinet", Outcome.INTERRUPTED, text, closure=unfinished)])
        text = f"{site.name}; lxradar {self._stamp[0]}; baseline {baseline_digest[:12]}"
        self.add(
            [Entry(now_s, Kind.START, RECORDER, "started", text, data={"baseline_digest": baseline_digest})]
        )

    def _commit(self) -> tuple[int, str]:
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            # Numbers are never given twice, so rows cut from the end stay missing for all to see.
            number = connection.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence").fetchone()[0]
            newest = connection.execute("SELECT hash FROM events ORDER BY id DESC LIMIT 1").fetchone()
            head = str(newest[0]) if newest else FIRST_HASH
            for columns in self._waiting:
                number += 1
                head = chain_hash(head, (number, *columns))
                connection.execute(
                    f"INSERT INTO events VALUES ({', '.join('?' * 13)})", (number, *columns, head)
                )
        return number, head
