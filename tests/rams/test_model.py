import json

import pytest

from crossing.errors import InputError
from rams.model import solve_file
from rams.sil import combined_band, demand_band, rate_band


@pytest.mark.parametrize(
    ("paper", "old", "new", "words"),
    [
        ("macii", "coverage = 0.85", "coverage = 85", 'module "power": coverage: expected a number <= 1.0'),
        ("macii", "beta = 0.05", "beta = nan", "beta: nan is not a usable number"),
        (
            "macii",
            '"channel.weighted_coverage"',
            '"channel.weighed"',
            'did you mean "channel.weighted_coverage"',
        ),
        ("macii", '"speed_sensor_2"]', '"speed_sensor_2", "hazard"]', "form a loop"),
        ("macii", '"clock", "memory"', '"memory"', '"clock" does not lead to the top'),
        ("macii", 'needs = "all"', "needs = 3", 'gate "both_sensors": needs = 3 is out of range'),
        ("macii", '"speed_sensor_1", rate', '"speed_sensor_1", probability = 0.1, rate', "give either"),
        ("addabbo", "radars = [2, 3]", "radars = [0]", "radars .entry 1.: expected a whole number >= 1"),
        ("addabbo", "false_alarm = 2e-4", "false_alarm = 0", 'detection "one_look": false_alarm'),
        ("addabbo", "obstacle_cells = 2", "obstacle_cells = 9", "too coarse for obstacle_cells = 9"),
        ("addabbo", 'id = "four_cells"', 'id = "one_cell"', '2 analyses have the name "one_cell"'),
        ("addabbo", "repair_h", "repair_hours", "did you mean repair_h"),
        ("filip", "format = 1", "format = 2", "upgrade lxradar"),
        ("senesi", '"switch.unavailability" }', '"switch.mtbf_h" }', "outside 0 to 1"),
        ("senesi", 'of = "target.rate_per_h"', 'of = "target.rate"', 'figure "thr": of'),
        ("tao", "time_kh = 1.2", "time_kh = -1.2", 'scenario "I": readings: time_kh'),
        ("tao", "time_kh = 1.2", "time_kh = 0.1", 'scenario "I": readings: i\\w+ is needed and missing'),
        ("tao", 'unless = ["video.stop"]', 'unless = ["video.stops"]', 'did you mean "video.stop"'),
        (
            "tao",
            'then = ["hybrid.danger"]',
            'then = ["hybrid.danger", "video.seen", "video.started"]',
            "loop",
        ),
    ],
)
def test_bad_input_is_refused_by_name(edited, paper, old, new, words):
    with pytest.raises(InputError, match=f"{paper}.toml: .*{words}"):
        solve_file(edited(f"rams/{paper}.toml", (old, new)))


def test_a_model_without_an_analysis_is_refused(solved):
    with pytest.raises(InputError, match="holds 0 analyses"):
        solved("")


def test_a_hazard_log_judges_each_hazard_and_their_sum(solved):
    hazard = '{{ id = "{}", exposure_per_h = 2.0, event = [{{ id = "slip", probability = 3e-8 }}] }}'
    figures = solved(
        f'[[hazard_log]]\nid = "log"\ntolerable_per_h = 1e-7\nhazard = [{hazard.format("a")}, {hazard.format("b")}]'
    )
    assert figures["log.rate_per_h"] == pytest.approx(1.2e-7)
    assert [figures[f"log.{name}tolerable"] for name in ("a.", "b.", "")] == [1, 1, 0]


def test_filips_formula_agrees_with_the_chain_that_it_approximates(solved):
    figures = solved("""
        [[two_channels]]
        id = "formula"
        a = { dangerous_per_h = 2e-5, detection_s = 0.5 }
        b = { dangerous_per_h = 3e-6, detection_s = 36.0 }
        [[markov]]
        id = "chain"
        start = "good"
        up = ["good"]
        hazardous = ["both"]
        time_h = 1000.0
        transition = [
            { from = "good", to = "a", rate_per_h = 2e-5 }, { from = "a", to = "good", rate_per_h = 7200.0 },
            { from = "good", to = "b", rate_per_h = 3e-6 }, { from = "b", to = "good", rate_per_h = 100.0 },
            { from = "a", to = "both", rate_per_h = 3e-6 }, { from = "b", to = "both", rate_per_h = 2e-5 },
        ]
    """)
    assert figures["formula.hazard_rate_per_h"] == pytest.approx(
        figures["chain.hazard_rate_per_h"], rel=1e-5, abs=0
    )


def test_a_figure_on_a_bands_limit_is_in_the_band_below():
    assert [rate_band(rate) for rate in (1e-5, 9e-6, 1e-8, 9e-9, 0.0)] == [0, 1, 3, 4, 4]
    assert [demand_band(miss) for miss in (0.1, 0.09, 1e-4, 9e-5)] == [0, 1, 3, 4]
    assert combined_band(9e-9, 5e-3) == combined_band(5e-7, 1e-9) == 2


def test_solve_lists_cut_sets_and_prints_strict_json(rams, configs):
    def lines(paper):
        text = rams("solve", configs / "rams" / f"{paper}.toml", "--json").stdout
        return {
            line["id"]: line
            for line in (json.loads(x, parse_constant=pytest.fail) for x in text.splitlines())
        }

    assert lines("macii")["tree.cut_set.1"]["members"] == ["output"]
    assert lines("tao")["net.video.danger.cause.1"] == {
        "id": "net.video.danger.cause.1",
        "value": None,
        "members": ["time_kh >= 1.12005"],
    }


def test_solve_sets_this_detector_beside_the_papers_three(rams, configs):
    rows = [line.split() for line in rams("solve", configs / "rams" / "tao.toml").stdout.splitlines()]
    in_d = {row[0]: row[4] for row in rows if len(row) == 13}
    assert (in_d["net"], in_d["hybrid.pass"], in_d["radar.pass"], in_d["radar.stop"]) == (
        "D",
        "0.39",
        "0",
        "0.243",
    )
