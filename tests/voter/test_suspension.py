import itertools

import pytest

from voter.suspension import Suspension


def test_suspension_ends_the_voter_but_a_pause_between_the_clocks_does_not():
    ticks, slept_s = itertools.count(), [100.0]
    suspension = Suspension(lambda: next(ticks), lambda: next(ticks) + slept_s[0])
    suspension.end_if_any()
    slept_s[0] += 10.0
    with pytest.raises(SystemExit, match="suspended"):
        suspension.end_if_any()
