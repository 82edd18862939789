"""A real channel, the real driver and an emulated board, on a simulated clock."""

import math
import subprocess
import sys

import pytest

from crossing.verdict import Decision, Reason, Verdict
from hil.dcon_emulator import DconEmulator, Module
from hil.device import SimulatedLine
from io_board.dcon import DconBoard
from voter.challenges import REMEMBERED, Challenges
from voter.channel_a import ChannelA
from voter.channel_b import ChannelB
from voter.contract import Report, Rules
from voter.cycle import VotingCycle


class Rig:
    def __init__(self, site, channel):
        self.rules = Rules.of(site)
        self.barriers_down, self.challenge_known, self.sequence = False, True, 0
        self.board = DconEmulator(Module(), lambda time_s: 0b01 if self.barriers_down else 0b10)
        self.line = SimulatedLine(self.board)
        self.channel = channel(self.rules)
        driver = DconBoard(site.boards.a, self.line)
        self.cycle = VotingCycle(self.channel, driver, self.reports, self.line.now_s)

    def reports(self):
        self.sequence += 1
        challenged_s = self.line.now_s() - 0.05 if self.challenge_known else Challenges().issued_at_s(b"")
        empty = Verdict(b"\1" * self.rules.cell_count)
        return [Report(radar, self.sequence, challenged_s, empty) for radar in self.rules.radar_ids]

    def run(self, duration_s):
        """The last outcome, and whether the relay was ever on after a cycle."""
        ever_on = False
        for _ in range(round(duration_s / 0.025)):
            outcome = self.cycle.run_once()
            ever_on |= bool(self.board.relays)
            self.line.sleep(0.025)
        return outcome, ever_on

    def close_barriers(self):
        self.barriers_down = False
        assert self.run(2.5)[0].vote.decision is Decision.IDLE
        self.barriers_down = True
        return self.run(0.5)


@pytest.fixture(params=[ChannelA, ChannelB])
def rig(request, site):
    return Rig(site, request.param)


@pytest.fixture
def clear(rig):
    assert rig.close_barriers()[0].energised
    assert rig.board.relays == 1
    return rig


def test_relay_drops_in_the_cycle_that_sees_the_barriers_rise(clear):
    clear.barriers_down = False
    assert not clear.run(0.025)[1]


def test_verdicts_that_answer_no_known_challenge_never_energise(rig):
    rig.challenge_known = False
    outcome, ever_on = rig.close_barriers()
    assert (outcome.vote.reasons, ever_on) == ({Reason.RADAR_SILENT}, False)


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
        assert "unplugged" in outcome.board_error
        clear.line.plugged = True
    outcome, ever_on = clear.run(3.0)
    assert (outcome.vote.reasons, outcome.board_error, ever_on) == ({Reason.SCAN_VOID}, "", False)
    assert clear.close_barriers()[0].energised


def test_challenges_are_unique_and_the_oldest_are_forgotten():
    challenges = Challenges()
    issued = [challenges.issue(float(n)) for n in range(REMEMBERED + 1)]
    assert [challenges.issued_at_s(c) for c in issued] == [-math.inf, *range(1, REMEMBERED + 1)]


@pytest.mark.parametrize(("own", "other"), ["ab", "ba"])
def test_voter_process_loads_neither_numpy_nor_the_other_channel(configs, own, other):
    program = (
        "import sys, pathlib; from voter import __main__, process, contract; from crossing import site;"
        f"process._load_channel({own!r}, contract.Rules.of(site.load_site(pathlib.Path(sys.argv[1]))));"
        "print(*sys.modules)"
    )
    command = [sys.executable, "-c", program, configs / "two-radars.toml"]
    modules = subprocess.run(
        command, cwd=configs.parent, capture_output=True, text=True, check=True
    ).stdout.split()
    assert f"voter.channel_{own}" in modules
    assert not {"numpy", f"voter.channel_{other}"} & set(modules)
