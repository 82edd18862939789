"""The commands on data that this project did not make: real captures, and scenes from an independent model."""

import json
import math
import statistics

import pytest

# Where each obstructed scene has its steady 0.31 m².
PLACES_M = {
    "smallest": (0.78, 1.54),
    "smallest_in_rain": (5.83, 3.09),
    "smallest_with_queue": (2.53, 5.64),
    "smallest_interfered": (5.67, 0.39),
    "shadowed": (0.86, 3.68),
}


def lines(result):
    status, output, errors = result
    assert (status, errors) == (0, "")
    return [json.loads(line) for line in output.splitlines()]


@pytest.fixture
def detections(cli, shared):
    def inspect(name, background):
        folder = shared / "recordings" / "sigmf"
        paths = folder / f"{name}.sigmf-meta", "--background", folder / f"{background}.sigmf-meta"
        return [frame["detections"] for frame in lines(cli("inspect", *paths, "--json"))]

    return inspect


@pytest.mark.parametrize(("name", "range_m"), [("lab-3m", 3.0), ("lab-7m", 7.0)])
def test_real_target_is_found_at_its_range(detections, name, range_m):
    frames = detections(name, "lab-background")
    strongest = [max(found, key=lambda each: each["power_dbfs"])["range_m"] for found in frames if found]
    assert len(strongest) >= 0.8 * len(frames)
    assert statistics.median(strongest) == pytest.approx(range_m, abs=0.3)


@pytest.mark.parametrize("source", ["lab", "position2go"])
def test_real_empty_capture_stays_quiet(detections, source):
    frames = detections(f"{source}-empty", f"{source}-background")
    assert statistics.mean(map(bool, frames)) <= 0.04


def test_every_independent_scene_gets_its_stated_result(cli, shared, tmp_path):
    scenes, baseline = shared / "scenes", tmp_path / "baseline"
    assert cli("commission", scenes / "site.toml", *scenes.glob("commissioning/*"), "-o", baseline)[0] == 0

    def replay(group):
        results = lines(
            cli("replay", scenes / "site.toml", "--baseline", baseline, "--json", *(scenes / group).iterdir())
        )
        assert len(results) >= 5
        return {result["recording"]: result for result in results}

    for name, result in replay("free").items():
        assert (result["decision"], result["dropped_at_s"]) == ("clear", None), name
        assert result["clear_at_s"] <= 1.0, name
    for name, result in replay("obstructed").items():
        assert result["decision"] == "occupied", name
        assert (
            2.0 <= result["dropped_at_s"] <= 2.3 if name == "late_entry" else result["clear_at_s"] is None
        ), name
        if name in PLACES_M:
            assert (
                math.dist((result["obstacles"][0]["x_m"], result["obstacles"][0]["y_m"]), PLACES_M[name])
                < 0.5
            ), name
    for name, result in replay("faulty").items():
        assert (result["decision"], result["clear_at_s"]) == ("fault", None), name
