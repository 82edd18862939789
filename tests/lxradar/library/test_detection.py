"""From a scene to a decision through the library alone, held against the commands."""

import json

import numpy as np
import pytest

import lxradar
from lxradar import InputError

SITE = lxradar.example_path("two-radars.toml")
EMPTY, CAR = (lxradar.example_path(f"scenes/{name}.toml") for name in ("empty", "stalled-car"))


@pytest.fixture(scope="module")
def learnt(site):
    return lxradar.commission(site, (lxradar.simulate(site, EMPTY, seed=seed) for seed in range(10, 16)))


@pytest.fixture(scope="module")
def car(site):
    return lxradar.simulate(site, str(CAR))


def test_library_and_commands_agree(cli, site, learnt, car, tmp_path):
    assert cli("simulate", SITE, CAR, "-o", tmp_path / "car")[0] == 0
    for name, stream in lxradar.read_recording(tmp_path / "car", site).items():
        assert np.array_equal(stream.samples, car[name].samples)
    lxradar.save_baseline(path := str(tmp_path / "baseline"), learnt)
    printed = json.loads(cli("replay", SITE, "--baseline", path, tmp_path / "car", "--json")[1])
    outcome = lxradar.replay(site, lxradar.load_baseline(path, site), car)
    assert outcome.decision == printed["decision"] == "occupied"
    assert outcome.obstacles[0].x_m == pytest.approx(printed["obstacles"][0]["x_m"], abs=0.01)


def test_empty_crossing_clears_counting_from_its_first_frame(site, learnt):
    recording = lxradar.simulate(site, EMPTY)
    late = {
        name: lxradar.Stream(each.format, each.samples, each.times_s + 60) for name, each in recording.items()
    }
    outcome = lxradar.replay(site, learnt, late)
    assert outcome.decision is lxradar.Decision.CLEAR
    assert outcome.clear_at_s <= 1.0


def test_detector_places_the_car_and_forgets_on_restart(site, learnt, car):
    detector, frame = lxradar.Detector(site, "west", learnt), car["west"][0]
    verdict = detector.step(frame)
    occupied_m = detector.cell_centres_m[np.frombuffer(verdict.cells, np.uint8) == lxradar.CellState.OCCUPIED]
    assert np.linalg.norm(occupied_m - (2.2, 2.9), axis=1).min() < 2.0
    assert lxradar.Reason.FRAMES_FROZEN in detector.step(frame).faults
    detector.restart()
    assert detector.step(frame).cells == verdict.cells


def test_bad_input_is_refused_with_its_cause(site, learnt, car, tmp_path):
    other = lxradar.load_site(lxradar.example_path("six-by-six.toml"))
    foreign = dict(zip(car, lxradar.simulate(other, EMPTY).values(), strict=True))
    (notes := tmp_path / "notes").write_text("keep")
    (endless := tmp_path / "endless.toml").write_text('format = 1\nname = "Day"\nduration_s = 86400')
    for call, cause in [
        (lambda: lxradar.Detector(site, "north", learnt), "choose from west, east"),
        (lambda: lxradar.Detector(site, "west", learnt).step(car["west"]), "not a Frame"),
        (lambda: lxradar.replay(other, learnt, car), "made for another site"),
        (lambda: lxradar.replay(site, "site.baseline", car), "load_baseline"),
        (lambda: lxradar.replay(site, learnt, {"west": car["west"]}), 'no stream for radar "east"'),
        (lambda: lxradar.commission(site, car), "a list of recordings"),
        (lambda: lxradar.commission(site, []), "not 0"),
        (lambda: lxradar.commission(site, [foreign]), r"recordings\[0\].*start_hz"),
        (lambda: lxradar.save_baseline(notes, learnt), "is not a baseline"),
        (lambda: lxradar.simulate(site, EMPTY, seed=-1), "seed: -1"),
        (lambda: lxradar.simulate(site, endless), "limit in memory"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
