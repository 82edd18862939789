from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

from crossing.site import Zone
from crossing.verdict import CellState, Obstacle, Reason, Verdict
from lxradar.cli.screen import walk_lines
from planning.ground import cell_centres
from planning.walk import REACH_M, WalkTest, route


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
