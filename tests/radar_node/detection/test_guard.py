"""The band round the zone, for a radar that has one partner and for one that has three."""

import numpy as np
import pytest

from crossing.site import load_site
from radar_node.detection import thresholds
from radar_node.detector import Detector
from sim.physics.synthesis import RadarSimulator
from sim.scenes.scene import Ageing, Breathing, Scene, SceneObject


@pytest.fixture(scope="module")
def one_of_four(configs, site, baseline):
    return Detector(load_site(configs / "recommended.toml"), site.radars[0], baseline)


def blocks(detector, frames):
    detector.restart()
    verdict = [detector.step(frame) for frame in frames][-1]
    return bool(verdict.suspect or verdict.obstacles)


@pytest.mark.parametrize(("y_m", "among_four"), [(0.02, True), (-0.35, False)])
def test_faint_echo_just_outside_holds_the_train_only_where_few_radars_watch(
    detector, one_of_four, frames, y_m, among_four
):
    stream = frames(0.8, objects=(SceneObject(position_m=(2.0, y_m), rcs_m2=0.1),))
    assert blocks(detector, stream)
    assert blocks(one_of_four, stream) == among_four


def test_sign_of_life_beside_a_boom_that_moves_more_is_only_suspect_where_other_radars_see_that_place(
    detector, one_of_four, frames
):
    def moving(position_m, rcs_m2, rate_per_min):
        breathing = Breathing(rate_per_min=rate_per_min, swing_m=0.004)
        return SceneObject(position_m=position_m, rcs_m2=rcs_m2, breathing=breathing)

    def last(detector, *objects):
        detector.restart()
        return [detector.step(frame) for frame in frames(4.6, objects=objects)][-1]

    chest, boom = moving((6.4, 5.3), 0.012, 15.0), moving((6.0, 6.4), 0.06, 33.0)
    assert last(one_of_four, chest).obstacles
    assert last(detector, chest, boom).obstacles
    verdict = last(one_of_four, chest, boom)
    assert (verdict.obstacles, verdict.suspect) == ((), True)


def test_fixed_echo_that_has_turned_is_excused_and_one_that_has_grown_is_not(
    one_of_four, site, installation, monkeypatch
):
    index = max(range(len(installation.track)), key=lambda at: installation.track[at].rcs_m2)
    scene = Scene(format=1, name="aged", duration_s=1.0, seed=77, ageing=Ageing(drift_rad=0.05))

    def borne(factors):
        """How many of these changes to the strongest echo of the track pass before one holds the train."""
        for count, factor in enumerate(factors):
            simulator = RadarSimulator(site, site.radars[0], installation, scene)
            simulator._view._clutter._strength_m[index] *= factor
            if blocks(one_of_four, simulator.frames()):
                return count
        return len(factors)

    steps = np.arange(0.4, 1.6, 0.05)
    turns, growths = borne(np.exp(1j * steps)), borne(1 + steps)
    monkeypatch.setattr(thresholds, "MAX_TURN_RAD", 0.0)
    assert turns > borne(np.exp(1j * steps))
    assert growths == borne(1 + steps) < steps.size
