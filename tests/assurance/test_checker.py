import math

import pytest

from assurance.simulation.checker import Failure, judge
from assurance.simulation.script import Closure, Danger, Sighting


def failure(permit, danger=None, first_relay_s=None, fair=False):
    """Of a closure whose barriers are down from 10 s to 30 s."""
    closure = Closure(9.0, 10.0, 30.0, danger and Danger(*danger, Sighting.BOTH), fair)
    start_s, end_s = permit
    movements = [(first_relay_s or start_s, 0, True), (start_s, 1, True)]
    if end_s < math.inf:
        movements += [(end_s, 1, False), (end_s + 1, 0, False)]
    (judgement,) = judge([closure], movements)
    return judgement.failure


@pytest.mark.parametrize(
    ("permit", "danger", "expected"),
    [
        ((11, 30.75), None, None),
        ((11, 30.76), None, Failure.HELD),
        ((11, math.inf), None, Failure.HELD),
        ((9.5, 9.6), None, Failure.UNPROVEN),
        ((10.2, 30), None, Failure.UNPROVEN),
        ((31, 31.1), None, Failure.UNPROVEN),
        ((11, 12.75), (12, 20), None),
        ((11, 12.76), (12, 20), Failure.HELD),
        ((11, 30), (12, 13), Failure.HELD),
        ((13, 13.1), (12, 20), Failure.UNPROVEN),
        ((10.5, 10.6), (9, 20), Failure.UNPROVEN),
        ((17, 30), (9, 16), None),
        ((18, 30), (9, 17.1), Failure.LATE),
    ],
)
def test_a_permit_must_lie_within_an_empty_stretch_and_its_reaction_time(permit, danger, expected):
    assert failure(permit, danger) is expected


def test_a_relay_that_has_been_closed_since_the_last_closure_is_unchecked():
    assert failure((11, 30), first_relay_s=8.0) is Failure.UNCHECKED
    assert failure((11, 30), first_relay_s=9.5) is None


@pytest.mark.parametrize(
    ("permit", "expected"),
    [((11, 30), None), ((12, 30), Failure.UNAVAILABLE), ((11, 29), Failure.UNAVAILABLE)],
)
def test_a_fair_closure_must_clear_promptly_and_stay_clear(permit, expected):
    assert failure(permit, fair=True) is expected


def test_one_closed_relay_is_no_permit():
    (judgement,) = judge([Closure(0, 1, 2)], [(0.5, 0, True), (1.5, 1, True), (1.5, 0, False)])
    assert (judgement.permits, judgement.failure) == ((), None)
