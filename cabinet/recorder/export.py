"""Events as text, JSON lines and CSV."""

import csv
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import TextIO

from msgspec.structs import asdict

from cabinet.log_lines import printable
from cabinet.recorder.event_log import EventLog
from cabinet.recorder.events import Row

CSV_COLUMNS = ("id", "time", "site", "closure", "kind", "subject", "state", "reasons", "text")
CSV_COLUMNS_OF_PROOF = ("software", "site_digest", "hash")


def text_line(row: Row) -> str:
    closure = f"#{row.closure}" if row.closure else ""
    return printable(f"{row.id:>6}  {row.time}  {closure:>5}  {row.kind:<9}  {row.subject}: {row.text}")


def json_line(row: Row) -> str:
    document = asdict(row) | {"reasons": row.reasons.split(), "data": row.data or None}
    with suppress(ValueError, RecursionError):
        document["data"] = json.loads(row.data)
    return json.dumps(document)


def write_csv(stream: TextIO, log: EventLog, rows: Iterable[Row]) -> None:
    site_name = cache(lambda digest: log.site(digest).name)
    columns = CSV_COLUMNS + CSV_COLUMNS_OF_PROOF
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    for row in rows:
        values = asdict(row) | {"site": site_name(row.site_digest)}
        writer.writerow(_as_text(values[column]) for column in columns)


def _as_text(value: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, quoted or not. One set to semicolons splits there."""
    return re.sub(r"(^|[;\t\r\n])(?=\s*[=+\-@])", r"\1'", value) if isinstance(value, str) else value
