"""Reading the event log, and checking it. docs/operate/recorder.md gives the format."""

import hashlib
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from cabinet.recorder.events import BEGUN, FIRST_HASH, Kind, Row, chain_hash
from crossing.errors import InputError
from crossing.files import file_size
from crossing.site import Site

LOG_NAME = "events.sqlite"
LOG_FORMAT = 1
APPLICATION_ID = int.from_bytes(b"lxev")
MAX_ID = 2**63 - 1
_MAX_FINDINGS = 100
_COLUMNS = ", ".join(Row.__struct_fields__)


@dataclass(frozen=True, slots=True)
class Selection:
    kinds: tuple[str, ...] = ()
    subject: str | None = None
    state: str | None = None
    reason: str | None = None
    closure: int | None = None
    since: str | None = None
    until: str | None = None
    last: int | None = None


@dataclass(slots=True)
class Verification:
    events: int = 0
    gaps: int = 0
    head: str = FIRST_HASH
    findings: list[str] = field(default_factory=list)

    def find(self, finding: str) -> None:
        if len(self.findings) < _MAX_FINDINGS:
            self.findings.append(finding)


class EventLog:
    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path = path
        self._connection = connection

    def rows(self, selection: Selection) -> Iterator[Row]:
        """Oldest first, in constant memory."""
        tests = {
            "subject = ? COLLATE NOCASE": selection.subject,
            "state = ?": selection.state,
            "instr(' ' || reasons || ' ', ' ' || ? || ' ')": selection.reason,
            "closure = ?": selection.closure,
            "time >= ?": selection.since,
            "time < ?": selection.until,
        }
        given = {test: value for test, value in tests.items() if value is not None}
        kinds = f"kind IN ({', '.join('?' * len(selection.kinds))})" if selection.kinds else "1"
        query = f"SELECT {_COLUMNS} FROM events WHERE {' AND '.join([kinds, *given])}"
        if selection.last is not None:
            query = f"SELECT * FROM ({query} ORDER BY id DESC LIMIT {selection.last:d})"
        return self._query(f"{query} ORDER BY id", *selection.kinds, *given.values())

    def newest(self, kind: Kind | None = None) -> Row | None:
        return next(self.rows(Selection(kinds=(kind,) if kind else (), last=1)), None)

    def ended_closures(self, count: int, before_id: int = MAX_ID) -> list[Row]:
        """The events that end them, newest first."""
        query = (
            f"SELECT {_COLUMNS} FROM events WHERE kind = ? AND state != ? AND id < ? ORDER BY id DESC LIMIT ?"
        )
        return list(self._query(query, Kind.CLOSURE, BEGUN, before_id, count))

    def start_before(self, event_id: int) -> Row | None:
        query = f"SELECT {_COLUMNS} FROM events WHERE kind = ? AND id < ? ORDER BY id DESC LIMIT 1"
        return next(self._query(query, Kind.START, event_id), None)

    def site(self, digest: str) -> Site:
        """The site as it was when events with this digest were written."""
        found = self._connection.execute("SELECT site FROM sites WHERE digest = ?", (digest,)).fetchone()
        try:
            return msgspec.json.decode(found[0], type=Site)
        except (TypeError, msgspec.DecodeError):
            raise self.damaged(f"site {digest[:12]}") from None

    def verify(self, expected: str = "") -> Verification:
        """`expected` is a hash, or its start, that was noted elsewhere and must still be in the chain."""
        result, execute = Verification(), self._connection.execute
        previous_id, digests = 0, set()
        try:
            for (complaint,) in execute("PRAGMA integrity_check").fetchall():
                if complaint != "ok":
                    result.find(f"the file is damaged: {complaint}")
            for *columns, stored in execute(f"SELECT {_COLUMNS} FROM events ORDER BY id"):
                if columns[0] != previous_id + 1:
                    result.find(f"events {previous_id + 1} to {columns[0] - 1} are missing")
                elif chain_hash(result.head, columns) != stored:
                    result.find(f"event {columns[0]} does not match its hash")
                previous_id, result.head = columns[0], str(stored)
                result.events += 1
                result.gaps += columns[4] == Kind.GAP
                digests.add(columns[-1])
                expected = "" if result.head.startswith(expected) else expected
            for (issued,) in execute("SELECT seq FROM sqlite_sequence WHERE seq > ?", (previous_id,)):
                result.find(f"events {previous_id + 1} to {issued} are missing from the end")
            sites = dict(execute("SELECT digest, CAST(site AS BLOB) FROM sites").fetchall())
        except sqlite3.DatabaseError as error:
            result.find(f"the file is damaged after event {previous_id}: {error}")
            return result
        for digest in sorted(digests, key=str):
            if hashlib.sha256(sites.get(digest) or b"").hexdigest() != digest:
                result.find(f"the stored site {str(digest)[:12]} is missing, or does not match its digest")
        if expected:
            result.find(f"no event has the hash {expected}: the log was cut short or rewritten")
        return result

    def damaged(self, what: str) -> InputError:
        return InputError(f"{self.path}: {what} cannot be read; run lxradar events --verify on this log")

    def _query(self, query: str, *values: object) -> Iterator[Row]:
        for columns in self._connection.execute(query, values):
            try:
                yield msgspec.convert(dict(zip(Row.__struct_fields__, columns, strict=True)), Row)
            except msgspec.ValidationError:
                raise self.damaged(f"event {columns[0]}") from None


@contextmanager
def read_log(path: Path) -> Iterator[EventLog]:
    """One unchanging view of a log, which may be in use. The recorder never waits for a reader."""
    if not os.path.lexists(path):
        raise InputError(f"{path}: is missing, so nothing has been recorded here; give the site that was run")
    file_size(path)
    # On a read-only medium SQLite cannot make its index of the write-ahead log, and with no such log needs none.
    frozen = not os.access(path.parent, os.W_OK) and not os.path.lexists(f"{path}-wal")
    address = f"{path.absolute().as_uri()}?mode=ro{'&immutable=1' if frozen else ''}"
    try:
        with closing(sqlite3.connect(address, uri=True, isolation_level=None)) as connection:
            connection.text_factory = lambda raw: raw.decode(errors="replace")
            connection.execute("BEGIN")
            check_format(path, connection)
            yield EventLog(path, connection)
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be read as an event log: {error}; copy it again") from None


def check_format(path: Path, connection: sqlite3.Connection) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path}: is not an event log of lxradar; give the cabinet's {LOG_NAME}")
    if (found := connection.execute("PRAGMA user_version").fetchone()[0]) > LOG_FORMAT:
        raise InputError(f"{path}: has format {found}, newer than this lxradar reads; upgrade lxradar")
