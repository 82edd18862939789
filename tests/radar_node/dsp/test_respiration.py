import numpy as np
import pytest

from radar_node.dsp.respiration import chest_motion_m, rate_per_min, retraces_an_arc

WAVELENGTH_M = 0.0125
TIMES_S = np.arange(0, 24, 0.1)
NOISE = np.random.default_rng(0).normal(size=(len(TIMES_S), 2)) @ [1, 1j]


def swaying(swing_m, standing):
    motion_m = swing_m / 2 * np.sin(2 * np.pi * TIMES_S / 4)
    return motion_m, standing + np.exp(4j * np.pi * motion_m / WAVELENGTH_M) + 0.01 * NOISE


@pytest.mark.parametrize("standing", [0, -1, 30j])
@pytest.mark.parametrize("swing_m", [2e-3, 12e-3])
def test_motion_keeps_its_size_and_sign_beside_a_standing_echo(swing_m, standing):
    motion_m, echo = swaying(swing_m, standing)
    assert retraces_an_arc(echo)
    echo[50] = np.nan
    assert chest_motion_m(echo, WAVELENGTH_M) == pytest.approx(motion_m, abs=0.04 * swing_m)


def test_arc_too_short_for_a_centre_keeps_its_rhythm():
    _, echo = swaying(0.2e-3, 3j)
    assert rate_per_min(chest_motion_m(echo, WAVELENGTH_M), 0.1) == pytest.approx(15, abs=0.5)


@pytest.mark.parametrize("echo", [NOISE[:0], NOISE[:3], 0 * NOISE, 1 + 0 * NOISE, np.nan * NOISE, 9 + NOISE])
def test_echo_without_a_chest_gives_finite_motion_and_no_rate(echo):
    motion_m = chest_motion_m(echo, WAVELENGTH_M)
    assert (len(motion_m), np.isfinite(motion_m).all(), rate_per_min(motion_m, 0.1)) == (
        len(echo),
        True,
        None,
    )


@pytest.mark.parametrize("rate", [8, 13, 25, 40])
def test_rate_is_known_after_two_breaths_despite_a_harmonic_a_drift_and_a_slip(rate):
    phase = 2 * np.pi * TIMES_S * rate / 60
    motion_m = 1e-3 * (np.sin(phase) + 0.6 * np.sin(2 * phase + 1) + 0.2 * TIMES_S + 6 * (TIMES_S > 9))
    assert rate_per_min(motion_m, 0.1) == pytest.approx(rate, abs=1)
    assert rate_per_min(motion_m[: 900 // rate], 0.1) is None
