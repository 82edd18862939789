from dataclasses import replace

import numpy as np
import pytest

from crossing.errors import InputError
from crossing.recording.sigmf import live_format
from radar_node.baseline.file import MAX_EXTENSIONS, Provenance
from radar_node.commissioning.extension import Examiner, check_room, extend, fits
from radar_node.commissioning.learning import Survey
from radar_node.dsp.spectra import Spectra
from sim.physics.synthesis import record
from sim.replay import Replayer
from sim.scenes.scene import Ageing, Fault, Scene, SceneObject, Weather

AGED = {"ageing": Ageing(mast_shift_m=0.0015, drift_rad=0.15)}
WET, SNOWY = ({"weather": Weather(surface=surface, loss_db=3.0)} for surface in ("wet", "snow"))


def thing(kind="point", position_m=(3.0, 2.5), **keys):
    return {"objects": (SceneObject(kind=kind, position_m=position_m, **keys),)}


@pytest.fixture(scope="module")
def frames(site, installation):
    def make(duration_s=3.1, **keys):
        return record(
            site, installation, Scene(format=1, name="test", duration_s=duration_s, seed=103, **keys)
        )

    return make


@pytest.fixture(scope="module")
def survey(site, frames):
    def make(*duration_s, **keys):
        streams = frames(*duration_s, **keys)
        return Survey("closure", {r.id: (live_format(site, r), streams[r.id]) for r in site.radars})

    return make


@pytest.fixture(scope="module")
def aged(site, baseline, survey):
    return Examiner(site, baseline).accept(survey(**AGED))


@pytest.fixture(scope="module")
def extended(baseline, aged):
    return extend(
        baseline, [aged], [Provenance("closure", "", aged.samples_digest, "", "", "", baseline.digest)]
    )


@pytest.fixture(scope="module")
def examiner(site, extended):
    return Examiner(site, extended)


def test_aged_closure_restores_the_margins(site, baseline, extended, aged):
    (before,), (after,) = fits(site, baseline, [aged]), fits(site, extended, [aged])
    assert after["west"].margins.surface_db > before["west"].margins.surface_db
    assert max(fit.margins.shift_m for fit in after.values()) < 0.0005 < before["west"].margins.shift_m


def test_extended_baseline_clears_both_days_and_finds_the_smallest_obstacle(site, extended, frames):
    replayer = Replayer(site, extended)
    for day in ({}, AGED):
        assert replayer.closure(frames(1.0, **day)).decision == "clear"
        for place_m in ((0.5, 0.5), (3.5, 2.7), (6.5, 1.0)):
            sphere = thing(position_m=place_m, rcs_m2=0.31)
            assert replayer.closure(frames(1.0, **day, **sphere)).clear_at_s is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (thing(rcs_m2=0.31) | AGED, r"(obstacle .*|suspect echo )at \(\d"),
        (thing("pram") | WET, "is refused"),
        (thing("lying_adult") | SNOWY, "is refused"),
        (thing("lying_child", rcs_m2=0.015), "sign of life"),
        (thing(position_m=(3.5, -4.5), rcs_m2=8.0), "traffic waits"),
        ({"faults": (Fault(kind="reflector_gone", radar="east"),)}, 'radar "east".* shows reflector_'),
        ({"duration_s": 1.0}, "only 0.9 s of the 2.9 s needed"),
    ],
    ids=["sphere", "pram", "adult", "child", "traffic", "fault", "short"],
)
def test_doubtful_closure_is_refused(examiner, survey, keys, words):
    with pytest.raises(InputError, match=words):
        examiner.accept(survey(**keys))


def test_frames_end_before_the_train_comes(examiner, survey):
    accepted = examiner.accept(survey(4.5, **thing(rcs_m2=50.0, appear_s=4.15)))
    assert accepted.frames["east"][-1].time_s == pytest.approx(3.15, abs=0.1)


def test_object_that_an_extension_already_holds_is_still_refused(site, baseline, survey, aged):
    closure, profiles = survey(**thing(rcs_m2=0.31)), {}
    for name, learnt in baseline.radars.items():
        spectra = Spectra(learnt.format, learnt.images)
        spectra.update(closure.streams[name][1][0].samples)
        profiles[name] = np.array(spectra.profile, np.complex64)
    history = [Provenance("planted", "", "", "", "", "", baseline.digest)]
    tainted = extend(baseline, [replace(aged, profiles=profiles)], history)
    with pytest.raises(InputError, match="sees an obstacle"):
        Examiner(site, tainted).accept(closure)


def test_extensions_are_limited_and_distinct(extended, aged):
    check_room(extended, MAX_EXTENSIONS - 1)
    with pytest.raises(InputError, match="limit of 16"):
        check_room(extended, MAX_EXTENSIONS)
    with pytest.raises(InputError, match="has the frames of closure"):
        extend(extended, [aged], extended.history)
