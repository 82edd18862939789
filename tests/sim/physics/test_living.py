"""Chests, sway, falls, birds and engines."""

import numpy as np
import pytest
from scipy.signal import find_peaks

from sim.physics.chest import ModelChest, TracedChest
from sim.physics.scatterers import Scatterers
from sim.scenes.bodies import ADULT
from sim.scenes.scene import Breathing, Scene, SceneObject
from sim.seeds import stream

TIMES_S = np.arange(0.0, 120.0, 0.05)[:, None]


@pytest.fixture
def pose(site):
    def pose(kind, times_s=TIMES_S, radar=0, **keys):
        item = SceneObject(kind=kind, position_m=(0.0, 0.0), **keys)
        scene = Scene(format=1, name="test", duration_s=1.0, objects=(item,))
        return Scatterers(scene, 0, 0.0, site.radars[radar]).pose(times_s, 10j)

    return pose


@pytest.mark.parametrize("rate_per_min", [8.0, 40.0])
def test_breaths_are_irregular_about_their_rate_and_swing(rate_per_min):
    chest = ModelChest(Breathing(rate_per_min=rate_per_min, swing_m=0.002, heartbeat_m=0.0), ADULT, stream(1))
    times_s = np.arange(0.0, 128 * 60 / rate_per_min, 0.02)
    outward_m = chest.outward_m(times_s)
    crests = find_peaks(outward_m)[0]
    periods_s, depths_m = np.diff(times_s[crests]), outward_m[crests]
    assert (60 / periods_s.mean(), depths_m.mean()) == pytest.approx((rate_per_min, 0.002), rel=0.06)
    assert min(periods_s.std() / periods_s.mean(), depths_m.std() / depths_m.mean()) > 0.08
    assert abs(np.diff(outward_m)).max() < 3e-4


@pytest.mark.parametrize(("keys", "low_s", "high_s"), [({}, 0.3, 1.2), ({"pause_s": 10.0}, 4.0, 15.0)])
def test_pauses_are_short_unless_they_are_set_long(keys, low_s, high_s):
    chest = ModelChest(Breathing(heartbeat_m=0.0, **keys), ADULT, stream(2))
    resting = chest.outward_m(np.arange(0.0, 600.0, 0.02)) < 1e-15
    edges = np.flatnonzero(np.diff(resting, prepend=False, append=False))
    assert low_s < 0.02 * np.median(edges[1::2] - edges[::2]) < high_s


def test_a_trace_is_followed_and_turns_round_at_its_end():
    chest = TracedChest(Breathing(trace=((5.0, 0.010), (6.0, 0.011), (7.0, 0.015)), trace_start_s=0.5))
    assert 1e3 * chest.outward_m(np.array([0.0, 1.5, 2.5, 3.5])) == pytest.approx([-1.5, 3, -1, -2])


@pytest.mark.parametrize("kind", ["lying_adult", "lying_child"])
def test_only_the_chest_of_a_lying_person_moves_and_only_if_they_breathe(pose, kind):
    alive, still = pose(kind), pose(kind, breathing=False)
    assert list(np.flatnonzero(np.ptp(alive.position_m.imag, axis=0))) == [0]
    assert 0.0005 < np.ptp(alive.position_m[:, 0].imag) < 0.01
    assert not np.ptp(still.position_m, axis=0).any()
    assert not np.ptp(alive.strength_m, axis=0).any()
    assert not np.allclose(abs(alive.strength_m), abs(pose(kind, radar=1).strength_m), rtol=0.2)


def test_an_adult_sways_then_falls_and_is_left_breathing(pose):
    found, before, after = pose("adult", fall_s=60.0), slice(1200), slice(1217, None)
    lean_m = found.position_m[before].real.std(axis=0) * 1.75 / found.heights_m[0]
    assert lean_m == pytest.approx(0.005, rel=0.2)
    assert found.heights_m[after].max() < 0.28 < 1.2 < found.heights_m[0, 0]
    assert abs(found.strength_m[-1] / found.strength_m[0]) == pytest.approx(0.5)
    assert list(np.flatnonzero(np.ptp(found.position_m[after].imag, axis=0))) == [0]


@pytest.mark.parametrize(
    ("kind", "keys"), [("adult", {"fall_s": 0.8}), ("car", {"idling": True}), ("hopping_bird", {})]
)
def test_velocity_is_the_rate_of_small_motions_too(pose, kind, keys):
    found = pose(kind, np.array([[1.0], [1.0001]]), **keys)
    assert np.diff(found.position_m, axis=0)[0] / 1e-4 == pytest.approx(found.velocity_m_s[0], abs=1e-3)


def test_an_idling_car_shakes_at_the_firing_rate(pose):
    shake_m = pose("car", np.arange(1000)[:, None] / 1000, idling=True).position_m
    spectrum_m = abs(np.fft.fft(shake_m - shake_m.mean(axis=0), axis=0))[:500].sum(axis=1)
    assert 19 <= spectrum_m.argmax() <= 36
    assert 2e-5 < abs(shake_m - shake_m.mean(axis=0)).max() < 2.1e-4


def test_a_bird_hops_about_its_place_and_also_rests(pose):
    found = pose("hopping_bird")
    speed_m_s = abs(found.velocity_m_s)
    assert 0.05 < abs(found.position_m).max() < 0.12
    assert 0.02 < (speed_m_s > 0.2).mean() < 0.15
    assert 0.2 < (speed_m_s == 0).mean() < 0.7
