"""Sites of several makes: finding each driver, a waveform for each radar, and their mutual interference."""

import numpy as np
import pytest
from msgspec.structs import replace

from crossing.errors import InputError
from crossing.recording.sigmf import live_format
from crossing.site import load_site
from radar_node.drivers.interference import EXCISABLE_SHARE, Transmitter, blinded_share
from radar_node.front_end import blinded_by, front_end_for
from radar_node.health.frame_checks import MAX_EXCISED_SHARE
from voter.contract import Rules


@pytest.fixture(scope="module")
def mixed(configs):
    return load_site(configs / "mixed.toml")


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a package with one entry point, and one file, where Python finds it."""

    def install(entry_point):
        (tmp_path / "acme.py").write_text(
            "from radar_node.drivers.position2go.driver import Position2Go\nclass Acme(Position2Go): pass\n"
        )
        (folder := tmp_path / "acme-1.dist-info").mkdir()
        (folder / "METADATA").write_text("Name: acme\nVersion: 1\n")
        (folder / "entry_points.txt").write_text(f"[lxradar.front_ends]\n{entry_point}\n")
        monkeypatch.syspath_prepend(tmp_path)

    return install


def test_new_front_end_is_one_file_and_one_entry_point(site, install):
    install("acme = acme:Acme")
    assert type(front_end_for(site, replace(site.radars[0], driver="acme")).driver).__name__ == "Acme"


@pytest.mark.parametrize(
    ("entry_point", "words"),
    [("position2go = acme:Acme", "both claim to be"), ("broken = acme:Absent", "cannot be loaded")],
)
def test_entry_point_that_is_broken_or_takes_anothers_name_is_refused(site, install, entry_point, words):
    install(entry_point)
    with pytest.raises(InputError, match=words):
        front_end_for(site, replace(site.radars[0], driver=entry_point.split()[0]))


def test_each_radar_has_its_own_waveform_and_the_voters_allow_for_the_slowest(mixed):
    west, east = mixed.radars
    assert [live_format(mixed, radar).shape for radar in (west, east)] == [(16, 128, 2, 2), (16, 256, 4, 1)]
    assert mixed.reach_m(east)[0] == pytest.approx(mixed.reach_m(west)[0] * 200 / 250)
    for interval_s, longest_s in ((0.05, 0.1), (0.2, 0.2)):
        other = replace(east, waveform=replace(east.waveform, frame_interval_s=interval_s))
        rules = Rules.of(replace(mixed, radars=(west, other)))
        assert (rules.frame_interval_s, rules.max_age_s) == (longest_s, max(0.5, 4 * longest_s))


@pytest.mark.parametrize("name", ["two-radars", "three-radars", "mixed", "tinyrad-waveshare"])
def test_example_sites_can_be_driven(configs, name):
    example = load_site(configs / f"{name}.toml")
    for radar in example.radars:
        front_end_for(example, radar)
        assert (sum(blinded_by(example, radar).values()) == 0) == (not name.endswith("radars"))


def test_radars_that_would_blind_each_other_are_refused_until_their_slopes_differ(mixed):
    west, east = mixed.radars
    twin = replace(east, id="west", position_m=west.position_m, boresight_deg=34.0, reference=west.reference)
    twin = replace(twin, port=west.port)
    with pytest.raises(InputError, match=r'radar "east": .*blind it in 5\.1% .*"west"'):
        front_end_for(replace(mixed, radars=(twin, east)), east)
    slower = replace(east.waveform, sweep_s=512e-6, samples_per_chirp=512, chirp_interval_s=625e-6)
    unlike = replace(mixed, radars=(replace(twin, waveform=slower), east))
    assert [blinded_by(unlike, radar) for radar in unlike.radars] == [{"east": 0}, {"west": 0}]


@pytest.mark.parametrize(
    ("changes", "blinds"),
    [
        ({}, True),
        ({"bandwidth_hz": 249e6}, True),
        ({"bandwidth_hz": 160e6}, False),
        ({"start_hz": 24.26e9}, False),
    ],
    ids=str,
)
def test_bound_holds_against_two_sweeps_compared_sample_by_sample(mixed, changes, blinds):
    victim = replace(mixed.radars[1].waveform, chirps_per_frame=2)
    other = replace(victim, **changes)
    in_chirp_s = np.arange(victim.samples_per_chirp) / victim.sample_rate_hz
    times_s = np.arange(2)[:, None] * victim.chirp_interval_s + in_chirp_s
    offsets_s = np.linspace(0, other.chirp_interval_s, 2003, endpoint=False)[:, None, None]
    phases_s = (times_s + offsets_s) % other.chirp_interval_s
    beat_hz = other.start_hz + other.bandwidth_hz * phases_s / other.sweep_s
    beat_hz -= victim.start_hz + victim.bandwidth_hz * in_chirp_s / victim.sweep_s
    spoilt = (phases_s < other.sweep_s) & (abs(beat_hz) < victim.sample_rate_hz)
    counted = np.mean(spoilt.mean((1, 2)) > MAX_EXCISED_SHARE)
    bound = blinded_share(victim, Transmitter(other, chirps_between_frames=True))
    assert EXCISABLE_SHARE <= MAX_EXCISED_SHARE
    assert counted <= bound
    assert (counted > 0, bound > 0) == (blinds, blinds)
