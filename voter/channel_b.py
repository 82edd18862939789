"""Voting channel B: docs/voting-rules.md as Boolean equations over sliding windows of bit masks.

There are no named states. The memory is a few timestamps, one latch and, for each radar, its last masks
of empty cells; the vote is read from a table at every step. Channel A uses another method on purpose, so
the two must share no code.

Every comparison that can lead to clear is one that a NaN fails.
"""

from dataclasses import dataclass, field
from functools import reduce
from operator import and_, or_

from crossing.verdict import CellState, Decision, Reason, Request, Verdict
from voter.contract import Inputs, Report, Rules, Vote

_LEGAL_CELLS = bytes(CellState)
_EMPTY_AS_ONE = b"".join(b"1" if value == CellState.EMPTY else b"0" for value in range(256))


@dataclass(frozen=True, slots=True)
class _Latest:
    """What is kept of a radar's latest accepted report."""

    challenged_at_s: float
    sequence: int
    faults: frozenset[Reason]


@dataclass(slots=True)
class _Scan:
    """All that counts towards one closure. It is dropped whole, so nothing reaches the next (S6)."""

    started_at_s: float
    deadline_s: float
    windows: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """The last `clear_frames` masks of each radar's run, oldest first. An empty run has no entry."""
    obstacle_at_s: float | None = None
    was_clear: bool = False


class ChannelB:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._stepped_at_s: float | None = None
        self._invalid_since_s: float | None = None
        self._armed_at_s: float | None = None  # S1
        self._scan: _Scan | None = None  # S1
        self._latest: dict[str, _Latest] = {}

    def step(self, inputs: Inputs, now_s: float) -> Vote:
        """Apply docs/voting-rules.md. The relay may be energised only while the decision is clear."""
        request = inputs.request if inputs.board_ok else None  # None is the rules' "unusable"
        stalled = self._stepped_at_s is not None and not self._recent(self._stepped_at_s, now_s)
        self._stepped_at_s = now_s
        self._follow_request(request, stalled, now_s)

        self._empty_silent_runs(now_s)  # R7, before
        for report in inputs.reports:
            if report.radar_id in self._rules.radar_ids:
                self._take(report, now_s)
        self._empty_silent_runs(now_s)  # R7, after

        vote = self._vote(request, stalled, now_s)
        if self._scan is not None:
            self._scan.was_clear = vote.decision is Decision.CLEAR
        return vote

    # 1. The scan

    def _follow_request(self, request: Request | None, stalled: bool, now_s: float) -> None:
        # Written as what survives a step: anything not named here ends the scan and disarms.
        holds_scan = request == Request.PRESENT and not stalled  # S2, S3, S5
        holds_arming = request == Request.INVALID and not stalled  # S2, S4, S5

        if not holds_scan:
            self._scan = None
        elif self._armed_at_s is not None:  # S4
            self._scan = _Scan(now_s, self._armed_at_s + self._rules.window_s)

        if not holds_arming:
            self._armed_at_s = now_s if request == Request.ABSENT else None  # S3

        if request != Request.INVALID:
            self._invalid_since_s = None
        elif self._invalid_since_s is None:
            self._invalid_since_s = now_s  # the t of V4

    # 2. Reports

    def _take(self, report: Report, now_s: float) -> None:
        rules, scan, verdict = self._rules, self._scan, report.verdict
        previous = self._latest.get(report.radar_id)

        in_order = previous is None or (
            (report.challenged_at_s, report.sequence) > (previous.challenged_at_s, previous.sequence)
        )
        accepted = self._recent(report.challenged_at_s, now_s) and in_order  # R2, R3
        faults = _faults(verdict, rules.cell_count)
        if accepted:
            self._latest[report.radar_id] = _Latest(report.challenged_at_s, report.sequence, faults)
        if scan is None:
            return

        sighting = CellState.OCCUPIED in verdict.cells or bool(verdict.obstacles)
        if sighting:
            scan.obstacle_at_s = now_s  # R1

        of_this_scan = report.challenged_at_s >= scan.started_at_s + rules.frame_interval_s
        usable = accepted and not faults and not sighting and of_this_scan  # R5
        consecutive = previous is not None and report.sequence == previous.sequence + 1

        # The run is taken out, and only a usable report puts one back (R3, R5).
        window = scan.windows.pop(report.radar_id, ())
        if usable:
            kept = window if consecutive else ()  # R6
            scan.windows[report.radar_id] = (*kept, _empty_mask(verdict))[-rules.clear_frames :]

    def _recent(self, then_s: float, now_s: float) -> bool:
        """Whether a report is fresh (R2) or a step is on time: the rules use one inequality for both."""
        return 0 <= now_s - then_s <= self._rules.max_age_s

    def _silent(self, radar_id: str, now_s: float) -> bool:  # R7
        latest = self._latest.get(radar_id)
        return latest is None or not self._recent(latest.challenged_at_s, now_s)

    def _empty_silent_runs(self, now_s: float) -> None:
        if self._scan is not None:
            windows = self._scan.windows
            self._scan.windows = {
                radar_id: window for radar_id, window in windows.items() if not self._silent(radar_id, now_s)
            }

    # 3. The proof

    def _troubles(self, now_s: float) -> frozenset[Reason]:  # P1
        troubles: set[Reason] = set()
        for radar_id in self._rules.radar_ids:
            silent = self._silent(radar_id, now_s)
            troubles |= {Reason.RADAR_SILENT} if silent else self._latest[radar_id].faults
        return frozenset(troubles)

    def _obstructed(self, now_s: float) -> bool:  # P2
        seen_at_s = None if self._scan is None else self._scan.obstacle_at_s
        return seen_at_s is not None and not (now_s - seen_at_s >= self._rules.obstacle_hold_s)

    def _complete_and_covered(self) -> tuple[bool, bool]:
        rules = self._rules
        windows = {} if self._scan is None else self._scan.windows
        if any(len(windows.get(radar_id, ())) < rules.clear_frames for radar_id in rules.radar_ids):  # P3
            return False, False
        # P4: AND over a radar's frames, then OR over the radars. The other order would let radars take turns.
        proven = reduce(or_, (reduce(and_, window) for window in windows.values()), 0)
        return True, proven == (1 << rules.cell_count) - 1

    # 4. The vote

    def _vote(self, request: Request | None, stalled: bool, now_s: float) -> Vote:
        scan, invalid_since_s = self._scan, self._invalid_since_s
        troubles = self._troubles(now_s)
        obstructed = self._obstructed(now_s)
        complete, covered = self._complete_and_covered()
        proven_empty = not troubles and not obstructed and covered  # P5
        changing_over = invalid_since_s is not None and now_s - invalid_since_s <= self._rules.changeover_s
        in_time = scan is not None and now_s <= scan.deadline_s
        was_clear = scan is not None and scan.was_clear

        obstacle = (Reason.OBSTACLE,) if obstructed else ()
        unproven = () if covered else (Reason.NOT_PROVEN,)
        table: tuple[tuple[bool, Decision, tuple[Reason, ...]], ...] = (
            (request is None, Decision.FAULT, (Reason.BOARD_FAULT,)),  # V1
            (stalled, Decision.FAULT, (Reason.VOTER_STALLED,)),  # V2
            (request == Request.ABSENT, Decision.IDLE, ()),  # V3
            (changing_over, Decision.IDLE, ()),  # V4
            (request == Request.INVALID, Decision.FAULT, (Reason.REQUEST_INVALID,)),  # V5
            (scan is None, Decision.FAULT, (Reason.SCAN_VOID,)),  # V6
            (proven_empty and (in_time or was_clear), Decision.CLEAR, ()),  # V7
            (bool(troubles), Decision.FAULT, obstacle),  # V8
            (obstructed, Decision.OCCUPIED, obstacle),  # V9
            (not in_time, Decision.OCCUPIED, (Reason.WINDOW_EXPIRED, *unproven)),  # V10
            (complete, Decision.OCCUPIED, (Reason.NOT_PROVEN,)),  # V11
        )
        for applies, decision, reasons in table:
            if applies:
                return Vote(decision, troubles.union(reasons))
        return Vote(Decision.SCANNING, troubles)  # V12


def _faults(verdict: Verdict, cell_count: int) -> frozenset[Reason]:  # R4
    illegal_cells = verdict.cells.translate(None, delete=_LEGAL_CELLS)
    malformed = len(verdict.cells) != cell_count or bool(illegal_cells)
    return verdict.faults | {Reason.BAD_VERDICT} if malformed else verdict.faults


def _empty_mask(verdict: Verdict) -> int:
    """One bit for each cell, set where the radar says empty."""
    # Python limits the length of decimal numerals, but not of binary ones.
    return int(verdict.cells.translate(_EMPTY_AS_ONE), 2)
