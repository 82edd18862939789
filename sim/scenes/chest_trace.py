"""A measured chest's motion, read from a table of time in seconds and displacement in metres."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from crossing.errors import InputError
from crossing.files import read_text

MAX_TRACE_BYTES, MAX_ROWS = 8 << 20, 100_000
MIN_LENGTH_S, MAX_STEP_S, MAX_SPAN_M = 2.0, 1.0, 0.1
SWING_WINDOW_S = 7.5
"""The slowest breath."""
_OTHER_UNIT = re.compile(
    r"(?<![a-zµμ])(mm|cm|[uµμ]m|ms|(milli|centi|micro)(met|sec)[a-z]*)(?![a-z])", re.IGNORECASE
)

Rows = tuple[tuple[float, float], ...]


@dataclass(frozen=True, slots=True)
class ChestTrace:
    rows: Rows
    """Time from the first row, and displacement."""
    swing_m: float
    """From trough to crest: the median over stretches that hold a breath."""

    def excerpt(self, share: float, duration_s: float, scale: float = 1.0) -> Rows:
        """A stretch that starts at this share of the possible starts, or all of a shorter trace."""
        start_s = share * max(self.rows[-1][0] - duration_s, 0.0)
        return tuple(
            (time_s, scale * outward_m)
            for time_s, outward_m in self.rows
            if start_s - MAX_STEP_S <= time_s <= start_s + duration_s + MAX_STEP_S
        )


def load_chest_traces(paths: Sequence[Path]) -> tuple[ChestTrace, ...]:
    """A folder stands for the `.csv` files in it."""
    files = []
    for path in paths:
        found = sorted(path.glob("*.[cC][sS][vV]")) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path}: holds no .csv file; name the chest traces, or their folder")
        files += found
    return tuple(map(load_chest_trace, files))


def load_chest_trace(path: Path) -> ChestTrace:
    """Lines of text may stand above the numbers, and lines that start with # anywhere."""
    try:
        rows = _parse(read_text(path, MAX_TRACE_BYTES))
        _check(rows)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    times_s, outward_m = np.array(rows).T
    times_s -= times_s[0]
    stretches = np.array_split(outward_m, max(1, int(times_s[-1] / SWING_WINDOW_S)))
    swing_m = float(np.median([np.ptp(stretch) for stretch in stretches]))
    return ChestTrace(tuple(zip(times_s.tolist(), outward_m.tolist(), strict=True)), swing_m)


def _parse(text: str) -> list[tuple[float, float]]:
    rows: list[tuple[float, float]] = []
    for number, line in enumerate(text.split("\n"), 1):
        fields = _fields(line)
        if not fields or fields[0].startswith("#"):
            continue
        if not rows and _number(fields[0]) is None:
            _check_heading(number, line, fields)
            continue
        time_s, outward_m = map(_number, fields) if len(fields) == 2 else (None, None)
        if time_s is None or outward_m is None:
            raise ValueError(
                f"line {number}: {line.strip()[:60]!r} is not two numbers; "
                "give the time in seconds, then the displacement in metres"
            )
        if rows and not 0 < time_s - rows[-1][0] <= MAX_STEP_S:
            raise ValueError(
                f"line {number}: time {time_s:g} follows {rows[-1][0]:g}; give seconds in the first column, "
                f"rising by at most {MAX_STEP_S:g} a row"
            )
        rows.append((time_s, outward_m))
    return rows


def _fields(line: str) -> list[str]:
    """A comma is a decimal mark only where something else parts the columns."""
    line = line.replace("−", "-").replace('"', "").strip()
    if re.search("[;\t|]", line):
        fields = re.split("[;\t|]", line)
    else:
        fields = line.split() if re.fullmatch(r"\S*[^\s,]\s+[^\s,]\S*", line) else line.split(",")
    return [field.strip() for field in fields if field.strip()]


def _number(field: str) -> float | None:
    try:
        value = float(field.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _check_heading(number: int, line: str, fields: list[str]) -> None:
    if unit := _OTHER_UNIT.search(line):
        raise ValueError(f"line {number}: the heading says {unit[0]}; give seconds and metres")
    if len(fields) == 2 and _number(fields[1]) is not None:
        raise ValueError(f"line {number}: {fields[0][:40]!r} is no number; give the time in seconds")


def _check(rows: list[tuple[float, float]]) -> None:
    if not rows or rows[-1][0] - rows[0][0] < MIN_LENGTH_S:
        raise ValueError(
            f"holds less than {MIN_LENGTH_S:g} s; give rows of time in seconds and displacement in metres"
        )
    if len(rows) > MAX_ROWS:
        raise ValueError(f"has more than the limit of {MAX_ROWS:,} rows; 20 a second are enough")
    span_m = max(row[1] for row in rows) - min(row[1] for row in rows)
    if span_m > MAX_SPAN_M:
        raise ValueError(
            f"the displacement spans {span_m:g} m, which no chest does; give metres, not millimetres"
        )
