from itertools import pairwise

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from crossing.link.tap import SignOfLife
from crossing.site import Zone
from crossing.verdict import CellState, Obstacle, Reason, Verdict
from lxradar.cli.screen import walk_lines
from planning.ground import cell_centres
from planning.walk.carried_target import REACH_M, WalkRecord, WalkTest, route


def along(turns, step_m=0.2):
    legs = pairwise(turns)
    return np.concatenate([np.linspace(a, b, int(abs(b - a) / step_m) + 2) for a, b in legs])


def walked(site, spots, spread_m=0.1, **keys):
    """Both radars report the target at each spot, and a proven empty zone where the spot is None."""
    test, cells = WalkTest(site, site.radars), bytes([CellState.EMPTY]) * len(site.zone.cells)
    for number, spot in enumerate(spots):
        found = () if spot is None else (Obstacle(spot.real, spot.imag, 0.4, spread_m),)
        for radar in site.radars:
            test.take(radar.id, number / 10, Verdict(cells, obstacles=found, **keys))
    return test


@pytest.mark.parametrize(
    "corners",
    [
        [(0, 0), (8, 0), (10, 5), (2, 5)],
        [(0, 0), (5, 1), (1, 4)],
        [(0, 0), (4, 0), (4, 1), (1, 1), (1, 4), (0, 4)],
    ],
)
def test_route_passes_every_cell(site, corners):
    other = replace(site, zone=Zone(polygon_m=tuple(corners)))
    assert abs(cell_centres(other.zone)[:, None] - along(route(other))).min(axis=1).max() < REACH_M


def test_whole_route_passes(site):
    record = walked(site, along(route(site))).record("digest", "now", "test")
    assert (record.passed, record.cells_seen, record.median_rcs_m2) == (True, len(site.zone.cells), 0.4)


def test_blind_spot_fails_and_is_where_the_walker_is_sent(site):
    test = walked(site, [None if abs(spot - (3 + 3j)) < 1.2 else spot for spot in along(route(site))])
    assert not test.complete
    assert abs(test.next_place() - (3 + 3j)) < 1.2
    assert "Carry it to X" in walk_lines(test)[-1].plain


def test_target_lost_well_inside_fails_even_a_complete_walk(site):
    record = walked(site, [*along(route(site)), 3 + 3j, *[None] * 5]).record("digest", "now", "test")
    assert (record.passed, [lapse.last_seen_m for lapse in record.lapses]) == (False, [(3.0, 3.0)])


def test_walking_out_and_a_short_gap_are_no_lapse(site):
    assert not walked(site, [3 + 0.3j, *[None] * 20, 3 + 3j, *[None] * 4, 3 + 3j]).lapses


def test_vague_position_credits_no_cell(site):
    assert not walked(site, [3 + 3j] * 5, spread_m=3.0).witnesses.any()


def test_fault_is_counted_and_shown_but_is_no_lapse(site):
    test = walked(site, [3 + 3j, *[None] * 9], faults=frozenset({Reason.REFLECTOR_WEAK}))
    assert (test.lapses, test.record("", "", "").faults["east"]) == ([], {Reason.REFLECTOR_WEAK: 10})
    assert walk_lines(test)[-1].plain == 'radar "east": reflector_weak'


@pytest.fixture
def watching(site):
    return replace(site, voting=replace(site.voting, observe_s=4.0))


def rocked(test, start_s, duration_s, offset_m=0.0, others=()):
    """One radar reports a sign of life, as an obstacle too, that far from where the rocking target should be."""
    x_m, y_m = test.breathing.place_m
    sign = SignOfLife(x_m + offset_m, y_m, -27.0, 15.0, 0.1, ())
    verdict = Verdict(bytes(test.centres.size), obstacles=(*others, Obstacle(sign.x_m, sign.y_m, 0.002, 0.1)))
    for time_s in np.arange(start_s, start_s + duration_s, 0.1):
        test.take("east", float(time_s), verdict, sign)
    return test.record("", "", "")


def test_watching_site_passes_only_once_the_rocking_target_is_found(watching):
    test = walked(watching, along(route(watching)))
    assert (test.witnesses.all(), test.complete) == (True, False)
    assert "Pull the rocking target to X" in walk_lines(test)[-1].plain
    record = rocked(test, 1000.0, 5.8, offset_m=0.3)
    assert record.passed
    assert record.breathing.radars["east"].position_m[0] == pytest.approx(record.breathing.place_m[0] + 0.3)


def test_slow_motion_that_is_elsewhere_broken_or_an_obstacles_is_not_the_rocking_target(watching):
    test = WalkTest(watching, watching.radars)
    assert rocked(test, 0.0, 9.0, offset_m=1.5).breathing.elsewhere_m
    rocked(test, 10.0, 4.5)
    rocked(test, 15.5, 4.5)
    rocked(test, 20.0, 9.0, others=[Obstacle(1.0, 1.0, 0.4, 0.1)])
    assert not rocked(test, 29.0, 8.0).breathing.passed


def test_lost_tracks_and_signs_of_life_are_no_sightings(watching):
    record = rocked(WalkTest(watching, watching.radars), 0.0, 1.0, others=[Obstacle(2.0, 2.0, 0.0, 0.5)])
    assert (record.cells_seen, record.track, record.median_rcs_m2) == (0, [], None)


def test_record_without_the_breathing_step_still_opens(configs):
    stored = (configs.parent / "tests" / "stored" / "format-1" / "walk.json").read_bytes()
    record = msgspec.json.decode(stored, type=WalkRecord)
    assert (record.passed, record.cells_seen, record.breathing) == (True, 8, None)
