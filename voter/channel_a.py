"""Voting channel A: an explicit state machine over sets of cells. Rule ids are those of docs/voting-rules.md."""

from collections import deque
from dataclasses import dataclass, field
from enum import Enum, auto

from crossing.verdict import CellState, Decision, Reason, Request
from voter.contract import Inputs, Report, Rules, Vote

_STATES = bytes(CellState)


class Phase(Enum):
    UNARMED = auto()
    """The barriers have not been seen open since the last scan, start or fault."""
    ARMED = auto()
    PROVING = auto()
    GRANTED = auto()


@dataclass
class _Radar:
    run: deque[frozenset[int]]
    """For each of the last usable reports, the cells that it left in doubt."""
    latest: Report | None = None
    faults: frozenset[Reason] = field(default_factory=frozenset)


class ChannelA:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._phase = Phase.UNARMED  # S1
        self._radars = {name: _Radar(deque(maxlen=rules.clear_frames)) for name in rules.radar_ids}
        self._stepped_at_s: float | None = None
        self._invalid_since_s: float | None = None
        self._obstacle_at_s: float | None = None
        self._armed_at_s = 0.0
        self._started_at_s = 0.0

    def step(self, inputs: Inputs, now_s: float) -> Vote:
        request = inputs.request if inputs.board_ok else None
        stalled = self._stepped_at_s is not None and not self._recent(self._stepped_at_s, now_s)
        self._stepped_at_s = now_s
        self._follow_request(request, stalled, now_s)

        for radar in self._radars.values():
            if self._is_silent(radar, now_s):  # R7
                self._break_run(radar)
        for report in inputs.reports:
            if report.radar_id in self._radars:
                self._take(self._radars[report.radar_id], report, now_s)

        troubles = self._troubles(now_s)
        if self._scanning:
            decision, reasons = self._vote_in_scan(bool(troubles), now_s)
            self._phase = Phase.GRANTED if decision is Decision.CLEAR else Phase.PROVING
        else:
            decision, reasons = self._vote_without_scan(request, stalled, now_s)
        return Vote(decision, frozenset(reasons | troubles))

    @property
    def _scanning(self) -> bool:
        return self._phase in (Phase.PROVING, Phase.GRANTED)

    def _recent(self, then_s: float, now_s: float) -> bool:
        return 0 <= now_s - then_s <= self._rules.max_age_s  # R2

    def _follow_request(self, request: Request | None, stalled: bool, now_s: float) -> None:
        if stalled or request is None:  # S2
            self._phase = Phase.UNARMED
        if request is Request.ABSENT:  # S3
            self._phase, self._armed_at_s = Phase.ARMED, now_s
        elif request is Request.PRESENT and self._phase is Phase.ARMED:  # S4, S6
            self._phase, self._started_at_s, self._obstacle_at_s = Phase.PROVING, now_s, None
            for radar in self._radars.values():
                radar.run.clear()
        elif request is not Request.PRESENT and self._scanning:  # S5
            self._phase = Phase.UNARMED

        if request is not Request.INVALID:
            self._invalid_since_s = None
        elif self._invalid_since_s is None:
            self._invalid_since_s = now_s

    def _is_silent(self, radar: _Radar, now_s: float) -> bool:
        return radar.latest is None or not self._recent(radar.latest.challenged_at_s, now_s)

    def _break_run(self, radar: _Radar) -> None:
        radar.run.clear()
        if self._phase is Phase.GRANTED:  # S7
            self._phase = Phase.PROVING

    def _take(self, radar: _Radar, report: Report, now_s: float) -> None:
        verdict, previous = report.verdict, radar.latest
        sees_obstacle = bool(verdict.obstacles) or CellState.OCCUPIED in verdict.cells
        if sees_obstacle:  # R1; a scan's start forgets what came before it
            self._obstacle_at_s = now_s

        in_order = previous is None or _order(report) > _order(previous)
        if not (in_order and self._recent(report.challenged_at_s, now_s)):  # R3
            self._break_run(radar)
            return

        radar.latest, radar.faults = report, verdict.faults
        if len(verdict.cells) != self._rules.cell_count or verdict.cells.translate(None, _STATES):  # R4
            radar.faults |= {Reason.BAD_VERDICT}

        belongs = (
            self._scanning and report.challenged_at_s >= self._started_at_s + self._rules.frame_interval_s
        )
        calm = not verdict.suspect or self._phase is Phase.GRANTED
        usable = belongs and calm and not radar.faults and not sees_obstacle  # R5
        if not usable or previous is None or report.sequence != previous.sequence + 1:  # R6
            self._break_run(radar)
        if usable:
            radar.run.append(_doubted_cells(verdict.cells))

    def _troubles(self, now_s: float) -> set[Reason]:
        troubles: set[Reason] = set()
        for radar in self._radars.values():  # P1
            troubles |= {Reason.RADAR_SILENT} if self._is_silent(radar, now_s) else radar.faults
        return troubles

    def _vote_without_scan(
        self, request: Request | None, stalled: bool, now_s: float
    ) -> tuple[Decision, set[Reason]]:
        if request is None:  # V1
            return Decision.FAULT, {Reason.BOARD_FAULT}
        if stalled:  # V2
            return Decision.FAULT, {Reason.VOTER_STALLED}
        if request is Request.ABSENT:  # V3
            return Decision.IDLE, set()
        if self._invalid_since_s is None:  # V6
            return Decision.FAULT, {Reason.SCAN_VOID}
        if now_s - self._invalid_since_s <= self._rules.changeover_s:  # V4
            return Decision.IDLE, set()
        return Decision.FAULT, {Reason.REQUEST_INVALID}  # V5

    def _vote_in_scan(self, troubled: bool, now_s: float) -> tuple[Decision, set[Reason]]:
        rules = self._rules
        obstructed = self._obstacle_at_s is not None and now_s - self._obstacle_at_s < rules.obstacle_hold_s
        if troubled:  # V8
            return Decision.FAULT, {Reason.OBSTACLE} if obstructed else set()
        if obstructed:  # V9
            return Decision.OCCUPIED, {Reason.OBSTACLE}

        complete = all(len(radar.run) == rules.clear_frames for radar in self._radars.values())  # P3
        covered = complete and not self._unproven_cells()  # P4
        in_time = now_s <= self._armed_at_s + rules.window_s
        if covered and (in_time or self._phase is Phase.GRANTED):  # P5, V7
            return Decision.CLEAR, set()
        if not in_time:  # V10
            return Decision.OCCUPIED, {Reason.WINDOW_EXPIRED} | (set() if covered else {Reason.NOT_PROVEN})
        if complete:  # V11
            return Decision.OCCUPIED, {Reason.NOT_PROVEN}
        if any(radar.latest and radar.latest.verdict.suspect for radar in self._radars.values()):  # V12
            return Decision.SCANNING, {Reason.SUSPECT_ECHO}
        return Decision.SCANNING, set()  # V13

    def _unproven_cells(self) -> set[int]:
        """The cells that every radar doubted at some point in its run."""
        return set.intersection(*(set().union(*radar.run) for radar in self._radars.values()))


def _order(report: Report) -> tuple[float, int]:
    return report.challenged_at_s, report.sequence


def _doubted_cells(cells: bytes) -> frozenset[int]:
    doubted, index = [], cells.find(CellState.CANNOT_TELL)
    while index >= 0:
        doubted.append(index)
        index = cells.find(CellState.CANNOT_TELL, index + 1)
    return frozenset(doubted)
