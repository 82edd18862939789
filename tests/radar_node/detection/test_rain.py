import numpy as np
import pytest
from msgspec.structs import replace

from radar_node.detection.rain import Rain
from radar_node.detection.watch import Watch
from radar_node.dsp.spectra import Spectra
from sim.scenes.scene import Breathing, SceneObject, Weather

DOWNPOUR = Weather(rain_mm_h=40.0, wind_m_s=3.0, wind_deg=132.0, surface="wet")
"""The wind blows across the first radar's boresight."""


@pytest.fixture
def level_m2(detector, baseline, frames):
    """What is measured in the middle of the zone."""
    model, stored = detector.model, baseline.radars["radar-1"]
    point = int(model.grid.nearest(3.5 + 2.75j))

    def measure(**keys):
        watch, spectra = Watch(4.0, 0.1, model.responses.dimensions), Spectra(stored.format, stored.images)
        for frame in frames(4.2, **keys):
            spectra.update(frame.samples)
            watch.add(frame.time_s, model.calibrated(spectra.cube[:, 0]))
        share = watch.components / watch.frames
        rain = Rain(model, model.calibrated(stored.profiles[stored.recordings == 0]), share)
        return rain.level(watch.fast_snapshots(1.0), share * model.noise).item(point) / model.grid.unit.item(
            point
        )

    return measure


def test_level_follows_the_rain_and_the_wind(level_m2):
    heavy = level_m2(weather=DOWNPOUR)
    assert heavy > 3 * level_m2(weather=replace(DOWNPOUR, rain_mm_h=8.0)) > 0
    assert heavy > 3 * level_m2(weather=replace(DOWNPOUR, wind_deg=42.0))


def test_neither_a_dry_crossing_nor_someone_who_moves_in_it_is_rain(level_m2):
    restless = SceneObject(kind="adult", position_m=(3.5, 2.75), jitter_rad=1.0)
    assert max(level_m2(), level_m2(objects=(restless,))) < 0.1 * level_m2(weather=DOWNPOUR)


def test_downpour_is_no_sign_of_life_and_hides_no_chest(judge, frames):
    watched = judge(frames(20.0, weather=DOWNPOUR))[41:]
    assert not any(verdict.obstacles for verdict in watched)
    assert sum(verdict.suspect for verdict in watched) < len(watched) / 4
    chest = SceneObject(position_m=(3.0, 2.0), rcs_m2=0.005, breathing=Breathing(swing_m=0.002))
    assert all(verdict.suspect for verdict in judge(frames(5.0, weather=DOWNPOUR, objects=(chest,)))[-5:])


def test_white_noise_has_as_much_power_in_the_fast_components_as_in_the_slow():
    watch, rng = Watch(4.0, 0.1, 2000), np.random.default_rng(0)
    for number in range(watch.frames):
        watch.add(number / 10, 5 + rng.standard_normal(2000) + 0j)
    fast, slow = (np.sum(abs(each) ** 2) for each in (watch.fast_snapshots(2.0), watch.snapshots(2.0)))
    assert fast == pytest.approx(slow, rel=0.05)
