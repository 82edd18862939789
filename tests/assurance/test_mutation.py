import ast

import pytest

from assurance.back_to_back import record
from assurance.mutation.mutants import mutants
from assurance.mutation.trial import explained, survives
from assurance.variants import source_of
from voter.channel_b import ChannelB

SOURCE = """\
def late(age_s, rules):
    return age_s > rules.max_age_s and not rules.off
"""


def test_each_mutant_differs_by_one_slip():
    bodies = [ast.unparse(mutant.tree.body[0].body[0]) for mutant in mutants(SOURCE)]
    assert bodies == [
        "pass",
        "return age_s > rules.max_age_s or not rules.off",
        "return not rules.off",
        "return age_s > rules.max_age_s",
        "return age_s >= rules.max_age_s and (not rules.off)",
        "return age_s <= rules.max_age_s and (not rules.off)",
        "return age_s > rules.obstacle_hold_s and (not rules.off)",
        "return age_s > rules.max_age_s and rules.off",
    ]


def test_names_outlive_an_edit_elsewhere():
    assert {m.name for m in mutants(SOURCE)} < {m.name for m in mutants(f"limit = 1\n{SOURCE}")}


@pytest.mark.parametrize("channel", "ab")
def test_every_explanation_is_of_a_mutant_that_exists(channel):
    names = [mutant.name for mutant in mutants(source_of(channel))]
    assert len(names) == len(set(names))
    assert set() < explained(channel) <= set(names)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_mutant_dies_by_the_other_channels_votes():
    broken = source_of("a").replace("return Decision.IDLE", "return Decision.CLEAR")
    assert not survives("a", broken, [record(0, ChannelB)])
