import math
from dataclasses import replace as replace_frame

import numpy as np
import pytest
from msgspec.structs import replace

from crossing.injected_target import chosen_cell, injection_cells
from crossing.verdict import CellState, Decision, Reason
from radar_node.core import NodeCore
from radar_node.detection.imaging import Imager
from radar_node.detector import Detector
from sim.campaign.scans import commission_simulated
from sim.physics.installation import install
from sim.physics.synthesis import record
from sim.replay import Replayer
from sim.scenes.scene import Fault, Scene, SceneObject, Weather

EMPTY = (CellState.EMPTY, CellState.PROBABLY_EMPTY)


def scene(duration_s=0.5, **keys):
    return Scene(format=1, name="test", duration_s=duration_s, seed=77, **keys)


@pytest.fixture(scope="module")
def installation(site):
    """With no reflection off the road, which would move every size by up to 3 dB."""
    return replace_frame(install(site, 0), road_reflection=0.0)


@pytest.fixture(scope="module")
def baseline(site, installation):
    return commission_simulated(site, installation)


@pytest.fixture(scope="module")
def detector(site, baseline):
    return Detector(site, site.radars[0], baseline)


@pytest.fixture
def frames(site, installation):
    return lambda *duration_s, **keys: record(site, installation, scene(*duration_s, **keys))["west"]


@pytest.fixture
def verdicts(detector, frames):
    def judge(*duration_s, **keys):
        detector.restart()
        return [detector.step(frame) for frame in frames(*duration_s, **keys)]

    return judge


def cell_at(site, point_m):
    cells = site.zone.cells
    return min(range(len(cells)), key=lambda index: math.dist(cells[index].centre_m, point_m))


def test_empty_crossing_is_proven_empty(verdicts):
    for verdict in verdicts():
        assert not verdict.faults
        assert not verdict.obstacles
        assert verdict.cells.count(CellState.EMPTY) > 0.9 * len(verdict.cells)


@pytest.mark.parametrize("loss_db", [0.0, 6.0])
@pytest.mark.parametrize("position_m", [(0.5, 0.5), (3.0, 3.0), (1.0, 4.8), (6.0, 4.0)])
def test_size_is_corrected_for_range_pattern_and_loss(site, verdicts, position_m, loss_db):
    *_, verdict = verdicts(
        0.5, objects=(SceneObject(position_m=position_m, rcs_m2=3.0),), weather=Weather(loss_db=loss_db)
    )
    largest = max(verdict.obstacles, key=lambda obstacle: obstacle.rcs_m2)
    assert 1.8 < largest.rcs_m2 < 4.5  # two receivers give part of it to the clutter at its range
    assert math.dist((largest.x_m, largest.y_m), position_m) < 0.6
    assert CellState.OCCUPIED in verdict.cells
    assert verdict.cells[cell_at(site, position_m)] not in EMPTY


@pytest.mark.parametrize("position_m", [(6.4, 0.8), (5.8, 1.2), (5.7, 0.5)])
def test_obstacle_that_merges_with_a_boom_at_its_range_is_still_suspect(verdicts, position_m):
    assert all(
        verdict.suspect for verdict in verdicts(objects=(SceneObject(position_m=position_m, rcs_m2=0.15),))
    )


def test_moving_obstacle_is_found_in_its_doppler_bin(verdicts):
    runner = SceneObject(path=((0.0, 1.0, 1.0), (0.5, 3.0, 2.0)), rcs_m2=0.31)
    assert all(verdict.obstacles for verdict in verdicts(objects=(runner,)))


def test_bird_is_no_obstacle(verdicts):
    assert not any(v.obstacles for v in verdicts(objects=(SceneObject(kind="bird", position_m=(1.0, 1.0)),)))


def test_obstacle_is_told_from_a_stronger_echo_outside_at_nearly_its_range(verdicts):
    lorry = SceneObject(position_m=(3.5, -3.5), rcs_m2=100.0)
    assert not any(verdict.obstacles for verdict in verdicts(objects=(lorry,)))
    both = verdicts(objects=(lorry, SceneObject(position_m=(2.0, 3.3), rcs_m2=0.31)))
    assert all(verdict.suspect for verdict in both)
    errors_m = [math.dist((found.x_m, found.y_m), (2.0, 3.3)) for v in both for found in v.obstacles]
    assert errors_m
    assert max(errors_m) < 0.5


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (Fault(kind="reflector_gone"), Reason.REFLECTOR_LOST),
        (Fault(kind="reflector_weak", loss_db=10.0), Reason.REFLECTOR_WEAK),
        (Fault(kind="reflector_displaced", shift_m=(0.3, -1.5)), Reason.REFLECTOR_DISPLACED),
        (Fault(kind="turned", angle_deg=10.0), Reason.RADAR_TURNED),
        (Fault(kind="loss", loss_db=35.0), Reason.REFLECTOR_LOST),
        (Fault(kind="dead_receiver", receiver=1), Reason.DEAD_RECEIVER),
        (Fault(kind="gain", gain_db=32.0), Reason.CLIPPING),
        (Fault(kind="gain", gain_db=9.0), Reason.GAIN_HIGH),
        (Fault(kind="jamming", noise_db=30.0), Reason.JAMMED),
        (Fault(kind="frozen"), Reason.FRAMES_FROZEN),
        (Fault(kind="repeating", frames=3), Reason.FRAMES_FROZEN),
    ],
    ids=lambda value: getattr(value, "kind", None),
)
def test_each_fault_has_its_own_reason_and_proves_nothing(verdicts, fault, reason):
    verdict = verdicts(faults=(fault,))[-1]
    assert verdict.faults == {reason}
    assert set(verdict.cells) == {CellState.CANNOT_TELL}


def test_noise_and_loss_together_leave_too_little_margin(verdicts):
    faults = Fault(kind="jamming", noise_db=19.9), Fault(kind="loss", loss_db=11.5)
    assert verdicts(faults=faults)[-1].faults == {Reason.LOW_MARGIN}


def test_one_lost_frame_is_borne_and_two_are_not(detector, frames):
    detector.restart()
    stream = frames(0.6)
    assert [detector.step(stream[index]).faults for index in (0, 2, 3, 5)] == [set()] * 3 + [
        {Reason.FRAMES_LOST}
    ]


def test_frame_buffer_that_is_refreshed_only_in_part_is_frozen(detector, frames):
    first, second = frames(0.2)
    second.samples[-1] = first.samples[-1]
    detector.restart()
    assert [detector.step(frame).faults for frame in (first, second)] == [set(), {Reason.FRAMES_FROZEN}]


def test_receiver_that_copies_another_is_frozen(detector, frames):
    (frame,) = frames(0.1)
    frame.samples[:, :, 1] = frame.samples[:, :, 0]
    detector.restart()
    assert detector.step(frame).faults == {Reason.FRAMES_FROZEN}


def test_faint_echo_is_suspect_at_once_and_an_obstacle_once_it_has_lingered(verdicts):
    history = verdicts(objects=(SceneObject(position_m=(2.0, 2.0), rcs_m2=0.12),))
    assert all(verdict.suspect for verdict in history)
    assert [bool(verdict.obstacles) for verdict in history] == [False, False, True, True, True]


def test_near_cells_are_not_blinded_by_far_echoes_that_wrap_round_a_short_chirp(site):
    site = replace(site, waveform=replace(site.waveform, samples_per_chirp=32))
    installation = install(site, 0)
    detector = Detector(site, site.radars[0], commission_simulated(site, installation))
    near = scene(0.1, objects=(SceneObject(position_m=(0.1, 0.2), rcs_m2=0.31),))
    assert detector.step(record(site, installation, near)["west"][0]).obstacles


@pytest.mark.parametrize("poison", [np.nan, np.inf])
def test_one_bad_sample_is_never_empty(detector, frames, poison):
    (frame,) = frames(0.1)
    samples = frame.samples.astype(np.float32)
    samples[3, 70, 1, 0] = poison
    detector.restart()
    assert detector.step(replace_frame(frame, samples=samples)).faults == {Reason.BAD_SAMPLES}


def test_swapped_i_and_q_is_a_fault(detector, frames):
    (frame,) = frames(0.1)
    detector.restart()
    assert detector.step(replace_frame(frame, samples=frame.samples[..., ::-1])).faults


@pytest.mark.parametrize(("receivers", "sampling"), [(1, "iq"), (3, "iq"), (2, "real"), (4, "real")])
def test_other_front_ends_clear_and_block(site, receivers, sampling, monkeypatch):
    if receivers == 1:  # it has no angle by which to tell a boom that has landed anew from an obstacle
        monkeypatch.setattr("sim.physics.clutter.LANDING_M", 0.0)
    site = replace(
        site, radars=tuple(replace(r, receivers=receivers, sampling=sampling) for r in site.radars)
    )
    installation = install(site, 2)
    replayer = Replayer(site, commission_simulated(site, installation))
    assert replayer.closure(record(site, installation, scene(1.0))).decision is Decision.CLEAR
    blocked = scene(1.0, objects=(SceneObject(position_m=(2.0, 3.0), rcs_m2=0.31),))
    outcome = replayer.closure(record(site, installation, blocked))
    assert (outcome.clear_at_s, outcome.reasons) == (None, (Reason.OBSTACLE,))


def test_injected_target_is_noticed_where_the_voter_chose_and_leaves_the_frame_alone(site, baseline, frames):
    core, cells = NodeCore(site, site.radars[0], baseline), injection_cells(site, site.radars[0])
    chosen = cell_at(site, (3.0, 3.0))
    challenge = chosen.to_bytes(4, "little")
    assert chosen_cell(challenge, cells) == chosen
    answers = [core.step(frame, {"a": challenge}) for frame in frames(0.7)]
    assert all(verdict.cells[chosen] == CellState.EMPTY and not verdict.suspect for verdict, _ in answers)
    assert [index for index, (_, tests) in enumerate(answers) if tests] == [0, 3, 6]
    test = answers[0][1]["a"]
    assert (test.suspect, test.cells[chosen]) == (True, CellState.CANNOT_TELL)
    assert test.cells[cell_at(site, (0.5, 0.5))] == CellState.EMPTY


def test_blind_signal_chain_never_clears(site, installation, baseline, monkeypatch):
    replayer = Replayer(site, baseline)
    monkeypatch.setattr(Imager, "misfit", lambda self, *arguments: np.zeros_like(self.precision))
    outcome = replayer.closure(record(site, installation, scene(1.5)))
    assert (outcome.clear_at_s, outcome.decision) == (None, Decision.FAULT)
    assert Reason.SELF_TEST_FAILED in outcome.reasons
