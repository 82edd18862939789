import pytest

from crossing.verdict import Obstacle
from radar_node.detection.lost_tracks import QUIET_S, LostTracks


def play(sightings, until_s, disturbed=False, rcs_m2=0.5):
    """The zone is 10 m square. Returns the times at which something is lost."""
    tracks = LostTracks(lambda place: min(place.real, place.imag, 10 - place.real, 10 - place.imag))
    frames = range(round(until_s * 10))
    seen = {n: [Obstacle(*place_m, rcs_m2) for place_m in places_m] for n, places_m in sightings.items()}
    return [n / 10 for n in frames if tracks.step(n / 10, seen.get(n, []), lambda place: disturbed)]


STANDS = {n: [(5.0, 5.0)] for n in range(10)}


def test_track_that_ends_in_the_zone_is_held_until_its_place_has_long_been_quiet():
    lost_s = play(STANDS, 20)
    assert (lost_s[0], lost_s[-1]) == pytest.approx((1.0, 0.9 + QUIET_S), abs=0.11)


def test_place_that_stays_disturbed_is_never_given_up():
    assert play(STANDS, 60, disturbed=True)[-1] == 59.9


def test_someone_who_gets_up_and_walks_out_takes_the_track_along():
    walks = {30 + n: [(5.0, 5.0 - 0.15 * n)] for n in range(33)}
    assert play(STANDS | walks, 20, disturbed=True)[-1] == 2.9


def test_someone_who_stands_near_the_edge_and_vanishes_has_not_left():
    assert play({n: [(0.4, 5.0)] for n in range(10)}, 3)[0] == 1.0


def test_glint_is_no_track():
    assert play({n: [(5.0, 5.0)] for n in range(4)}, 5) == []


def test_passer_by_does_not_take_away_someone_who_is_still_seen():
    both = {n: [(5.0, 5.0), (5.8, 8.0 - 0.2 * n)] for n in range(40)}
    assert play(both, 6)[0] == 4.0


def test_vehicle_leaves_no_track_behind():
    assert play(STANDS, 3.0)
    assert not play(STANDS, 3.0, rcs_m2=10.0)


@pytest.mark.parametrize(
    ("speed_m_s", "rcs_m2", "held"), [(1.5, 2.0, True), (4.0, 0.5, True), (4.0, 2.0, False)]
)
def test_walker_or_runner_who_vanishes_is_held_and_a_fast_large_echo_is_not(speed_m_s, rcs_m2, held):
    assert bool(play({n: [(2.0 + speed_m_s * n / 10, 5.0)] for n in range(8)}, 3.0, rcs_m2=rcs_m2)) == held


def test_passer_by_does_not_take_away_someone_who_was_lost():
    passing = {30 + n: [(5.9, 0.15 * n)] for n in range(67)}
    assert play(STANDS | passing, 12.0, disturbed=True)[-1] == 11.9


@pytest.mark.parametrize(("speed_m_s", "held"), [(0.0, False), (1.0, True)])
def test_faint_echo_that_vanishes_is_held_only_if_it_had_got_somewhere(speed_m_s, held):
    tracks = LostTracks(lambda place: 5.0)
    for number in range(20):
        seen = [Obstacle(2.0 + speed_m_s * number / 10, 5.0, 0.1)]
        tracks.step(number / 10, seen, lambda place: True, faint=seen)
    assert bool(tracks.step(2.0, [], lambda place: True)) == held


@pytest.mark.parametrize(("frames", "held"), [(8, False), (25, True)])
def test_walker_whose_echo_lingers_near_the_edge_has_left_unless_they_halted(frames, held):
    walks = {n: [(5.0, max(3.3 - 0.1 * n, 0.3))] for n in range(30 + frames)}
    assert bool(play(walks, 8.0)) == held
