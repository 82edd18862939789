"""Reading what `lxradar campaign --json` and `lxradar hil --json` print. Unknown keys are ignored."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, TypeVar

import msgspec
from msgspec import Meta

from crossing.diagnostics.confidence import lower_bound, upper_bound
from crossing.errors import InputError
from crossing.files import read_text
from crossing.tomlfile import explain
from rams.analysis import Name

MAX_RESULTS_BYTES = 64 << 20
MAX_ROWS = 2000

Count = Annotated[int, Meta(ge=0, le=10**12)]
Duration = Annotated[float, Meta(ge=-1e6, le=1e6)]
R = TypeVar("R")


@dataclass(frozen=True, slots=True)
class Proportion:
    """With Clopper and Pearson's exact bounds, each one-sided."""

    count: int
    trials: int

    @classmethod
    def pooled(cls, parts: Iterable["Proportion"]) -> "Proportion":
        pairs = [(part.count, part.trials) for part in parts]
        return cls(sum(count for count, _ in pairs), sum(trials for _, trials in pairs))

    @property
    def lower(self) -> float:
        return lower_bound(self.count, self.trials)

    @property
    def upper(self) -> float:
        return upper_bound(self.count, self.trials)


class CampaignRow(msgspec.Struct, frozen=True, kw_only=True):
    kind: Name
    group: Name
    total: bool = False
    wrong_side: Count
    must_block: Count
    false_occupied: Count
    must_clear: Count
    not_commissioned: Count = 0
    median_clear_s: Duration | None = None

    def __post_init__(self) -> None:
        if self.wrong_side > self.must_block:
            raise ValueError("wrong_side is more than must_block")
        if self.false_occupied > self.must_clear:
            raise ValueError("false_occupied is more than must_clear")

    @property
    def missed(self) -> Proportion:
        return Proportion(self.wrong_side, self.must_block)

    @property
    def held_up(self) -> Proportion:
        return Proportion(self.false_occupied, self.must_clear)


class BenchCase(msgspec.Struct, frozen=True, kw_only=True):
    case: Name
    passed: bool
    safe_after_s: Duration | None = None
    devices: Name | None = None
    """Emulated or physical."""


def load_campaign(path: Path) -> tuple[CampaignRow, ...]:
    """A row for each kind. A group's total is kept only where none of its kinds is there."""
    rows = _load(path, CampaignRow, "lxradar campaign --json", lambda row: (row.group, row.kind, row.total))
    detailed = {row.group for row in rows if not row.total}
    return tuple(row for row in rows if not (row.total and row.group in detailed))


def load_bench(path: Path) -> tuple[BenchCase, ...]:
    """A case may stand more than once, as it does when the bench repeats it."""
    return tuple(_load(path, BenchCase, "lxradar hil --json", None))


def _load(path: Path, kind: type[R], command: str, identity: Callable[[R], object] | None) -> list[R]:
    rows: list[R] = []
    seen = set()
    for number, line in enumerate(read_text(path, MAX_RESULTS_BYTES).split("\n"), 1):
        if not line.strip():
            continue
        place, remedy = f"{path}: line {number}", f"give the output of `{command}` as it is"
        try:
            document = msgspec.json.decode(line)
        except (msgspec.DecodeError, RecursionError):
            raise InputError(f"{place}: is not one JSON object; {remedy}") from None
        try:
            rows.append(msgspec.convert(document, kind))
        except msgspec.ValidationError as error:
            raise InputError(
                f"{place}: {explain(error, document).removesuffix('; add it')}; {remedy}"
            ) from None
        if len(rows) > MAX_ROWS:
            raise InputError(f"{path}: has more than the limit of {MAX_ROWS} rows; give one run")
        if identity:
            if identity(rows[-1]) in seen:
                raise InputError(
                    f"{place}: repeats an earlier row, whose trials may be the same; give one run"
                )
            seen.add(identity(rows[-1]))
    if not rows:
        raise InputError(f"{path}: holds no results; give the output of `{command}`")
    return rows
