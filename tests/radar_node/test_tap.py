import time
from types import SimpleNamespace

import numpy as np
import pytest

from crossing.link.side_channel import open_side_channels
from crossing.link.tap import RawFrame
from radar_node.core import NodeCore
from radar_node.tap import Tap
from sim.physics.synthesis import record
from sim.scenes.scene import Fault, Scene, SceneObject


@pytest.fixture(scope="module")
def core(site, baseline):
    return NodeCore(site, site.radars[0], baseline)


@pytest.fixture
def play(site, installation, baseline, core):
    """The first radar's verdicts on a scene, and what its tap sends."""

    def run(heard=True, **keys):
        sent = {"frames-0": [], "profiles-0": []}
        channels = SimpleNamespace(
            outlet=lambda name: SimpleNamespace(is_heard=heard, send=sent[name].append)
        )
        tap, verdicts = Tap(site, site.radars[0], core.detector, channels), []
        frames = record(site, installation, Scene(format=1, name="tap", duration_s=1.5, **keys))["west"]
        core.restart()
        for frame in frames:
            verdicts.append(core.step(frame, {"voter A": bytes([frame.number])}))
            tap(frame, verdicts[-1][0])
        return SimpleNamespace(
            frames=frames, verdicts=verdicts, raw=sent["frames-0"], profiles=sent["profiles-0"]
        )

    return run


def excess_db(trace):
    return np.subtract(trace.level_db, trace.against_db)


def test_empty_crossing_stays_below_the_threshold_and_injected_test_targets_never_show(play):
    tapped = play()
    assert len(tapped.profiles) >= 4
    assert all(excess_db(profile.zone).max() < 0 for profile in tapped.profiles)
    assert [raw.samples for raw in tapped.raw] == [frame.samples.tobytes() for frame in tapped.frames]


def test_obstacle_crosses_the_threshold_at_its_range_and_size(play, site):
    zone = play(objects=(SceneObject(position_m=(3.0, 2.5), rcs_m2=1.0),)).profiles[-1].zone
    peak = excess_db(zone).argmax()
    assert excess_db(zone)[peak] > 0
    assert zone.first_m + peak * zone.step_m == pytest.approx(site.radars[0].polar((3.0, 2.5))[0], abs=0.4)
    assert -5 < zone.level_db[peak] < 3  # the road brightens this reflector by 3 dB


def test_listening_changes_no_verdict_and_nothing_is_made_for_nobody(play):
    heard, unheard = play(), play(heard=False)
    assert heard.verdicts == unheard.verdicts
    assert unheard.raw == unheard.profiles == []


def test_margins_shrink_by_as_much_as_the_radar_has_worn(play):
    new = play().profiles[-1]
    turned = play(faults=(Fault(kind="turned", angle_deg=2.5),)).profiles[-1].margins
    dirty = play(faults=(Fault(kind="reflector_weak", loss_db=4.0),)).profiles[-1].margins
    noisy = play(faults=(Fault(kind="jamming", noise_db=6.0),)).profiles[-1]
    assert turned.turned_deg == pytest.approx(2.5, abs=0.7)
    assert new.margins.reflector_db - dirty.reflector_db == pytest.approx(4.0, abs=1.0)
    assert new.margins.noise_db - noisy.margins.noise_db == pytest.approx(6.0, abs=1.5)


def test_lost_frames_are_counted(play):
    tapped = play(faults=(Fault(kind="silent", start_s=0.25, end_s=0.55),))
    assert tapped.profiles[-1].lost_frames == 3


def test_listener_that_never_reads_holds_up_no_sender(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("tap"))
    with open_side_channels(folder) as ours, open_side_channels(folder) as theirs:
        outlet = ours.outlet("frames-0")
        assert not outlet.is_heard
        inlet, deadline_s = theirs.inlet("frames-0", RawFrame), time.monotonic() + 30
        while not outlet.is_heard:
            assert time.monotonic() < deadline_s
            time.sleep(0.005)
        outlet.send("no frame")
        for number in range(2000):
            outlet.send(RawFrame(number, 0.0, bytes(16_384), number))
        while not (received := inlet.receive()):
            assert time.monotonic() < deadline_s
        assert received[0].number == 0
        assert sum(len(inlet.receive()) for _ in range(100)) < 1000
