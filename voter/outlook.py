"""A guess at what the reports will make the channel say. It sets when a cycle runs, and never what it decides.

It leaves out the rules that only delay a grant, so it may expect one too soon, but not too late.
"""

from collections import deque
from functools import reduce
from operator import and_

from crossing.verdict import CellState
from voter.contract import Report, Rules

_PROVING = {
    False: bytes(value == CellState.EMPTY for value in range(256)),
    True: bytes(value in (CellState.EMPTY, CellState.PROBABLY_EMPTY) for value in range(256)),
}
"""By whether the permit is granted: a table that turns the states which prove a cell into 1, and others into 0."""
_QUIET = bytes([CellState.CANNOT_TELL, CellState.EMPTY, CellState.PROBABLY_EMPTY])
_NOT_MISSED = (bytes([CellState.CANNOT_TELL]), bytes([CellState.OCCUPIED]))


class Outlook:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._whole_zone = int.from_bytes(b"\1" * rules.cell_count)
        self._latest: dict[str, Report] = {}
        self._runs = {name: deque[dict[bool, int]](maxlen=rules.clear_frames) for name in rules.radar_ids}

    def hear(self, report: Report, now_s: float) -> None:
        run, latest = self._runs[report.radar_id], self._latest.get(report.radar_id)
        self._latest[report.radar_id] = report
        if latest and (
            report.sequence != latest.sequence + 1 or report.challenged_at_s < latest.challenged_at_s
        ):
            run.clear()
        if self._is_harmless(report, now_s):
            cells = report.verdict.cells
            run.append(
                {granted: int.from_bytes(cells.translate(table)) for granted, table in _PROVING.items()}
            )
        else:
            run.clear()

    def is_clear(self, granted: bool) -> bool:
        runs = self._runs.values()
        if any(len(run) != run.maxlen for run in runs):
            return False
        proven = 0
        for run in runs:
            proven |= reduce(and_, [cells[granted] for cells in run])
            if proven == self._whole_zone:
                return True
        return False

    def _is_harmless(self, report: Report, now_s: float) -> bool:
        verdict, test, count = report.verdict, report.test, self._rules.cell_count
        if test and (
            len(test.verdict.cells) != count or test.verdict.cells[test.cell :][:1] not in _NOT_MISSED
        ):
            return False
        return (
            not (verdict.faults or verdict.obstacles or verdict.cells.translate(None, _QUIET))
            and len(verdict.cells) == count
            and 0 <= now_s - report.challenged_at_s <= self._rules.max_age_s
        )
