"""A short run of each simulated cabinet. `make assurance` runs the long ones."""

import itertools
from dataclasses import replace

import pytest
from scipy.stats import beta

from assurance.seeded_faults import SEEDED_FAULTS
from assurance.simulation import modelled_cabinet, wired_cabinet
from assurance.simulation.campaign import Tally, cases
from assurance.simulation.checker import Failure
from assurance.simulation.script import THREATS, Closure, Danger, Fault, Kind, Script, Sighting, draw_script
from crossing.diagnostics.confidence import upper_bound
from io_board.dcon import DconBoard
from voter.channel_a import ChannelA
from voter.channel_b import ChannelB

SOUND = ChannelA, ChannelB
BOTH_CABINETS = pytest.mark.parametrize(
    "play", [modelled_cabinet.play, wired_cabinet.play], ids=["modelled", "wired"]
)


def tally_of(scripts, play):
    tally = Tally()
    for script in scripts:
        for case in cases(script, play, SOUND):
            tally.add(case)
    return tally


def one_long_closure(*faults):
    return Script(0, (Closure(0.0, 0.5, 2.5),), faults)


def test_modelled_cabinet_is_never_wrong_with_any_fault_during_a_permit():
    tally = tally_of(map(draw_script, range(20)), modelled_cabinet.play)
    assert not tally.failures, str(tally.failures[0])
    assert all(tally.by_kind[kind]["in_danger"] for kind in Kind)
    assert tally.fair > 15


def test_wired_cabinet_is_never_wrong():
    tally = tally_of([draw_script(0, closure_count=25)], wired_cabinet.play)
    assert not tally.failures, str(tally.failures[0])
    assert tally.withdrawn > 1


@BOTH_CABINETS
def test_a_seed_replays_exactly(play):
    first, second = (play(draw_script(3, closure_count=5), SOUND) for _ in range(2))
    assert first == second != []


def test_single_faults_never_overlap_and_double_ones_do():
    def overlaps(script):
        return any(a.overlaps(b.start_s, b.end_s) for a, b in itertools.combinations(script.faults, 2))

    assert not any(overlaps(draw_script(seed)) for seed in range(20))
    assert overlaps(draw_script(0, faults_at_once=2))


@BOTH_CABINETS
@pytest.mark.parametrize("kind", [kind for kind in Kind if kind is not Kind.NODE_LYING])
def test_each_fault_moves_the_contacts(play, kind):
    """Against a fault that is drawn and counted, but never injected."""
    on_a_link = kind in THREATS
    endpoint = 2 if on_a_link or kind.startswith("node") else 0
    severity = 0.9 if on_a_link else 0.3 if kind is Kind.INPUT_SHORTED else 0.1
    fault = Fault(kind, 1.5, 3.0, endpoint, (0, 1) if on_a_link else (), severity)
    movements = play(one_long_closure(fault), SOUND)
    opened_s = min(time_s for time_s, relay, closed in movements if relay == 0 and not closed)
    assert (
        opened_s >= 3.0 if kind in (Kind.RELAY_WELDED, Kind.VOTER_STUCK_AT_CLEAR) else 1.5 <= opened_s < 2.3
    )


@BOTH_CABINETS
@pytest.mark.parametrize(("sighting", "failure"), [(Sighting.BOTH, None), (Sighting.FIRST, Failure.HELD)])
def test_a_node_that_lies_and_passes_its_tests_hides_what_it_alone_can_see(play, sighting, failure):
    closure = Closure(0.0, 0.5, 2.5, Danger(1.5, 2.5, sighting))
    (case,) = cases(Script(0, (closure,), (Fault(Kind.NODE_LYING, 1.0, 3.0, 2),)), play, SOUND)
    assert case.judgement.failure is failure


@pytest.mark.parametrize(
    ("name", "failure"),
    [
        ("cannot-tell-counts-as-empty", Failure.UNPROVEN),
        ("cannot-tell-counts-as-empty", Failure.HELD),
        ("no-deadline", Failure.LATE),
        ("trusts-the-other-relay", Failure.UNCHECKED),
        ("never-clears", Failure.UNAVAILABLE),
    ],
)
def test_checker_catches_sabotaged_channels(name, failure):
    makers = SEEDED_FAULTS[name].seed()
    found = (case for seed in range(40) for case in cases(draw_script(seed), modelled_cabinet.play, makers))
    case = next(case for case in found if case.judgement.failure is failure)
    assert str(case).startswith(f"seed {case.seed}, closure {case.number}: {failure}")


def test_checker_catches_a_driver_that_never_switches_off(monkeypatch):
    monkeypatch.setattr(DconBoard, "de_energise", DconBoard._feed)
    (case,) = cases(one_long_closure(), wired_cabinet.play, SOUND)
    assert case.judgement.failure is Failure.HELD


@BOTH_CABINETS
def test_two_welded_relays_are_a_wrong_side_failure(play):
    weld = Fault(Kind.RELAY_WELDED, 2.0, 9.0, 0)
    (case,) = cases(one_long_closure(weld, replace(weld, endpoint=1)), play, SOUND)
    assert case.judgement.failure is Failure.HELD


@pytest.mark.parametrize("trials", [10, 1_000_000])
def test_bound_is_clopper_and_pearsons(trials):
    assert upper_bound(0, trials) == pytest.approx(beta.ppf(0.95, 1, trials))
