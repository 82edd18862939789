import json
import re

import pytest
from msgspec.structs import replace

from rams.site.assumptions import load_assumptions
from rams.site.people import NOT_BREATHING_KIND, PEOPLE_GROUP, missed_people
from rams.site.results import CampaignRow
from rams.site.study import Study
from sim.scenes.random_scenes import KINDS

COUNTS = {"adult_lying": (0, 3000), "child_lying": (0, 1000), NOT_BREATHING_KIND: (100, 100)}
LINES = [
    {"kind": kind, "group": KINDS[kind].group, "wrong_side": missed, "must_block": scans}
    | {"false_occupied": 0, "must_clear": 0}
    for kind, (missed, scans) in COUNTS.items()
]
ROWS = [CampaignRow(**line) for line in LINES]
NONE_OF_1000 = 1 - 0.05**0.001


def test_the_worst_kind_and_those_who_do_not_breathe_make_the_bound():
    people = missed_people(ROWS, 0.02)
    assert (people.worst.kind, people.worst.group) == ("child_lying", PEOPLE_GROUP)
    assert people.upper == pytest.approx(0.98 * NONE_OF_1000 + 0.02)


def test_those_who_do_not_breathe_get_their_own_rate_and_are_all_missed_if_untried():
    found = replace(ROWS[2], wrong_side=0, must_block=1000)
    assert missed_people([*ROWS[:2], found], 1.0).upper == pytest.approx(NONE_OF_1000)
    assert missed_people(ROWS[:2], 1.0).upper == 1.0


def test_the_log_stays_predicted_without_a_watch_or_without_people(site, assumptions, study):
    assert Study(site, assumptions, ROWS).log == study.own.log
    assert missed_people(ROWS[2:], 0.05) is None


def test_assumptions_without_the_people_table_still_load(configs, tmp_path, assumptions):
    text = (configs / "rams" / "assumptions.toml").read_text(encoding="utf-8")
    (tmp_path / "old.toml").write_text(re.sub(r"\[people\]\n.*\n", "", text), encoding="utf-8")
    share = load_assumptions(tmp_path / "old.toml").people.not_breathing_share
    assert (share.value, "default" in share.source) == (assumptions.people.not_breathing_share.value, True)


def test_the_report_takes_the_bound_and_says_that_it_is_simulated(rams, edited, tmp_path, monkeypatch):
    monkeypatch.setattr("rams.report.charts._embed", lambda figure: "")
    site = edited("two-radars.toml", ("[zone]", "[voting]\nobserve_s = 4.0\n\n[zone]\ncell_m = 0.5"))
    (tmp_path / "campaign").write_text("\n".join(map(json.dumps, LINES)))
    output = rams("report", site, "--campaign", tmp_path / "campaign", "-o", tmp_path / "out.html").stdout
    assert "missed with at most 0.054" in output  # 0.95 × 0.003 + 0.05, and masking
    assert "sums to 2.4e-7 an hour" in output  # 4 closures × 1e-5 × 0.1 × 0.054, and the other hazards
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    for words in ('class="tag simulated"', "no real lying person", "0 of 1,000", "Right-side failure"):
        assert words in page
