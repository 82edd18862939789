"""Counting scans, with exact confidence bounds."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from crossing.diagnostics.confidence import upper_bound
from sim.campaign.scans import Result, Scan
from sim.scenes.random_scenes import KINDS

HEADINGS = (
    "Kind",
    "Wrong-side",
    "Right-side failure",
    "Clear after, s",
    "Withdrawn in, s",
    "Not commissioned",
)


@dataclass(frozen=True, slots=True)
class Rate:
    count: int
    trials: int

    @property
    def upper(self) -> float:
        return upper_bound(self.count, self.trials)

    def __str__(self) -> str:
        return f"{self.count} of {self.trials} (≤ {100 * self.upper:.3g} %)" if self.trials else ""


@dataclass(frozen=True, slots=True)
class Tally:
    name: str
    group: str
    is_group: bool
    wrong_side: Rate
    false_occupied: Rate
    not_commissioned: int
    median_clear_s: float | None
    slowest_clear_s: float | None
    slowest_withdrawal_s: float | None
    failed_seeds: tuple[int, ...]

    def as_cells(self) -> tuple[str, ...]:
        """Under `HEADINGS`."""
        return (
            self.name,
            str(self.wrong_side),
            str(self.false_occupied),
            f"{self.median_clear_s:.2f} (≤ {self.slowest_clear_s:.2f})" if self.median_clear_s else "",
            "" if self.slowest_withdrawal_s is None else f"≤ {self.slowest_withdrawal_s:.2f}",
            str(self.not_commissioned or ""),
        )

    def as_json(self) -> dict[str, object]:
        return {
            "kind": self.name,
            "group": self.group,
            "total": self.is_group,
            "wrong_side": self.wrong_side.count,
            "must_block": self.wrong_side.trials,
            "wrong_side_upper": self.wrong_side.upper if self.wrong_side.trials else None,
            "false_occupied": self.false_occupied.count,
            "must_clear": self.false_occupied.trials,
            "false_occupied_upper": self.false_occupied.upper if self.false_occupied.trials else None,
            "not_commissioned": self.not_commissioned,
            "median_clear_s": self.median_clear_s,
            "slowest_clear_s": self.slowest_clear_s,
            "slowest_withdrawal_s": self.slowest_withdrawal_s,
            "failed_seeds": self.failed_seeds,
        }


def tally(scans: Sequence[Scan]) -> list[Tally]:
    """A row for each kind, and after the kinds of each group a row for them all."""
    by_kind: dict[str, list[Scan]] = {name: [] for name in KINDS}
    for scan in scans:
        by_kind[scan.kind].append(scan)
    rows = []
    for group in dict.fromkeys(kind.group for kind in KINDS.values()):
        names = [name for name, members in by_kind.items() if members and KINDS[name].group == group]
        rows += [_row(name, False, by_kind[name]) for name in names]
        if len(names) > 1:
            rows.append(_row(f"all {group}", True, [scan for name in names for scan in by_kind[name]]))
    return rows


def failures(scans: Iterable[Scan]) -> list[Scan]:
    return [scan for scan in scans if scan.result in (Result.WRONG_SIDE, Result.FALSE_OCCUPIED)]


def breaks_promise(scan: Scan) -> bool:
    """Whether the scan fails its campaign. The other groups measure what is known not to be certain."""
    if scan.result is Result.WRONG_SIDE:
        return KINDS[scan.kind].group in ("obstructed", "faulty")
    return scan.result is Result.NOT_COMMISSIONED


def _row(name: str, is_group: bool, scans: Sequence[Scan]) -> Tally:
    def count(result: Result) -> int:
        return sum(scan.result is result for scan in scans)

    cleared_s = [scan.clear_at_s for scan in scans if scan.must_clear and scan.clear_at_s is not None]
    withdrawn_s = [scan.withdrawn_after_s for scan in scans if scan.withdrawn_after_s is not None]
    return Tally(
        name=name,
        group=KINDS[scans[0].kind].group,
        is_group=is_group,
        wrong_side=Rate(count(Result.WRONG_SIDE), sum(scan.must_block for scan in scans)),
        false_occupied=Rate(count(Result.FALSE_OCCUPIED), sum(scan.must_clear for scan in scans)),
        not_commissioned=count(Result.NOT_COMMISSIONED),
        median_clear_s=statistics.median(cleared_s) if cleared_s else None,
        slowest_clear_s=max(cleared_s, default=None),
        slowest_withdrawal_s=max(withdrawn_s, default=None),
        failed_seeds=() if is_group else tuple(sorted(scan.seed for scan in failures(scans))),
    )
