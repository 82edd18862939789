"""A whole voter with the real driver and link, an emulated board and ideal peers, on a simulated clock."""

import math
import subprocess
import sys
from pathlib import Path

import pytest
from msgspec.structs import force_setattr, replace

from cabinet.reset import reset_latches
from crossing.injected_target import chosen_cell, injection_cells
from crossing.latch import MEMORY_BYTES, latch_path, read_latch
from crossing.link.keys import CabinetKey
from crossing.link.safety_layer import Network
from crossing.link.telegram import LinkError, StatusTelegram
from crossing.verdict import CellState, Decision, Reason, Verdict
from hil.emulators.dcon import DconEmulator, Module
from hil.emulators.device import SimulatedLine
from hil.emulators.wiring import RelayFault, Wiring
from hil.in_memory_link import SimulatedLink
from io_board.dcon import DconBoard
from radar_node.link import NodeLink
from voter.assembly import assemble_voter
from voter.challenges import REMEMBERED, Challenges
from voter.channel_a import ChannelA
from voter.channel_b import ChannelB
from voter.latch_keeper import LatchKeeper
from voter.pace import BUS_PAUSE_S, CYCLE_S
from voter.voter_link import TELEGRAMS_PER_CYCLE


class Rig:
    """Voter A. Its partner copies its decisions, and its nodes see an empty crossing and find every echo."""

    def __init__(self, site, channel, folder):
        self.site = site = replace(site, boards=replace(site.boards, a=replace(site.boards.a)))
        self.folder, self.memory, self.kind = folder, bytearray(MEMORY_BYTES), channel
        self.barriers_down, self.challenge_known, self.partner_answers, self.echo_shift = False, True, True, 0
        self.wiring, self.ether, self.heard = Wiring(), SimulatedLink(), None
        self.board = DconEmulator(
            Module(),
            lambda time_s: self.wiring.closed_inputs("a", site.boards.a, self.barriers_down),
            lambda relays, time_s: self.wiring.drive("a", bool(relays), time_s),
        )
        self.line = SimulatedLine(self.board)
        self.network, self.key = Network.in_folder(Path(), site, ""), CabinetKey.new()
        self.partner = self.endpoint("voter B")
        self.nodes = [
            (NodeLink(self.endpoint(f"radar {r.id}")), injection_cells(site, r)) for r in site.radars
        ]
        self.start()

    def endpoint(self, name):
        return self.ether.endpoint(self.network, self.network.keyring(self.key, name))

    def start(self):
        def make_channel(rules):
            self.rules, self.channel = rules, self.kind(rules)
            return self.channel

        self.latch = LatchKeeper(latch_path(self.folder, "a"), self.memory)
        voter = assemble_voter(
            self.site,
            "a",
            make_channel=make_channel,
            board=DconBoard(self.site.boards.a, self.line),
            endpoint=self.endpoint("voter A"),
            latch=self.latch,
            clock=self.line.now_s,
        )
        self.cycle, self.pace = voter.cycle, voter.pace

    def answer(self):
        count = len(self.site.zone.cells)
        for node, cells in self.nodes:
            challenges = node.latch_challenges() if self.challenge_known else {"voter A": b"unknown"}
            found = bytearray(b"\1" * count)
            found[chosen_cell(challenges["voter A"], cells) - self.echo_shift] = 2
            node.publish(challenges, Verdict(b"\1" * count), {"voter A": Verdict(bytes(found))})
        (self.heard,) = self.partner.receive("voter A", StatusTelegram, 9)
        self.wiring.drive("b", self.heard.energised, self.line.now_s())
        answer = self.heard.challenge if self.partner_answers else b"unknown"
        header = self.partner.next_header()
        self.partner.send(replace(self.heard, header=header, challenge=b"from B", answer=answer))

    def run(self, duration_s):
        """The last outcome, and whether the relay was ever on after a cycle."""
        ever_on = False
        for _ in range(round(duration_s / 0.025)):
            outcome = self.cycle.run_once()
            self.answer()
            self.latch.sync()
            ever_on |= bool(self.board.relays)
            self.line.sleep(0.025)
        return outcome, ever_on

    def rest(self, arrive_after_s, arrive):
        """One cycle and its rest, in which radar west's socket is readable from `arrive` on. How long it took."""
        began_s, self.looks = self.line.now_s(), 0

        def await_frames(nodes, timeout_s):
            self.looks += 1
            wait_s = max(0.0, began_s + arrive_after_s - self.line.now_s())
            if "radar west" not in nodes:
                self.line.sleep(timeout_s)
                return []
            self.line.sleep(wait_s)
            arrive()
            return ["radar west"]

        self.pace.rest(began_s, self.cycle.run_once(), await_frames)
        self.partner.receive("voter A", StatusTelegram, 1)
        return self.line.now_s() - began_s

    def say(self, state):
        """Radar west finds every cell in this state."""
        node, _ = self.nodes[0]
        node.publish(node.latch_challenges(), Verdict(bytes([state]) * len(self.site.zone.cells)), {})

    def close_barriers(self):
        self.barriers_down = False
        assert self.run(2.5)[0].vote.decision is Decision.IDLE
        self.barriers_down = True
        return self.run(0.5)


@pytest.fixture(params=[ChannelA, ChannelB])
def rig(request, site, tmp_path):
    return Rig(site, request.param, tmp_path)


@pytest.fixture
def clear(rig):
    assert rig.close_barriers()[0].energised
    assert rig.board.relays == 1
    return rig


def test_relay_drops_in_the_cycle_that_sees_the_barriers_rise(clear):
    clear.barriers_down = False
    assert not clear.run(0.025)[1]


def test_pause_after_seeing_the_barriers_up_does_not_move_the_window(rig, monkeypatch):
    rig.run(0.5)
    receive, seen_up_s = rig.cycle._link.receive, rig.line.now_s()
    monkeypatch.setattr(rig.cycle._link, "receive", lambda now_s: rig.line.sleep(0.3) or receive(now_s))
    outcome = rig.cycle.run_once()
    assert (outcome.vote.decision, outcome.voted_at_s) == (Decision.IDLE, seen_up_s)


def test_verdicts_that_answer_no_known_challenge_never_energise(rig):
    rig.challenge_known = False
    outcome, ever_on = rig.close_barriers()
    assert (outcome.vote.reasons, ever_on) == ({Reason.RADAR_SILENT}, False)
    assert set(rig.heard.link_errors["radar west"]) == {LinkError.DELAYED}


def test_other_channel_counts_only_while_it_answers_this_ones_challenges(clear):
    assert (clear.heard.answer, clear.heard.link_errors) == (b"from B", {})
    clear.partner_answers = False
    outcome, _ = clear.run(0.55)
    assert (outcome.vote.reasons, outcome.energised) == ({Reason.OTHER_CHANNEL_SILENT}, False)


def test_injected_target_found_in_another_cell_than_the_voter_chose_never_energises(rig):
    rig.echo_shift = 1
    outcome, ever_on = rig.close_barriers()
    assert (outcome.vote.reasons, ever_on) == ({Reason.SELF_TEST_FAILED}, False)


@pytest.mark.parametrize("broken_input", [2, 3])
def test_broken_read_back_wire_proves_no_relay_open(rig, broken_input):
    rig.run(0.5)
    rig.wiring.stuck_inputs["a"][broken_input] = False
    rig.barriers_down = True
    outcome, ever_on = rig.run(0.5)
    assert (outcome.vote.reasons, ever_on) == ({Reason.RELAY_NOT_OPEN}, False)


@pytest.mark.parametrize(
    "corrupt",
    [
        lambda rig: object.__setattr__(rig.rules, "max_age_s", 0.75),
        lambda rig: object.__setattr__(rig.rules, "window_s", 7.0 + 1e-15),
        lambda rig: force_setattr(rig.site.boards.a, "relay", 1),
    ],
    ids=["age", "one bit", "board"],
)
def test_parameter_changed_in_memory_drops_the_relay_in_one_cycle_and_latches(clear, corrupt):
    corrupt(clear)
    assert not clear.run(0.025)[1]
    assert read_latch(latch_path(clear.folder, "a")).reasons == {Reason.PARAMETERS_CORRUPT}


def test_weld_stays_latched_through_repair_restart_and_reboot_until_it_is_reset(clear):
    clear.wiring.set_fault("a", RelayFault.WELDED, 0.0)
    clear.barriers_down = False
    assert clear.run(1.2)[0].vote.latch == {Reason.RELAY_WELDED}
    reset_latches(clear.folder, "too early")
    assert clear.run(1.2)[0].vote.latch == {Reason.RELAY_WELDED}
    clear.wiring.set_fault("a", None, 0.0)
    for memory in (clear.memory, bytearray(MEMORY_BYTES)):
        clear.memory = memory
        clear.start()
        clear.barriers_down = False
        clear.run(0.5)
        clear.barriers_down = True
        outcome, ever_on = clear.run(0.5)
        assert (outcome.vote.latch, ever_on) == ({Reason.RELAY_WELDED}, False)
    reset_latches(clear.folder, "mended")
    assert not clear.run(0.5)[1]
    assert clear.close_barriers()[0].energised


def test_voter_stopped_between_vote_and_write_writes_nothing(clear):
    step = clear.channel.step

    def stopped(inputs, now_s):
        vote = step(inputs, now_s)
        clear.line.sleep(0.3)
        clear.line.written.clear()
        return vote

    clear.channel.step = stopped
    assert clear.cycle.run_once().vote.decision is Decision.CLEAR
    assert clear.line.written == []


@pytest.mark.parametrize("fault", ["stopped", "unplugged", "power cycle"])
def test_relay_stays_off_for_the_rest_of_the_closure_and_the_next_one_clears(clear, fault):
    if fault == "power cycle":
        clear.board.power_up(clear.line.now_s())
    elif fault == "stopped":
        clear.line.sleep(0.6)
    else:
        clear.line.plugged = False
        outcome, _ = clear.run(0.5)
        assert Reason.BOARD_FAULT in outcome.vote.reasons
        assert "unplugged" in outcome.detail
        clear.line.plugged = True
    outcome, ever_on = clear.run(3.0)
    assert (outcome.vote.reasons, outcome.detail, ever_on) == ({Reason.SCAN_VOID}, "", False)
    assert clear.close_barriers()[0].energised


@pytest.mark.parametrize(("arrives_s", "cycle_s"), [(0.012, 0.012), (0.001, BUS_PAUSE_S)])
def test_obstacle_brings_the_next_cycle_forward_as_far_as_the_bus_allows(clear, arrives_s, cycle_s):
    assert clear.rest(arrives_s, lambda: clear.say(CellState.OCCUPIED)) == pytest.approx(cycle_s)
    assert clear.board.relays == 1
    assert clear.cycle.run_once().vote.decision is Decision.OCCUPIED
    assert clear.board.relays == 0


def test_verdict_that_completes_the_proof_brings_the_next_cycle_forward(clear):
    clear.barriers_down = False
    clear.run(0.5)
    clear.rest(0.01, pytest.fail)
    clear.barriers_down = True
    clear.wiring.stuck_inputs["a"][2] = False
    assert not clear.run(0.5)[1]
    # A lost verdict empties that radar's run, which then alone holds the permit back.
    clear.ether.take("radar west", "voter A", 1)
    clear.run(0.05)
    clear.wiring.stuck_inputs["a"].clear()
    assert not clear.run(0.025 * (clear.rules.clear_frames - 3))[1]
    assert clear.rest(0.01, lambda: clear.say(CellState.EMPTY)) == pytest.approx(0.01)
    assert clear.board.relays == 0
    assert clear.cycle.run_once().energised


@pytest.mark.parametrize("state", [CellState.EMPTY, CellState.PROBABLY_EMPTY, CellState.CANNOT_TELL])
def test_verdict_that_leaves_the_zone_proven_wakes_no_cycle(clear, state):
    assert clear.rest(0.01, lambda: clear.say(state)) == pytest.approx(CYCLE_S)
    assert clear.cycle.run_once().energised


def test_no_verdict_is_awaited_while_no_permit_can_be_earned(rig):
    rig.run(0.5)
    assert rig.rest(0.01, pytest.fail) == pytest.approx(CYCLE_S)
    rig.barriers_down, rig.challenge_known = True, False
    rig.run(7.1)
    assert rig.rest(0.01, pytest.fail) == pytest.approx(CYCLE_S)


def test_flood_of_junk_is_read_once_in_a_rest_and_wakes_no_cycle(clear):
    def flood():
        for _ in range(64):
            clear.ether.deliver("radar west", "voter A", b"junk")

    assert clear.rest(0.0, flood) == pytest.approx(CYCLE_S)
    assert (clear.looks, len(clear.ether.take("radar west", "voter A", 99))) == (2, 64 - TELEGRAMS_PER_CYCLE)


def test_fastest_pace_forgets_no_challenge_that_could_still_be_fresh():
    longest_max_age_s = 1.0
    assert 2 * longest_max_age_s < REMEMBERED * BUS_PAUSE_S


def test_challenges_are_unique_and_the_oldest_are_forgotten():
    challenges = Challenges()
    issued = [challenges.issue(float(n)) for n in range(REMEMBERED + 1)]
    assert [challenges.issued_at_s(c) for c in issued] == [-math.inf, *range(1, REMEMBERED + 1)]


@pytest.mark.parametrize(("own", "other"), ["ab", "ba"])
def test_voter_process_loads_neither_numpy_nor_the_other_channel(configs, own, other):
    program = (
        "import sys, pathlib; from voter import __main__, process, contract; from crossing import site;"
        f"process.load_channel({own!r})(contract.Rules.of(site.load_site(pathlib.Path(sys.argv[1]))));"
        "print(*sys.modules)"
    )
    command = [sys.executable, "-c", program, configs / "two-radars.toml"]
    modules = subprocess.run(
        command, cwd=configs.parent, capture_output=True, text=True, check=True
    ).stdout.split()
    assert f"voter.channel_{own}" in modules
    assert not {"numpy", f"voter.channel_{other}"} & set(modules)
