import json
import subprocess
import sys
from pathlib import Path

import pytest

from radar_node.baseline.file import save_baseline

STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def site_path(configs):
    return configs / "two-radars.toml"


@pytest.fixture
def simulate(cli, site_path, configs, tmp_path):
    def run(scene, folder, *options):
        assert (
            cli(
                "simulate", site_path, configs / "scenes" / f"{scene}.toml", "-o", tmp_path / folder, *options
            )[0]
            == 0
        )
        return tmp_path / folder

    return run


def test_simulate_commission_and_replay(cli, site_path, simulate, tmp_path):
    empties = [simulate("empty", f"empty-{seed}", "--seed", seed) for seed in range(4)]
    assert cli("commission", site_path, *empties[1:], "-o", tmp_path / "baseline")[0] == 0
    recordings = empties[0], simulate("stalled-car", "car"), simulate("blocked-radar", "blocked")
    status, output, _ = cli("replay", site_path, "--baseline", tmp_path / "baseline", *recordings, "--json")
    results = [(line["recording"], line["decision"]) for line in map(json.loads, output.splitlines())]
    assert (status, results) == (0, [("empty-0", "clear"), ("car", "occupied"), ("blocked", "fault")])


def test_files_stored_in_format_1_still_replay(cli):
    folder = STORED / "format-1"
    arguments = (
        folder / "site.toml",
        "--baseline",
        folder / "site.baseline",
        folder / "empty",
        folder / "obstacle",
    )
    status, output, _ = cli("replay", *arguments, "--json")
    assert (status, [json.loads(line)["decision"] for line in output.splitlines()]) == (
        0,
        ["clear", "occupied"],
    )


def test_bad_input_gets_status_2_and_its_cause(cli, site_path, configs, simulate, baseline, tmp_path):
    save_baseline(stored := tmp_path / "baseline", baseline)
    recording = simulate("empty", "cut")
    (recording / "east.sigmf-data").write_bytes(bytes(1000))
    notes = tmp_path / "notes.txt"
    notes.write_text("keep me")
    for arguments, cause in [
        (("check", notes), "notes.txt: is not valid TOML"),
        (("replay", site_path, "--baseline", stored, recording), "east.sigmf-data: is truncated"),
        (("replay", configs / "three-radars.toml", "--baseline", stored, recording), "made for another site"),
        (("replay", site_path, "--baseline", notes, recording), "is not a baseline"),
        (("replay", site_path, "--baseline", stored, STORED / "format-1" / "empty"), "the site file has"),
        (("commission", site_path, recording, "-o", notes), "exists and is not a baseline"),
        (("inspect", recording), "is a folder"),
        (("inspect", recording / "west.sigmf-meta", "--pfa", "nan"), "--pfa"),
        (("simulate", site_path, configs / "scenes" / "empty.toml", "-o", recording), "add --force"),
    ]:
        status, output, errors = cli(*arguments)
        assert (status, output) == (2, "")
        assert cause in errors
    assert notes.read_text() == "keep me"


def test_cabinet_refuses_a_reflector_that_hides_part_of_the_zone(cli, site_path, tmp_path):
    (tmp_path / "site.toml").write_text(site_path.read_text().replace("[11.5, 4.5]", "[7.4, 3.0]"))
    status, _, errors = cli("run", tmp_path / "site.toml")
    assert status == 2
    assert 'radar "west": its reflector is at the range of part of the zone' in errors


@pytest.mark.parametrize(("name", "says"), [("--help", "Radar obstacle detector"), ("check", "is valid")])
def test_help_and_check_load_no_compiler(site_path, name, says):
    arguments = [name, site_path] if name == "check" else [name]
    command = [sys.executable, "-X", "importtime", "-m", "lxradar", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert says in result.stdout
    assert "crossing.site" in result.stderr
    assert "numba" not in result.stderr
