import numpy as np
import pytest
from msgspec.structs import replace

from crossing.errors import InputError
from crossing.site import Reflector, load_site
from crossing.verdict import CellState
from planning.assessment import Assessment, TrafficAssessment
from planning.ground import Ground
from planning.margin import NEEDED_DB, Patches, View
from planning.traffic import LORRY
from radar_node.detector import Detector
from sim.physics.synthesis import record_lazily
from sim.scenes.random_scenes import draw_scene


def changed(site, *changes):
    return replace(
        site, radars=tuple(replace(r, **keys) for r, keys in zip(site.radars, changes, strict=True))
    )


def in_traffic(site):
    return TrafficAssessment(Assessment(site), Ground.of(site.zone, 90.0))


def test_margin_follows_the_radar_equation(site):
    radar = site.radars[0]
    spots = np.array([complex(*radar.plan(*polar)) for polar in [(8, 0), (4, 0), (8, 38), (8, 80)]])
    margin_db = View(site, radar, Patches(spots, spots[:, None])).margin_db
    # 40 dB for 1 m², -5.09 for 0.31 m², +15.05 for 16 chirps in two receivers, -1.76 for the window.
    assert margin_db + NEEDED_DB == pytest.approx([48.2, 48.2 + 12.04, 48.2 - 6.02, -np.inf], abs=0.02)


def test_example_sites_can_be_proven_twice_over(configs):
    for name in ("two-radars", "three-radars", "six-by-six", "mixed"):
        assert Assessment(load_site(configs / f"{name}.toml")).provers.min() >= 2


def test_reference_site_passes_the_check(cli, shared):
    assert cli("check", shared / "scenes" / "site.toml")[0] == 0


def test_check_refuses_a_cell_in_which_the_smallest_obstacle_drowns(cli, configs, tmp_path):
    text = (configs / "two-radars.toml").read_text()
    text = text.replace("rcs_m2 = 0.31", "rcs_m2 = 0.001").replace(
        "chirps_per_frame = 16", "chirps_per_frame = 1"
    )
    (path := tmp_path / "faint.toml").write_text(text)
    status, output, errors = cli("check", path)
    assert (status, output) == (2, "")
    for words in (
        "faint.toml: zone: no radar can prove",
        'radar "west"',
        'radar "east"',
        "min_obstacle_rcs_m2",
    ):
        assert words in errors


def test_cell_at_the_range_of_both_reflectors_is_refused(site):
    near = [{"reference": Reflector(position_m=r.plan(7.0, -45), rcs_m2=100.0)} for r in site.radars]
    Assessment(changed(site, near[0], {})).require_proof()
    with pytest.raises(InputError, match=r'radar "east": it lies at the reflector\'s range of 7\.0 m'):
        Assessment(changed(site, *near)).require_proof()


def test_radar_that_faces_away_is_refused_by_name(site):
    away = {"boresight_deg": 30.0, "reference": Reflector(position_m=(20.0, 12.0), rcs_m2=100.0)}
    with pytest.raises(InputError, match='radar "east": has no part of the zone'):
        Assessment(changed(site, {}, away)).require_proof()


def test_four_receivers_are_blinded_less_than_two(site):
    two, four = in_traffic(changed(site, {}, {"receivers": 4})).blinded_shares(LORRY)
    assert four < two / 4


def test_advice_names_a_turned_radar_and_a_reflector_behind_the_queue(site):
    hidden = {"reference": Reflector(position_m=(-1.0, -6.0), rcs_m2=100.0)}
    advice = "\n".join(in_traffic(changed(site, {"boresight_deg": 55.0}, hidden)).advice())
    assert 'radar "west": points 19° beside the middle of the zone' in advice
    assert 'radar "east": waiting traffic would hide its reflector' in advice


def test_map_of_blinded_cells_resembles_the_detectors_own(site, installation, baseline):
    radar = site.radars[0]
    detector, blind = Detector(site, radar, baseline), []
    for seed in range(24):
        frames = record_lazily(site, installation, draw_scene("lorries_free", site, seed).scene)[radar.id]
        detector.restart()
        blind.append(np.frombuffer(detector.step(next(frames)).cells, np.uint8) != CellState.EMPTY)
    predicted = in_traffic(site).blinded[LORRY][0].mean(axis=0)
    assert np.corrcoef(predicted, np.mean(blind, axis=0))[0, 1] > 0.35
    assert 0.4 < predicted.mean() / np.mean(blind) < 2.5
