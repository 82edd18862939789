import numpy as np
import pytest

from crossing import geometry
from crossing.site import load_site
from hil.demo.closures import CLOSURES
from hil.demo.staging import staged
from hil.emulated_crossing import EmulatedCrossing
from sim.scenes.scene import load_scene


@pytest.fixture(scope="module")
def recommended(configs):
    return load_site(configs / "recommended.toml")


@pytest.fixture
def scenes(configs):
    return {each.scene_name: load_scene(configs / "scenes" / f"{each.scene_name}.toml") for each in CLOSURES}


def test_each_closure_fits_the_site_and_outlasts_its_watch(scenes, recommended):
    for scene in (staged(each, recommended) for each in scenes.values()):
        scene.check_against(recommended)
        (closure,) = scene.closures
        assert closure.close_s + recommended.voting.observe_s + 2 < closure.open_s < scene.duration_s
    assert staged(scenes["late-entry"], recommended).objects[0].appear_s == 2 + recommended.voting.observe_s


@pytest.mark.parametrize("name", ["stalled-car", "late-entry"])
def test_obstacles_leave_the_zone_after_the_barriers_rise(scenes, recommended, name):
    scene = staged(scenes[name], recommended)
    *_, (sets_off_s, *_), (gone_s, x_m, y_m) = scene.objects[0].path
    assert scene.closures[0].open_s <= sets_off_s < gone_s < scene.duration_s
    assert geometry.distance_m(recommended.zone.corners_m, (x_m, y_m)) > 1.5


def test_site_that_does_not_watch_plays_the_scenes_as_written(scenes, site):
    assert [staged(scene, site) for scene in scenes.values()] == list(scenes.values())


def test_spliced_scene_goes_on_from_the_open_road(scenes, site, tmp_path):
    crossing = EmulatedCrossing(site, tmp_path)
    time_s = crossing.splice(scenes["empty"]) + 1.0
    assert crossing.barriers_down(time_s)
    spliced = crossing.echoes("west", time_s)
    crossing.stop()
    assert np.abs(spliced - crossing.echoes("west", time_s)).mean() < 5
