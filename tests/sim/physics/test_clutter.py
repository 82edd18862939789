"""The road as a mirror, and what weather and age do to the fixed echoes."""

import math
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from sim.physics.echoes import RadarView
from sim.physics.installation import install
from sim.scenes.scene import Ageing, Closure, Multipath, Scene, SceneObject, Weather

NEW = Ageing(mast_shift_m=0.0, drift_rad=0.0, wander_rad=0.0)


def echoes(site, installation, times_s=(0.0,), **keys):
    scene = Scene(format=1, name="test", duration_s=1.0, **({"ageing": NEW} | keys))
    return RadarView(site, site.radars[0], installation, scene).echoes(np.array(times_s))


@pytest.mark.parametrize(("surface", "reflection"), [("dry", 0.5), ("wet", 0.725), ("snow", 0.8)])
def test_the_road_lobes_a_sphere_by_four_paths_and_the_reflector_by_two(site, surface, reflection):
    radar = structs.replace(site.radars[0], height_m=1.1)
    site = structs.replace(site, radars=(radar, site.radars[1]))
    place_m = radar.reference.position_m
    objects = SceneObject(position_m=place_m, height_m=1.1), SceneObject(position_m=place_m)
    keys = {"objects": objects, "weather": Weather(surface=surface)}
    mirror, matt = (replace(install(site, 0), road_reflection=each) for each in (0.5, 0.0))
    found = echoes(site, mirror, **keys).counts[0, -3:] / echoes(site, matt, objects=objects).counts[0, -3:]

    range_m, drop_m = radar.polar(place_m)[0], 2 * (1.1 - 0.03 * (surface == "snow"))
    ray = -reflection * 10 ** (-0.6 * (math.degrees(math.atan2(drop_m, range_m)) / 19) ** 2)
    ray *= np.exp(2j * np.pi * (math.hypot(range_m, drop_m) - range_m) / site.waveform.wavelength_m)
    assert found == pytest.approx([1 + ray**2, (1 + ray) ** 2, 1], abs=1e-5)


def test_a_scenes_own_ground_spares_the_reflector(site, installation):
    objects = (SceneObject(position_m=(3.0, 3.0), height_m=0.4),)
    road, none = (
        echoes(site, installation, objects=objects, multipath=Multipath(ground_reflection=each)).counts[0]
        for each in (None, 0.0)
    )
    assert list(np.flatnonzero(road != none)) == [len(road) - 1]


def test_water_bends_the_decks_echoes_and_snow_scrambles_them(site, installation):
    dry = echoes(site, installation).counts[0]
    for surface, coherence in (("wet", math.exp(-(0.35**2) / 2)), ("snow", 0.0)):
        weather = Weather(surface=surface)
        ratio = (
            np.array([echoes(site, installation, seed=n, weather=weather).counts[0] for n in range(20)]) / dry
        )
        assert abs(np.exp(1j * np.angle(ratio[:, :25])).mean()) == pytest.approx(coherence, abs=0.08)
        assert abs(ratio[:, 25:29] - 1).max() < 1e-6


def test_a_shifted_mast_changes_each_range_by_the_cosine_of_its_bearing(site, installation):
    new, aged = (
        echoes(site, installation, ageing=structs.replace(NEW, mast_shift_m=x)) for x in (0.0, 0.003)
    )
    sine = new.sine[0, :25]
    directions = np.stack((sine, np.sqrt(1 - sine**2)), axis=1)
    shift_m, residue, *_ = np.linalg.lstsq(directions, (aged.range_m - new.range_m)[0, :25])
    assert math.hypot(*shift_m) == pytest.approx(0.003, rel=0.01)
    assert residue < 1e-10


@pytest.mark.parametrize(("key", "rms_rad"), [("drift_rad", 0.3), ("wander_rad", 0.02)])
def test_drift_holds_for_a_recording_and_wander_moves_slowly(site, installation, key, rms_rad):
    ageing, times_s = structs.replace(NEW, **{key: rms_rad}), (0.0, 0.1, 30.0)
    found = np.array([echoes(site, installation, times_s, seed=n, ageing=ageing).counts for n in range(12)])
    phase = np.angle(found / echoes(site, installation).counts)[..., :29]
    assert phase.std() == pytest.approx(rms_rad, rel=0.12)
    assert (phase[:, 1] - phase[:, 0]).std() < 0.2 * rms_rad
    assert ((phase[:, 2] - phase[:, 0]).std() > rms_rad) == (key == "wander_rad")


def test_booms_land_anew_in_each_closure(site, installation):
    closures = Closure(close_s=1.0, open_s=2.0), Closure(close_s=3.0)
    first, held, second = echoes(site, installation, (1.0, 1.9, 3.0), closures=closures).range_m
    assert np.array_equal(first, held)
    for later in (second, echoes(site, installation, seed=1).range_m[0]):
        assert list(np.flatnonzero(later != first)) == list(range(29, len(first) - 1))
        assert 0.001 < abs(later - first).max() < 0.012
