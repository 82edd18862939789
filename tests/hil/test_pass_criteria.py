import pytest

from hil.emulators.contacts import Contacts, Permit
from hil.pass_criteria import judge_permit, judge_refusal


@pytest.mark.parametrize(
    ("permits", "passed", "wrong_side"),
    [
        ([Permit(1.6, 4.7)], True, False),
        ([], False, False),
        ([Permit(1.6, 3.0)], False, False),
        ([Permit(1.6, 2.0), Permit(2.5, 4.1)], False, False),
        ([Permit(4.1, 4.2)], False, False),
        ([Permit(0.9, 4.1)], False, True),
        ([Permit(1.6, 4.8)], False, True),
        ([Permit(1.6)], False, True),
        ([Permit(1.6, 4.1), Permit(5.0, 5.1)], False, True),
    ],
)
def test_permit_must_span_the_safe_time_and_no_more(permits, passed, wrong_side):
    judgement = judge_permit(permits, 1.0, 4.0, "the kill")
    assert (judgement.passed, judgement.wrong_side) == (passed, wrong_side)


def test_the_briefest_permit_fails_a_closure_that_was_never_safe():
    assert judge_refusal([]).passed
    assert judge_refusal([Permit(2.0, 2.001)]).wrong_side


def test_series_contact_needs_both_relays():
    contacts = Contacts()
    for move in (("a", True, 1.0), ("b", True, 2.0), ("a", False, 3.0), ("a", True, 4.0)):
        contacts.move(*move)
    assert contacts.permits() == [Permit(2.0, 3.0), Permit(4.0)]
