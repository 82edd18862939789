import pytest

from cabinet.recorder.event_detector import EventDetector
from cabinet.state.crossing_state import CrossingState
from crossing.verdict import Obstacle, Reason, Verdict


@pytest.fixture
def event_detector(site, network):
    return EventDetector(CrossingState(site, network), last_closure=41)


@pytest.fixture
def tell(event_detector, telegrams):
    def hear(*given, **keys):
        return [
            entry for time_s, each in telegrams(*given, **keys) for entry in event_detector.hear(each, time_s)
        ]

    return hear


def gists(entries, *kinds):
    return [(entry.subject, entry.state) for entry in entries if entry.kind in kinds]


@pytest.mark.parametrize(
    ("decisions", "outcome", "clear_after_s"),
    [
        ("scanning clear clear", "permitted", 0.3),
        ("scanning clear occupied", "withdrawn", 0.3),
        ("scanning clear occupied clear", "withdrawn", 0.3),
        ("scanning clear fault", "fault", 0.3),
        ("fault occupied", "occupied", None),
        ("scanning", "occupied", None),
    ],
)
def test_closure_is_numbered_and_ends_with_its_outcome(tell, decisions, outcome, clear_after_s):
    entries = [e for n, each in enumerate(["idle", *decisions.split(), "idle"]) for e in tell(0.3 * n, each)]
    beginning, end = (entry for entry in entries if entry.kind == "closure")
    assert (beginning.closure, end.closure, end.state) == (42, 42, outcome)
    assert end.data.clear_after_s == clear_after_s


def test_voter_that_follows_the_other_as_the_barriers_rise_withdraws_nothing(tell):
    for step, decision in enumerate(("idle", "scanning", "clear")):
        tell(step / 10, decision)
    tell(0.30, "scanning", voters="B")
    assert gists(tell(0.32, "idle"), "closure") == [("cabinet", "permitted")]


def test_each_change_is_told_once(tell):
    tell(0.0, "idle")
    assert gists(tell(0.1, "scanning"), "request") == [("voter A", "present"), ("voter B", "present")]
    assert tell(0.2, "scanning") == []
    assert gists(tell(0.3, "clear"), "relay") == [("relay A", "closed"), ("relay B", "closed")]
    assert {entry.closure for entry in tell(0.4, "idle") if entry.kind == "relay"} == {42}
    latched = tell(0.5, "idle", voters="A", latch=frozenset({Reason.RELAY_WELDED}))
    assert gists(latched, "fault") == [("voter A", "latched")]


def test_traffic_is_no_event_but_an_obstacle_during_a_closure_gets_a_snapshot(tell):
    car = Verdict(b"\1\2\2\0", obstacles=(Obstacle(3.0, 2.0, 5.0),))
    assert not gists(tell(0.0, "idle", verdict=car), "obstacle", "picture")
    entries = tell(0.1, "occupied", verdict=car) + tell(0.2, "occupied", verdict=car)
    assert gists(entries, "obstacle") == [("radar west", "seen"), ("radar east", "seen")]
    (snapshot,) = (entry.data for entry in entries if entry.kind == "picture")
    assert snapshot.radars["west"].cells == car.cells
    assert snapshot.obstacles[0].x_m == pytest.approx(3.0)


def test_silence_is_a_fault_once_and_its_end_is_told(tell, event_detector):
    tell(0.0, "idle")
    assert event_detector.judge_silence(0.4) == []
    assert len(gists(event_detector.judge_silence(0.6), "fault")) == 4
    assert event_detector.judge_silence(0.7) == []
    assert ("radar west", "mended") in gists(tell(0.8, "idle"), "fault")


def test_sign_of_life_is_recorded_four_times_a_closure_and_never_between(site, network, telegrams, breathing):
    state = CrossingState(site, network)
    event_detector, times_s = EventDetector(state, 0), []
    for time_s in range(220):
        state.see("west", breathing(), time_s)
        for _, telegram in telegrams(time_s, "idle" if time_s < 5 or 200 < time_s < 215 else "occupied"):
            times_s += [each.time_s for each in event_detector.hear(telegram, time_s) if each.kind == "life"]
    assert times_s == [6, 16, 36, 96, 216]
