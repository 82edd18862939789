"""One radar with two transmitters, on a crossing that has aged, is wet, or has traffic waiting."""

import math

import pytest
from msgspec.structs import replace

from crossing.verdict import CellState, Reason
from sim.scenes.scene import Ageing, Fault, Multipath, SceneObject, Weather

SMALLEST = SceneObject(position_m=(4.0, 2.0), rcs_m2=0.31)
LORRY = SceneObject(kind="lorry", position_m=(1.8, -9.0), heading_deg=90.0, fading_hz=0.0, idling=True)
DAYS = {
    "shifted": {"ageing": Ageing(mast_shift_m=0.005)},
    "aged": {"ageing": Ageing(mast_shift_m=0.003, drift_rad=0.3)},
    "wet": {"weather": Weather(surface="wet", loss_db=5.0)},
    "lorry": {"objects": (LORRY,), "multipath": Multipath(double_bounce=True)},
}


@pytest.mark.parametrize("day", DAYS.values(), ids=DAYS)
def test_free_crossing_raises_no_doubt_and_the_smallest_obstacle_is_still_found(judge, frames, day):
    free = judge(frames(0.8, **day))[-1]
    assert (free.faults, free.obstacles, free.suspect) == (set(), (), False)
    obstructed = judge(frames(0.8, **day | {"objects": (*day.get("objects", ()), SMALLEST)}))[-1]
    assert min(math.dist((found.x_m, found.y_m), (4.0, 2.0)) for found in obstructed.obstacles) < 0.4


def test_mast_shift_and_surface_change_are_measured(judge, frames, detector):
    judge(frames(0.8, ageing=Ageing(mast_shift_m=0.003)))
    assert detector.new_echoes.registration.shift_m == pytest.approx(0.003, rel=0.4)
    assert detector.new_echoes.surface_change < 0.04
    judge(frames(0.8, ageing=Ageing(drift_rad=0.3)))
    assert 0.04 < detector.new_echoes.surface_change < 0.2  # a drift of 0.3 rad changes an echo by 0.09


def test_small_echo_on_a_surface_that_has_lost_its_phases_is_not_called_an_obstacle_but_a_large_one_is(
    judge, frames
):
    def last(rcs_m2):
        return judge(frames(2.5, ageing=Ageing(drift_rad=1.2), objects=(replace(SMALLEST, rcs_m2=rcs_m2),)))[
            -1
        ]

    assert last(0.18).faults == {Reason.SURFACE_CHANGED}
    assert last(3.0).obstacles


@pytest.mark.parametrize("speed_m_s", [0.3, 1.0, 3.9, 6.0])
def test_mover_is_placed_rightly_at_any_speed_though_the_transmitters_take_turns(judge, frames, speed_m_s):
    path = [
        (time_s, 1.0 + 0.74 * speed_m_s * time_s, 1.2 + 0.67 * speed_m_s * time_s) for time_s in (0.0, 0.4)
    ]
    found = judge(frames(0.5, objects=(SceneObject(path=tuple(path), rcs_m2=1.0),)))[-1].obstacles
    assert math.dist((found[0].x_m, found[0].y_m), path[1][1:]) < 0.3


def test_obstacle_that_enters_blocks_at_once_even_as_the_gain_falls(judge, frames):
    late = SceneObject(position_m=(4.0, 2.0), rcs_m2=1.0, appear_s=0.55)
    verdicts = judge(frames(0.8, objects=(late,), faults=(Fault(kind="loss", loss_db=7.0, start_s=0.55),)))
    assert [bool(verdict.obstacles) for verdict in verdicts] == [False] * 6 + [True] * 2
    assert CellState.OCCUPIED in verdicts[6].cells


@pytest.mark.parametrize(
    "fault", [Fault(kind="swapped_transmitters"), Fault(kind="dead_transmitter", transmitter=1)]
)
def test_transmitters_that_disagree_are_a_fault(judge, frames, fault):
    assert judge(frames(0.1, faults=(fault,)))[0].faults == {Reason.TRANSMITTER_FAULT}


def test_restart_leaves_nothing_of_earlier_frames(judge, frames):
    stream = frames(0.4, objects=(SMALLEST,))
    first = judge(stream)
    judge(frames(0.4, seed=5, **DAYS["aged"]))
    assert judge(stream) == first


def test_size_from_a_shadowed_frame_proves_nothing_in_the_next(judge, frames, detector):
    """Behind a train the reflector is dim and obstacles are sized for that. The very next frame may be clear."""
    stream = frames(0.8, objects=(SMALLEST,))
    judge(stream[:1])
    detector.new_echoes.sizing = 30.0
    detector.new_echoes._weigh()
    assert detector.step(stream[1]).suspect


def test_map_that_fits_poorly_is_searched_for_every_two_seconds_though_an_obstacle_stands(
    judge, frames, detector, monkeypatch
):
    registration, searches = detector.new_echoes.registration, []
    search = registration.search
    monkeypatch.setattr(registration, "search", lambda *given: searches.append(given) or search(*given))
    verdicts = judge(frames(6.5, ageing=Ageing(drift_rad=1.2), objects=(replace(SMALLEST, rcs_m2=3.0),)))
    assert verdicts[-1].obstacles
    assert len(searches) == 4


def test_obstacle_is_examined_in_every_frame_until_it_has_stood_for_a_second(judge, frames):
    def examined(**keys):
        verdicts = judge(frames(3.0, objects=(SceneObject(rcs_m2=1.0, **keys),)))
        return len({id(verdict) for verdict in verdicts[15:]})

    assert examined(path=((0.0, 3.5, 1.0), (3.0, 3.5, 3.4))) == 15
    assert examined(position_m=(3.5, 1.0)) <= 4
