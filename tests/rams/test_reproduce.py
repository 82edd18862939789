"""The expected values were worked out separately from the papers' inputs."""

import json
import shutil

import pytest

from rams.printed import Agreement, Printed

EXPECTED = {
    "addabbo.p_du_2": 9.1438e-9,
    "addabbo.p_du_3": 1.14522e-8,
    "addabbo.received_dbm": -77.568,
    "addabbo.snr_031_30": 11.952,
    "addabbo.snr_063_25": 18.199,
    "addabbo.required_snr_db": 17.218,
    "addabbo.required_snr_coherent_db": 14.21,
    "addabbo.required_snr_steady_db": 14.79,
    "addabbo.required_snr_swerling1_db": 49.3,
    "addabbo.masking_2": 1.0412e-4,
    "addabbo.masking_3": 1.0625e-6,
    "macii.pfh_channel": 8.4915e-7,
    "macii.pfh_1oo2d": 1.0954e-8,
    "filip.hazard_rate": 4.8e-6,
    "filip.mtbf_h": 520.83,
    "filip.two_channel": 4.6667e-14,
    "senesi.thr": 9.3579e-8,
    "senesi.unavailability": 7.4028e-6,
    "senesi.hazard_rate": 2.96e-9,
    "tao.A.hybrid.pass": 0.44262,
    "tao.E.hybrid.danger": 0.0,
}


def by_id(result):
    return {line["id"]: line for line in map(json.loads, result.stdout.splitlines())}


@pytest.fixture(scope="module")
def lines(rams):
    result = rams("reproduce", "--json")
    assert result.exit_code == 0
    return by_id(result)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_figure_is_within_a_thousandth(lines, name):
    assert lines[name]["computed"] == pytest.approx(EXPECTED[name], rel=1e-3, abs=0)


def test_all_of_taos_table_is_reproduced_but_its_misprint(lines):
    table = [line for name, line in lines.items() if name.startswith("tao.")]
    assert len(table) == 12 * 9
    wrong = [line["id"] for line in table if abs(line["computed"] - line["printed"]) > 1e-4 * line["printed"]]
    assert wrong == ["tao.E.hybrid.danger"]


def test_a_paper_that_disagrees_with_itself_is_shown_with_the_reason(lines, rams):
    assert lines["macii.pfh_1oo2d"]["agreement"] == "differs"
    assert lines["macii.pfh_channel"]["agreement"] == "agrees"
    text = rams("reproduce").stdout
    assert "DIFFERS" in text
    assert "a third takes it above 1e-8" in text


def test_a_changed_input_changes_the_figure_and_fails_the_check(rams, configs, tmp_path, monkeypatch):
    model = shutil.copytree(configs / "rams", tmp_path / "rams") / "filip.toml"
    model.write_text(model.read_text().replace("probability = 8e-6", "probability = 4e-6"))
    monkeypatch.setattr("lxradar.cli.rams.example_configs", lambda: tmp_path)
    result = rams("reproduce", "--json")
    assert result.exit_code == 1
    assert by_id(result)["filip.mtbf_h"]["computed"] == pytest.approx(1041.67, rel=1e-5)
    assert "filip.mtbf_h" in result.stderr


@pytest.mark.parametrize(
    ("printed", "computed", "agrees"),
    [
        (520.8, 520.76, True),
        (520.8, 520.89, True),
        (520.8, 520.74, False),
        (520.8, 520.9, False),
        (-77.56, -77.568, True),
        (-77.56, 77.56, False),
        (0.0, 1e-30, False),
    ],
)
def test_a_figure_agrees_if_it_rounds_or_is_cut_to_the_printed_digits(printed, computed, agrees):
    assert (Printed(id="x", of="x", printed=printed).agreement(computed) is Agreement.AGREES) == agrees
