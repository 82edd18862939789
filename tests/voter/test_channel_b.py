"""Channel B against docs/voting-rules.md, rule by rule. Every expected vote is worked out from that page.

Times are multiples of 1/8 s, which floats hold exactly, so a boundary is hit and not merely approached.
"""

import copy
import math
import pickle
from dataclasses import replace

import pytest

from crossing.verdict import Decision, Obstacle, Reason, Request, Verdict
from voter.channel_b import ChannelB
from voter.contract import Inputs, Report, Rules, Vote

TICK_S = 0.125
HAIR_S = 2**-20
RULES = Rules(
    radar_ids=("north", "south"),
    cell_count=3,
    frame_interval_s=TICK_S,
    window_s=7.0,
    clear_frames=4,
    max_age_s=0.5,
    obstacle_hold_s=1.0,
)
ABSENT, PRESENT, INVALID = Request.ABSENT, Request.PRESENT, Request.INVALID


def cells(*states):
    return Verdict(bytes(states))


def fault(*reasons):
    return Vote(Decision.FAULT, frozenset(reasons))


def occupied(*reasons):
    return Vote(Decision.OCCUPIED, frozenset(reasons))


EMPTY = cells(1, 1, 1)
UNSURE = cells(0, 0, 0)
TAKEN = cells(1, 2, 1)
LISTED = replace(EMPTY, obstacles=(Obstacle(1.0, 2.0, 0.5),))
JAMMED = replace(EMPTY, faults=frozenset({Reason.JAMMED}))

IDLE, SCANNING, CLEAR = Vote(Decision.IDLE), Vote(Decision.SCANNING), Vote(Decision.CLEAR)
BLOCKED = occupied(Reason.OBSTACLE)
VOID = fault(Reason.SCAN_VOID)
STALLED = fault(Reason.VOTER_STALLED)
SILENT = fault(Reason.RADAR_SILENT)
NEW_PROOF = [SCANNING, SCANNING, SCANNING, CLEAR]


class Cabinet:
    """The channel on a simulated clock. At each tick both radars answer a challenge of that instant."""

    def __init__(self, rules=RULES):
        self.channel = ChannelB(rules)
        self.now_s = 0.0
        self.sequence = {"north": 0, "south": 0}

    def tick(self, request=PRESENT, *, north=EMPTY, south=EMPTY, extra=(), after_s=TICK_S, board_ok=True):
        self.now_s += after_s
        verdicts = {"north": north, "south": south}
        reports = [self.report(radar, verdict) for radar, verdict in verdicts.items() if verdict is not None]
        return self.channel.step(Inputs(request, [*reports, *extra], board_ok), self.now_s)

    def ticks(self, count, request=PRESENT, **changes):
        return [self.tick(request, **changes) for _ in range(count)]

    def report(self, radar, verdict=EMPTY, at_s=None):
        self.sequence[radar] += 1
        return Report(radar, self.sequence[radar], self.now_s if at_s is None else at_s, verdict)

    def close_barriers(self, **verdicts):
        self.tick(ABSENT, **verdicts)
        self.deadline_s = self.now_s + RULES.window_s
        assert self.tick(**verdicts) == SCANNING
        return self

    def run_until(self, end_s, **verdicts):
        return self.ticks(round((end_s - self.now_s) / TICK_S), **verdicts)


@pytest.fixture
def scanning():
    """A scan has just started, and the runs are empty."""
    return Cabinet().close_barriers()


@pytest.fixture
def clear(scanning):
    assert scanning.ticks(4) == NEW_PROOF
    return scanning


# 1. The scan


def test_s1_barriers_found_closed_never_give_clear():
    assert set(Cabinet().ticks(10)) == {VOID}


@pytest.mark.parametrize("after_s", [0.0, 0.5])
def test_step_at_either_limit_is_not_stalled(clear, after_s):
    assert clear.tick(after_s=after_s) == CLEAR


def test_s2_late_step_ends_the_scan(clear):
    assert clear.tick(after_s=0.5 + HAIR_S) == STALLED
    assert set(clear.ticks(6)) == {VOID}


def test_s2_clock_running_backwards_ends_the_scan(clear):
    assert clear.tick(after_s=-HAIR_S) == fault(Reason.VOTER_STALLED, Reason.RADAR_SILENT)
    assert set(clear.ticks(6)) == {VOID}


def test_s2_board_fault_ends_the_scan(clear):
    assert clear.tick(board_ok=False) == fault(Reason.BOARD_FAULT)
    assert set(clear.ticks(6)) == {VOID}


@pytest.mark.parametrize(
    ("contacts", "upset"),
    [
        (PRESENT, {"after_s": 1.0}),
        (INVALID, {"after_s": 1.0}),
        (ABSENT, {"board_ok": False}),
        (INVALID, {"board_ok": False}),
        (PRESENT, {"board_ok": False}),
    ],
)
def test_s2_stall_or_board_fault_disarms(contacts, upset):
    cabinet = Cabinet()
    cabinet.tick(ABSENT)
    cabinet.tick(contacts, **upset)
    assert cabinet.tick() == VOID


def test_s3_absent_arms_even_on_a_stalled_step(clear):
    assert clear.tick(ABSENT, after_s=1.0) == STALLED
    assert clear.ticks(5) == [SCANNING, *NEW_PROOF]


@pytest.mark.parametrize(("late_s", "vote"), [(0.0, CLEAR), (HAIR_S, occupied(Reason.WINDOW_EXPIRED))])
def test_s4_deadline_counts_from_when_the_barriers_were_last_seen_open(late_s, vote):
    cabinet = Cabinet()
    cabinet.ticks(3, ABSENT)
    deadline_s = cabinet.now_s + 7.0
    cabinet.ticks(8, INVALID)
    cabinet.run_until(deadline_s - 4 * TICK_S, north=UNSURE, south=UNSURE)
    assert CLEAR not in cabinet.ticks(3)
    assert cabinet.tick(after_s=TICK_S + late_s) == vote


def test_s5_invalid_ends_the_scan_for_good(clear):
    assert clear.tick(INVALID) == IDLE
    assert set(clear.ticks(6)) == {VOID}


def test_s6_runs_of_an_earlier_scan_do_not_count(clear):
    clear.tick(ABSENT, north=None, south=None)
    assert clear.tick(north=None, south=None) == SCANNING
    assert clear.ticks(4) == NEW_PROOF


def test_s6_obstacle_of_an_earlier_scan_does_not_count(scanning):
    assert scanning.tick(north=TAKEN) == BLOCKED
    assert scanning.close_barriers().ticks(4) == NEW_PROOF


def test_s6_grant_of_an_earlier_scan_does_not_excuse_a_late_proof(clear):
    clear.tick(ABSENT)
    clear.ticks(60, INVALID)
    assert clear.ticks(5)[-1] == occupied(Reason.WINDOW_EXPIRED)


# 2. Reports


def test_radar_that_the_site_does_not_name_is_ignored(clear):
    assert clear.tick(extra=[Report("west", 1, clear.now_s, TAKEN)]) == CLEAR


@pytest.mark.parametrize("verdict", [TAKEN, LISTED])
def test_r1_obstacle_seen_by_one_radar_blocks(clear, verdict):
    assert clear.tick(south=verdict) == BLOCKED


@pytest.mark.parametrize("verdict", [TAKEN, LISTED, cells(2)])
def test_r1_obstacle_in_a_discarded_report_blocks(clear, verdict):
    assert clear.tick(extra=[Report("north", 0, -10.0, verdict)]) == BLOCKED


def test_r1_obstacle_counts_from_the_step_that_starts_the_scan():
    for at_start, vote in [(EMPTY, SCANNING), (TAKEN, BLOCKED)]:
        cabinet = Cabinet()
        assert cabinet.tick(ABSENT, north=TAKEN) == IDLE
        assert cabinet.tick(north=at_start) == vote


@pytest.mark.parametrize(
    ("age_s", "fresh"), [(0.0, True), (0.5, True), (0.5 + HAIR_S, False), (-HAIR_S, False), (math.nan, False)]
)
def test_r2_report_is_fresh_from_its_challenge_to_the_greatest_age(age_s, fresh):
    vote = Cabinet().tick(ABSENT, north=None, extra=[Report("north", 1, TICK_S - age_s, EMPTY)])
    assert vote.reasons == (set() if fresh else {Reason.RADAR_SILENT})


@pytest.mark.parametrize(
    ("later_s", "ahead"),
    [(1.0, 1), (math.nan, 1), (-HAIR_S, 1), (0.0, 0), (0.0, -1)],
    ids=["future", "nan", "older challenge", "repeat", "lower sequence"],
)
def test_r3_discarded_report_empties_the_run_and_is_not_the_latest(clear, later_s, ahead):
    report = Report("north", clear.sequence["north"] + ahead, clear.now_s + later_s, JAMMED)
    assert clear.tick(north=None, extra=[report]) == SCANNING
    assert clear.ticks(4) == NEW_PROOF


def test_r3_repeated_report_is_not_evidence(clear):
    repeat = Report("north", clear.sequence["north"], clear.now_s, EMPTY)
    assert clear.tick(north=None, extra=[repeat] * 4) == SCANNING
    assert clear.ticks(4) == NEW_PROOF


def test_r3_next_frame_may_answer_the_same_challenge(clear):
    assert clear.tick(north=None, extra=[clear.report("north")]) == CLEAR


def test_r3_restarted_radar_is_accepted_on_a_newer_challenge(clear):
    clear.sequence["north"] = 0
    assert clear.ticks(4) == NEW_PROOF


@pytest.mark.parametrize(
    "verdict", [cells(), cells(1, 1), cells(1, 1, 1, 1), cells(1, 3, 1), cells(1, 1, 255)]
)
def test_r4_malformed_verdict_is_a_fault(clear, verdict):
    assert clear.tick(north=verdict) == fault(Reason.BAD_VERDICT)
    assert clear.ticks(4) == NEW_PROOF


def test_r4_bad_verdict_is_added_to_the_radars_own_faults(clear):
    assert clear.tick(north=Verdict.blind(2, Reason.CLIPPING)) == fault(Reason.BAD_VERDICT, Reason.CLIPPING)


def test_r5_faulty_report_empties_the_run(clear):
    assert clear.tick(north=JAMMED) == fault(Reason.JAMMED)
    assert clear.ticks(4) == NEW_PROOF


@pytest.mark.parametrize("verdict", [TAKEN, LISTED])
def test_r5_obstacle_empties_the_run(verdict):
    cabinet = Cabinet(replace(RULES, obstacle_hold_s=TICK_S)).close_barriers()
    cabinet.ticks(4)
    assert cabinet.tick(north=verdict) == BLOCKED
    assert cabinet.ticks(4) == NEW_PROOF


@pytest.mark.parametrize(("early_s", "vote"), [(0.0, CLEAR), (HAIR_S, SCANNING)])
def test_r5_frame_that_may_predate_the_request_is_not_usable(scanning, early_s, vote):
    scanning.tick(north=None, extra=[scanning.report("north", at_s=scanning.now_s + TICK_S - early_s)])
    assert scanning.ticks(3)[-1] == vote


def test_r6_report_after_a_gap_starts_a_new_run(clear):
    clear.sequence["south"] += 1
    assert clear.ticks(4) == NEW_PROOF


def test_r6_radars_first_report_starts_a_run():
    cabinet = Cabinet()
    cabinet.tick(ABSENT, north=None)
    assert cabinet.tick(north=None) == SILENT
    assert cabinet.ticks(4) == NEW_PROOF


def test_r7_radar_is_silent_once_its_latest_report_is_stale(clear):
    assert set(clear.ticks(4, north=None)) == {CLEAR}
    assert clear.tick(north=None, after_s=HAIR_S) == SILENT
    assert clear.ticks(4) == NEW_PROOF


def test_r7_silence_that_ends_within_the_step_still_empties_the_run(clear):
    assert set(clear.ticks(4, north=None)) == {CLEAR}
    assert clear.ticks(4) == NEW_PROOF


# 3. The proof


def test_p1_troubles_are_gathered_from_every_radar(clear):
    vote = clear.tick(north=JAMMED, south=Verdict.blind(3, Reason.REFLECTOR_LOST))
    assert vote == fault(Reason.JAMMED, Reason.REFLECTOR_LOST)


def test_p1_silence_replaces_a_radars_last_faults(clear):
    clear.tick(north=JAMMED)
    assert clear.ticks(5, north=None) == [fault(Reason.JAMMED)] * 4 + [SILENT]


@pytest.mark.parametrize(("early_s", "vote"), [(0.0, CLEAR), (HAIR_S, BLOCKED)])
def test_p2_obstacle_blocks_for_the_hold_time_after_its_last_report(clear, early_s, vote):
    assert set(clear.ticks(3, north=TAKEN) + clear.ticks(7)) == {BLOCKED}
    assert clear.tick(after_s=TICK_S - early_s) == vote


def test_p3_every_radar_must_contribute_even_if_one_proves_the_zone(scanning):
    scanning.ticks(2, south=None)
    assert scanning.ticks(4, south=UNSURE) == NEW_PROOF


def test_p4_radars_may_share_the_zone(scanning):
    assert scanning.ticks(4, north=cells(1, 0, 0), south=cells(0, 1, 1)) == NEW_PROOF


@pytest.mark.parametrize("verdict", [cells(0, 1, 1), cells(1, 0, 1), cells(1, 1, 0)])
def test_p4_one_doubtful_cell_withdraws_clear_until_it_leaves_the_window(clear, verdict):
    votes = [clear.tick(north=verdict, south=verdict), *clear.ticks(4)]
    assert votes == [occupied(Reason.NOT_PROVEN)] * 4 + [CLEAR]


def test_p4_radars_may_not_take_turns_at_a_cell(scanning):
    for _ in range(4):
        scanning.tick(north=cells(1, 0, 1))
        vote = scanning.tick(south=cells(1, 0, 1))
    assert vote == occupied(Reason.NOT_PROVEN)


@pytest.mark.parametrize("doubtful", [0, 8000, 15999])
def test_p5_every_cell_of_a_large_zone_counts(doubtful):
    whole = Verdict(b"\1" * 16000)
    holed = Verdict(whole.cells[:doubtful] + b"\0" + whole.cells[doubtful + 1 :])
    cabinet = Cabinet(replace(RULES, cell_count=16000)).close_barriers(north=whole, south=whole)
    assert cabinet.ticks(4, north=whole, south=holed) == NEW_PROOF
    assert cabinet.tick(north=holed, south=holed) == occupied(Reason.NOT_PROVEN)


# 4. The vote


def test_v1_board_fault_outranks_a_stall(clear):
    assert clear.tick(board_ok=False, after_s=1.0, north=JAMMED) == fault(Reason.BOARD_FAULT, Reason.JAMMED)


@pytest.mark.parametrize("contacts", Request)
def test_v2_stall_outranks_the_request(clear, contacts):
    assert clear.tick(contacts, after_s=1.0) == STALLED


def test_v3_open_barriers_are_idle_but_troubles_are_told(clear):
    vote = clear.tick(ABSENT, north=JAMMED, south=TAKEN)
    assert vote == Vote(Decision.IDLE, frozenset({Reason.JAMMED}))


def test_v4_v5_contacts_may_agree_only_for_the_changeover_time():
    cabinet = Cabinet()
    assert cabinet.ticks(3, INVALID) == [IDLE] * 3
    assert cabinet.tick(INVALID, after_s=HAIR_S) == fault(Reason.REQUEST_INVALID)


@pytest.mark.parametrize(("contacts", "board_ok"), [(ABSENT, True), (PRESENT, True), (INVALID, False)])
def test_v4_any_other_input_restarts_the_changeover(contacts, board_ok):
    cabinet = Cabinet()
    cabinet.ticks(5, INVALID)
    cabinet.tick(contacts, board_ok=board_ok)
    assert cabinet.tick(INVALID) == IDLE


def test_v4_stall_does_not_restart_the_changeover():
    cabinet = Cabinet()
    cabinet.tick(INVALID)
    assert cabinet.tick(INVALID, after_s=1.0) == STALLED
    assert cabinet.tick(INVALID) == fault(Reason.REQUEST_INVALID)


def test_v6_void_scan_tells_troubles_but_no_obstacle():
    assert Cabinet().tick(north=None, south=TAKEN) == fault(Reason.SCAN_VOID, Reason.RADAR_SILENT)


def test_v7_clear_outlasts_the_deadline_while_its_proof_holds(clear):
    assert set(clear.run_until(clear.deadline_s + 2.0)) == {CLEAR}


def test_v7_clear_withdrawn_after_the_deadline_needs_a_new_closure(clear):
    clear.run_until(clear.deadline_s)
    clear.sequence["north"] += 1
    assert clear.ticks(3) == [occupied(Reason.WINDOW_EXPIRED, Reason.NOT_PROVEN)] * 3
    assert set(clear.ticks(10)) == {occupied(Reason.WINDOW_EXPIRED)}
    assert clear.close_barriers().ticks(4) == NEW_PROOF


def test_v8_troubles_outrank_an_obstacle_and_name_it(clear):
    assert clear.tick(north=JAMMED, south=TAKEN) == fault(Reason.JAMMED, Reason.OBSTACLE)


def test_v9_obstacle_outranks_the_deadline(scanning):
    assert set(scanning.run_until(scanning.deadline_s + 1.0, north=TAKEN)) == {BLOCKED}


def test_v10_v11_v12_zone_that_is_never_proven(scanning):
    votes = scanning.run_until(scanning.deadline_s, north=UNSURE, south=UNSURE)
    assert votes == [SCANNING] * 3 + [occupied(Reason.NOT_PROVEN)] * 52
    assert scanning.tick(after_s=HAIR_S) == occupied(Reason.WINDOW_EXPIRED, Reason.NOT_PROVEN)


# The channel as a value


@pytest.mark.parametrize("bad_s", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("bad_step", range(8))
def test_time_that_is_not_finite_voids_the_closure(bad_s, bad_step):
    channel = ChannelB(RULES)
    for step in range(16):
        now_s = bad_s if step == bad_step else step * TICK_S
        reports = [Report(radar, step, now_s, EMPTY) for radar in RULES.radar_ids]
        vote = channel.step(Inputs(PRESENT if step else ABSENT, reports), now_s)
        assert step < bad_step or vote.decision is not Decision.CLEAR
    assert vote == VOID


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_copy_carries_on_by_itself(clear, clone):
    original, clear.channel = clear.channel, clone(clear.channel)
    assert clear.tick() == CLEAR
    assert clear.tick(north=TAKEN) == BLOCKED
    assert original.step(Inputs(PRESENT), clear.now_s) == CLEAR


def test_memory_does_not_grow_with_the_scan_or_with_strangers(clear):
    clear.ticks(300)  # from here on a sequence number pickles to two bytes
    size = len(pickle.dumps(clear.channel))
    for stranger in range(300):
        clear.tick(extra=[Report(str(stranger), 1, clear.now_s, EMPTY)])
    assert len(pickle.dumps(clear.channel)) == size
