import numpy as np
import pytest

from crossing.errors import InputError
from crossing.recording.sigmf import open_recording
from lxradar.cli.simulate import simulate
from sim.physics.installation import install
from sim.physics.synthesis import record
from sim.scenes.scene import load_scene


@pytest.fixture
def write(tmp_path):
    def write(text="", duration_s=0.3):
        path = tmp_path / "scene.toml"
        path.write_text(f'format = 1\nname = "test"\nduration_s = {duration_s}\n{text}')
        return path

    return write


@pytest.fixture
def run(configs, tmp_path):
    def run(scene_path, **options):
        simulate(configs / "two-radars.toml", scene_path, tmp_path / "out", **options)
        return (tmp_path / "out/west.sigmf-data").read_bytes()

    return run


def test_every_example_scene_plays_on_the_example_site(site, configs):
    paths = sorted((configs / "scenes").glob("*.toml"))
    assert len(paths) >= 5
    for path in paths:
        scene = load_scene(path, site)
        assert len(record(site, install(site, 0), scene)["east"]) == round(10 * scene.duration_s)


def test_barriers_follow_the_closures_or_stay_closed(write):
    scene = load_scene(write("closure = [{ close_s = 1, open_s = 2 }, { close_s = 5 }]"))
    assert [t for t in (0, 1, 1.9, 2, 4, 5, 99) if scene.barriers_closed(t)] == [1, 1.9, 5, 99]
    assert load_scene(write()).barriers_closed(0.0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('object = [{ kind = "tank", position_m = [1, 1] }]', "unknown kind 'tank'; the kinds are point"),
        ("object = [{ rcs_m2 = 1 }]", "give either position_m"),
        ("object = [{ position = [1, 1] }]", "did you mean position_m"),
        ("object = [{ position_m = [1, 1], echoes = 3 }]", 'set kind = "cluster"'),
        ("object = [{ path = [[1, 0, 0], [1, 2, 2]] }]", "in order of time"),
        ("object = [{ path = [[0, 0, 0], [0.01, 9, 9]] }]", "faster than the limit"),
        ("object = [{ position_m = [1, 1], appear_s = 2, vanish_s = 1 }]", "vanish_s is not after"),
        (
            "object = [{ position_m = [1, 1], loss_db = { north = 3 } }]",
            "loss_db: the site has no radar 'north'",
        ),
        ('fault = [{ kind = "silent", radar = "north" }]', "name one of west, east"),
        ('fault = [{ kind = "loss" }]', "does nothing without loss_db"),
        ('fault = [{ kind = "frozen", share = 0.5 }]', "share means nothing"),
        ('fault = [{ kind = "dead_receiver", receiver = 2 }]', 'radar "west" has 2'),
        ('fault = [{ kind = "swapped_transmitters" }]', 'radar "west" has one transmitter'),
        ('object = [{ kind = "car", position_m = [1, 1], fall_s = 1 }]', "a car cannot fall"),
        ("object = [{ position_m = [1, 1], breathing = { rate = 9 } }]", "unknown key 'rate'"),
        ('object = [{ position_m = [1, 1], breathing = { trace_file = "x" } }]', "x: cannot be read"),
        ("closure = [{ close_s = 1 }, { close_s = 2 }]", "before they have opened"),
        ("weather = { rain_mm_h = nan }", "not a usable number"),
    ],
)
def test_a_wrong_scene_is_refused_with_file_and_cause(site, write, text, message):
    with pytest.raises(InputError, match=rf"scene\.toml: .*{message}"):
        load_scene(write(text), site)


def test_simulate_writes_the_frames_as_a_recording(site, write, run, tmp_path):
    path = write('fault = [{ kind = "silent", radar = "west", start_s = 0.1, end_s = 0.2 }]')
    run(path, installation=4)
    expected = record(site, install(site, 4), load_scene(path))
    for name, stream in open_recording(tmp_path / "out", site).items():
        for found, frame in zip(stream, expected[name], strict=True):
            assert (found.number, found.time_s) == (frame.number, frame.time_s)
            assert np.array_equal(found.samples, frame.samples)


def test_simulate_replaces_a_recording_only_when_forced(write, run, tmp_path):
    first = run(write())
    with pytest.raises(InputError, match="add --force"):
        run(write(), seed=1)
    assert (tmp_path / "out/west.sigmf-data").read_bytes() == first
    assert run(write(), force=True) == first
    assert run(write(), force=True, seed=1) != first


def test_if_filter_gives_any_make_the_position2gos_band(configs, write, tmp_path):
    def samples(site_name, if_filter):
        simulate(configs / site_name, write(), tmp_path / site_name, if_filter=if_filter, force=True)
        return min((tmp_path / site_name).glob("*.sigmf-data")).read_bytes()

    assert samples("two-radars.toml", True) == samples("two-radars.toml", False)
    assert samples("tinyrad-waveshare.toml", True) != samples("tinyrad-waveshare.toml", False)


@pytest.mark.parametrize(
    ("text", "duration_s", "message"),
    [('fault = [{ kind = "silent", radar = "east" }]', 1, "delivers no frame"), ("", 86_400, "shorten it")],
)
def test_simulate_writes_nothing_for_a_scene_it_cannot_record(
    write, run, tmp_path, text, duration_s, message
):
    with pytest.raises(InputError, match=message):
        run(write(text, duration_s))
    assert not (tmp_path / "out").exists()
