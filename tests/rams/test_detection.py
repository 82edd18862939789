"""The reference is the sdr package; for fading targets, its steady curve averaged over the fading."""

import numpy as np
import pytest
import sdr
from scipy import special

from rams.detection import Curve, miss_probability, required_snr_db
from rams.site.scan import Scan


def case(seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(-3, 14), 10 ** rng.uniform(-10, -2), int(rng.integers(1, 9))


def reference_miss(snr_db, false_alarm, looks):
    return sdr.h1(snr_db, n_nc=looks).cdf(sdr.threshold(false_alarm, n_nc=looks))


@pytest.mark.parametrize("seed", range(20))
def test_steady_targets_agree_with_sdr(seed):
    snr_db, false_alarm, looks = case(seed)
    exact = reference_miss(snr_db, false_alarm, looks)
    assert miss_probability(Curve.STEADY, snr_db, false_alarm, looks) == pytest.approx(exact, rel=1e-8, abs=0)
    coherent = sdr.p_d(snr_db, false_alarm, "coherent", n_c=looks)
    assert 1 - miss_probability(Curve.COHERENT, snr_db, false_alarm, looks) == pytest.approx(
        coherent, rel=1e-8
    )


@pytest.mark.parametrize("seed", range(12))
def test_swerling_targets_agree_with_sdr_averaged_over_the_fading(seed):
    snr_db, false_alarm, looks = case(seed)
    curve, shape = [
        (Curve.SWERLING_1, 1),
        (Curve.SWERLING_2, looks),
        (Curve.SWERLING_3, 2),
        (Curve.SWERLING_4, 2 * looks),
    ][seed % 4]
    # Gauss-Laguerre nodes, scaled so that they lie where the miss probability falls.
    stretch = 1 + looks * 10 ** (snr_db / 10) / shape / 2
    nodes, weights = special.roots_genlaguerre(30, shape - 1)
    fades = nodes / stretch
    misses = [reference_miss(snr_db + 10 * np.log10(fade / shape), false_alarm, looks) for fade in fades]
    exact = np.sum(weights * np.exp(nodes - fades) * misses) / stretch**shape / special.gamma(shape)
    assert miss_probability(curve, snr_db, false_alarm, looks) == pytest.approx(exact, rel=1e-6, abs=0)


def test_the_papers_formula_needs_twice_the_power_of_a_coherent_receiver():
    excess_db = required_snr_db(Curve.ADDABBO, 1e-4, 2e-4) - sdr.min_snr(1 - 1e-4, 2e-4, "coherent")
    assert excess_db == pytest.approx(10 * np.log10(2), abs=1e-4)


@pytest.mark.parametrize("curve", Curve)
@pytest.mark.parametrize(("miss", "false_alarm", "looks"), [(1e-15, 1e-30, 1), (0.5, 0.1, 1000)])
def test_required_snr_inverts_the_curve_at_the_limits_of_its_inputs(curve, miss, false_alarm, looks):
    snr_db = required_snr_db(curve, miss, false_alarm, looks)
    assert miss_probability(curve, snr_db, false_alarm, looks) == pytest.approx(miss, rel=1e-6, abs=0)


def test_coherent_looks_lower_the_required_snr_by_their_number(solved):
    table = '[[detection]]\nid = "{0}"\ncurves = ["steady"]\nfalse_alarm = 1e-6\nmiss = 1e-3\ncoherent_looks = {0}\n'
    figures = solved(table.format(1) + table.format(100))
    assert figures["1.steady.required_snr_db"] - figures["100.steady.required_snr_db"] == pytest.approx(20)


@pytest.mark.parametrize(
    ("target", "snr_db", "draws"),
    [("steady", 13.0, 0), ("flickering", 30.0, 30), ("fading", 18.0, 1), ("fading", 40.0, 1)],
)
def test_a_scans_miss_bounds_simulated_scans_closely_from_above(target, snr_db, draws):
    scan, rng, trials = (
        Scan(frames=30, run=3, false_alarm=1e-6, size_gate_db=-8.0),
        np.random.default_rng(1),
        20_000,
    )
    amplitudes = np.sqrt(10 ** (snr_db / 10) * (rng.exponential(size=(trials, draws)) if draws else 1.0))
    noise = rng.normal(scale=0.5**0.5, size=(2, trials, scan.frames))
    quiet = (amplitudes + noise[0]) ** 2 + noise[1] ** 2 < max(np.log(1e6), 10 ** ((snr_db - 8) / 10))
    simulated = (quiet[:, :-2] & quiet[:, 1:-1] & quiet[:, 2:]).any(axis=1).mean()
    error = 3 * (simulated / trials) ** 0.5
    assert simulated - error < getattr(scan, target)(np.array(snr_db)) < 1.25 * simulated + error
