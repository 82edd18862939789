import math

import numpy as np
import pytest
from msgspec.structs import replace

from crossing import geometry
from crossing.errors import InputError
from radar_node.detection.thresholds import SUSPECT_SHARE
from rams.site.assumptions import Computed, load_assumptions
from rams.site.hardware import hardware_figures
from rams.site.sensing import Sensing


def test_snr_follows_the_radar_equation_worked_by_hand(study):
    view, cell = study.sensing.views[0], 300
    range_m, azimuth_deg = view.radar.polar(study.sensing.cells[cell].centre_m)
    one_way_gain = 0.5 ** ((azimuth_deg / 38) ** 2)
    ratio = 1e4 * 0.31 * (8 / range_m) ** 4 * 16 * one_way_gain**2 / 10 ** ((4 + 6 + 10) / 10)
    assert view.snr_db[cell] == pytest.approx(10 * math.log10(ratio))


def test_example_assumes_the_size_gate_that_the_detector_has(assumptions):
    assert assumptions.detection.size_gate_db.value == pytest.approx(10 * math.log10(SUSPECT_SHARE), abs=0.05)


def test_a_third_radar_lowers_masking_and_adds_its_own_undetected_rate(study):
    two, three = study.layouts
    assert three.masking < two.masking / 5
    assert (three.masking_map <= two.masking_map).all()
    cost = three.hardware.hazard_rate_per_h - two.hardware.hazard_rate_per_h
    assert cost == pytest.approx(2.3084e-9, rel=1e-3, abs=0)
    assert two.hardware.paper_hazard_rate_per_h < 1e-8 < three.hardware.paper_hazard_rate_per_h


def test_the_proposed_radar_stands_outside_the_zone_and_away_from_the_others(study, site):
    assert geometry.distance_m(site.zone.corners_m, study.extra.position_m) > 2
    assert min(math.dist(radar.position_m, study.extra.position_m) for radar in site.radars) > 5


def test_a_radars_own_waveform_sets_its_margin(site, assumptions):
    longer = replace(site.radars[0], waveform=replace(site.waveform, chirps_per_frame=32))
    usual, own = Sensing(site, [site.radars[0], longer], assumptions, 100).views
    np.testing.assert_allclose(own.snr_db, usual.snr_db + 10 * math.log10(2))


def test_a_second_transmitter_doubles_the_chirps_that_are_added(site, assumptions):
    both = replace(site.radars[0], transmitters=2, tx_spacing_m=0.0124)
    one, two = Sensing(site, [site.radars[0], both], assumptions, 100).views
    np.testing.assert_allclose(two.snr_db, one.snr_db + 10 * math.log10(2))


def test_a_radar_that_looks_away_adds_nothing(site, assumptions):
    sensing = Sensing(site, [*site.radars, replace(site.radars[0], boresight_deg=200.0)], assumptions, 100)
    assert not sensing.views[2].watched.any()
    for target in (Computed.STEADY, Computed.FLICKERING, Computed.FADING, Computed.VEHICLE):
        np.testing.assert_allclose(sensing.missed([0, 1, 2], target), sensing.missed([0, 1], target))
    assert sensing.noise_alarms_a_frame([2]) == 0


def test_the_size_gate_and_not_the_noise_loses_a_slowly_fading_obstacle(study):
    below_the_gate = 1 - math.exp(-SUSPECT_SHARE)
    in_sight = study.sensing.missed_in_sight([0, 1], Computed.FADING)
    assert study.sensing.mean(in_sight) == pytest.approx(below_the_gate**2, rel=0.25)


def test_the_voters_terms_are_those_worked_by_hand(assumptions):
    figures = hardware_figures(2, 0.5, assumptions)
    expected = [
        2 * 2.3084e-9,
        2 * 0.9e-5 * 1e-5 * 1.0 / 3600,
        2 * 0.05e-5 * 1e-5 * 900.5 / 3600,
        2 * 0.05e-5 * 1e-5 * 2190,
        0.05 * 0.05e-5 + 0.02 * 0.95e-5,
    ]
    np.testing.assert_allclose([term.rate_per_h for term in figures.terms], expected, rtol=1e-6)
    assert figures.latent == pytest.approx(sum(expected) * 2190, rel=1e-6)


def test_the_hazard_log_multiplies_exposure_by_events_and_ranks_them(study):
    log = study.own.log
    assert log.tolerable_per_h == pytest.approx(38.1e-9 * 0.028 / 0.57 * 5 * 4, rel=1e-9, abs=0)
    worst = log.ranked()[0]
    assert worst.hazard.id == "H2"
    assert worst.rate_per_h == pytest.approx(
        4 * 1e-5 * study.own.computed[Computed.FADING] * 0.1, rel=1e-9, abs=0
    )
    assert log.leverage()[0][1] == pytest.approx(worst.rate_per_h / log.rate_per_h)


def test_false_alarms_count_every_cell_of_every_frame(study):
    alarms, cells = study.false_alarms(), sum(map(study.sensing.noise_tests_a_frame, (0, 1)))
    assert 2 * 16 * 11 <= cells <= 2 * 16 * 13  # the zone is 8.9 m deep, in bins of 0.75 m
    assert alarms.noise_without_gate == pytest.approx(cells * 600 * 4 * 8760 * 1.6e-9, rel=1e-3)
    assert 0 < alarms.noise < alarms.noise_without_gate


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("beta = { value = 0.05", "beta = { value = 5", "voters: beta: value: expected a number <= 1.0"),
        ("repair_h = { value = 8.0", "repair_h = { value = -8.0", "operation: repair_h: value"),
        ("closure_s = { value = 60.0", "closure_s = { value = 1000.0", "more than an hour"),
        ("closure_share = { value = 0.05", "closure_share = { value = 0.2", "add up to more than 1"),
        ('origin = "assumed"', 'origin = "guessed"', "closures_per_h: origin: unknown value"),
        ('origin = "assumed", ', "", "closures_per_h: the key origin is missing"),
        ('"missed.vehicle"', '"missed.vehicles"', 'hazard "H1": events: .* did you mean "missed.vehicle"'),
        ('id = "H2"', 'id = "H1"', '2 hazards have the name "H1"'),
    ],
)
def test_an_assumption_out_of_range_is_refused_by_name(edited, old, new, words):
    with pytest.raises(InputError, match=f"assumptions.toml: .*{words}"):
        load_assumptions(edited("rams/assumptions.toml", (old, new)))
