import math

import msgspec
import numpy as np
import pytest

from crossing import geometry
from crossing.errors import InputError
from crossing.site import Voting, load_site
from sim.physics.installation import install
from sim.physics.scatterers import Scatterers
from sim.physics.synthesis import RadarSimulator
from sim.scenes.random_scenes import KINDS, Overrides, commissioning_scenes, draw_scene, kinds_named
from sim.scenes.random_sites import draw_site
from sim.scenes.road import infer_road
from sim.scenes.scene import Scene


@pytest.fixture(scope="module")
def drawn_sites():
    return [draw_site(seed) for seed in range(16)]


@pytest.fixture(scope="module")
def sites(site, configs, drawn_sites):
    notched = ((0.0, 0.0), (7.0, 0.0), (7.0, 5.5), (4.0, 5.5), (3.5, 1.5), (3.0, 5.5), (0.0, 5.5))
    concave = msgspec.structs.replace(site, zone=msgspec.structs.replace(site.zone, polygon_m=notched))
    return [site, load_site(configs / "three-radars.toml"), concave, *drawn_sites[:2]]


@pytest.fixture(scope="module")
def watching(site):
    """With two transmitters, and 4 s of watching."""
    radars = tuple(msgspec.structs.replace(r, transmitters=2, tx_spacing_m=0.0062) for r in site.radars)
    return msgspec.structs.replace(site, radars=radars, voting=Voting(observe_s=4.0))


def gaps_m(site, scene, index):
    """How far outside the zone each scatterer of an object is, by time."""
    body = Scatterers(scene, index, infer_road(site).heading_deg, site.radars[0])
    positions_m = body.pose(np.linspace(0, scene.duration_s, 5)[:, None], 0j).position_m
    return np.vectorize(lambda z: geometry.distance_m(site.zone.corners_m, (z.real, z.imag)))(positions_m)


def test_the_road_runs_between_the_masts(sites):
    assert infer_road(sites[0]).heading_deg == 90
    assert infer_road(sites[1]).heading_deg == pytest.approx(math.degrees(math.atan2(9, 2)))


def test_an_installation_has_its_clutter_where_the_manual_says(sites):
    for site in sites:
        installation, zone_m = install(site, 5), site.zone.corners_m
        assert installation == install(site, 5) != install(site, 6)
        assert [geometry.contains(zone_m, each.position_m) for each in installation.track] == 25 * [True]
        clearances_m = [installation.road.clearance_m(each.position_m) for each in installation.machines]
        assert clearances_m == pytest.approx(4 * [0.6])
        for boom in installation.booms:
            assert geometry.distance_m(zone_m, boom.position_m) == pytest.approx(0.8, abs=0.01)


def test_drawn_sites_are_soundly_engineered(drawn_sites):
    assert draw_site(0) == drawn_sites[0]
    assert {len(site.radars) for site in drawn_sites} == {2, 3, 4}
    assert len({site.waveform for site in drawn_sites}) > 2
    for site in drawn_sites:
        road = infer_road(site)
        for radar in site.radars:
            farthest_m = max(radar.polar(corner)[0] for corner in site.zone.corners_m)
            assert (
                farthest_m + 4 * site.waveform.range_bin_m <= radar.polar(radar.reference.position_m)[0] <= 30
            )
            assert min(map(road.clearance_m, (radar.position_m, radar.reference.position_m))) >= 1.5
            assert all(site.watches(radar, cell) for cell in site.zone.cells[::25])


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_is_a_valid_scene_whose_truth_holds_on_any_site(sites, watching, name):
    for seed, site in enumerate(filter(KINDS[name].suits, [watching, *sites[1:]])):
        draw = draw_scene(name, site, seed)
        scene = draw.scene
        assert draw == draw_scene(name, site, seed)
        assert msgspec.json.decode(msgspec.json.encode(scene), type=Scene) == scene
        simulator = RadarSimulator(site, site.radars[0], install(site, seed), scene)
        samples = simulator.frame(0.01)
        assert name == "lost_frames" or samples.shape == simulator.format.shape
        if name == "train":
            assert draw.obstructed
        elif draw.obstructed:
            assert geometry.contains(site.zone.corners_m, draw.obstacle_m)
            assert draw.kind.group != "obstructed" or draw.rcs_m2 >= 0.31
        elif "bird" not in name:
            assert all(gaps_m(site, scene, index).min() > 0.7 for index in range(len(scene.objects)))
        if draw.kind.group in ("free", "obstructed", "people"):
            assert draw.obstructed == (draw.kind.group != "free")


def test_moving_obstacles_never_leave_a_concave_zone(sites):
    for seed in range(30):
        assert not gaps_m(sites[2], draw_scene("smallest_moving", sites[2], seed).scene, 0).any()


@pytest.mark.parametrize("name", ["queue", "lorries_free", "extended_lorries_waiting"])
def test_vehicles_wait_between_2_5_and_4_metres_out(site, name):
    nearest_m = [gaps_m(site, draw_scene(name, site, seed).scene, seed % 2).min() for seed in range(40)]
    assert 2.499 < min(nearest_m) < 2.8
    assert 3.7 < max(nearest_m) < 4.001


def test_the_lorries_are_the_same_with_and_without_the_obstacle(site):
    free, shadowed = (draw_scene(name, site, 7).scene for name in ("lorries_free", "lorries_shadowed"))
    assert (shadowed.seed, shadowed.objects[:2]) == (free.seed, free.objects)
    assert list(shadowed.objects[2].loss_db.values()) == [30.0]


def test_scenes_of_one_seed_are_independent_of_each_other(site):
    scenes = [draw_scene(name, site, 1).scene for name in ("empty", "smallest")] + commissioning_scenes(
        site, 1
    )
    assert len({scene.seed for scene in scenes}) == 8


def test_late_events_wait_until_a_watching_site_has_cleared(watching):
    for name in ("late_entry", "shadowed_late_with_queue", "frozen", "repeating", "silent"):
        assert all(5.0 <= draw_scene(name, watching, seed).onset_s <= 6.5 for seed in range(10))
    assert {scene.duration_s for scene in commissioning_scenes(watching, 0)} == {4.5}


def test_mixed_surroundings_hold_every_ingredient(site):
    scenes = [draw_scene("mixed_smallest", site, seed).scene for seed in range(40)]
    assert {scene.weather.surface for scene in scenes} == {"dry", "wet", "snow"}
    assert {scene.ageing.drift_rad for scene in scenes} == {0.1, 0.3}
    assert {item.kind for scene in scenes for item in scene.objects} == {"point", "car", "lorry", "adult"}
    assert {bool(scene.objects[0].loss_db) for scene in scenes} == {True, False}
    assert any(scene.objects[-1].rcs_m2 == 0.01 for scene in scenes)


def test_a_drift_that_is_given_changes_nothing_else(site):
    drawn, swept = (draw_scene("aged", site, 1, 3.0, Overrides(drift)).scene for drift in (None, 0.0))
    assert swept.ageing == msgspec.structs.replace(drawn.ageing, drift_rad=0.0)
    assert msgspec.structs.replace(swept, ageing=drawn.ageing) == drawn


def test_transmitters_are_swapped_only_where_there_are_two(site, watching):
    assert set(kinds_named(["faulty"], watching)) - set(kinds_named(["faulty"], site)) == {"swapped_tx"}
    assert len(kinds_named(["mixed"])) == 5
    with pytest.raises(InputError, match="needs a site with transmitters = 2"):
        kinds_named(["swapped_tx"], site)


def test_an_unknown_kind_is_refused_with_the_known_ones(site):
    with pytest.raises(InputError, match="the kinds are empty, rain"):
        draw_scene("meteor", site, 0)


def test_the_manual_lists_every_kind(configs):
    manual = (configs.parent / "docs/reference/simulator.md").read_text(encoding="utf-8")
    assert [k.name for k in KINDS.values() if f"| `{k.name}` | {k.description} |" not in manual] == []
