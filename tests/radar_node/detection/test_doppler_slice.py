"""Each kernel between the spectra and the verdict, against plain NumPy on a commissioned radar's own tables."""

import numpy as np
import pytest
from scipy import ndimage

from crossing.frame import Frame
from crossing.verdict import CellState, Reason
from radar_node.core import NodeCore, _add_echo
from radar_node.detection import cell_test, echo_fit, echo_search, echoes, normal_equations
from radar_node.detection.clutter_model import learn_clutter
from radar_node.detection.doppler_slice import LookReader
from radar_node.detection.moving_targets import PFA, Movers
from radar_node.detection.zone_grid import cover
from radar_node.detector import Detector
from radar_node.dsp.antenna import steering
from radar_node.dsp.cfar import Cfar, CfarKind
from radar_node.dsp.spectra import Spectra, point_response
from radar_node.health.reflector_check import SightCheck
from radar_node.jit.simd import planar, single
from sim.physics.synthesis import record
from sim.scenes.scene import Scene, SceneObject

GAIN, TURN_RAD = 0.8, 0.1


@pytest.fixture(scope="module")
def learnt(site, baseline):
    return baseline.radars[site.radars[0].id]


@pytest.fixture(scope="module")
def coverage(site, learnt):
    return cover(site, site.radars[0], learnt.format)


@pytest.fixture(scope="module")
def model(site, learnt, coverage):
    return learn_clutter(site.radars[0], learnt, coverage, site.zone.min_obstacle_rcs_m2)


@pytest.fixture(scope="module")
def weights(model):
    return (1 + model.creep) ** -0.5


@pytest.fixture(scope="module")
def norms(model, weights):
    return model.overlaps @ weights**2


@pytest.fixture(scope="module")
def frames(site, installation):
    """The empty crossing, and from the fifth frame on someone who walks across it."""
    walker = SceneObject(kind="person", appear_s=0.4, path=((0.4, 1.0, 1.0), (1.4, 2.0, 2.0)))
    scene = Scene(format=1, name="Walk", duration_s=1.0, objects=(walker,))
    return record(site, installation, scene)[site.radars[0].id]


def complex_noise(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def echo(model, weights, step, slope_rad):
    """A whitened unit echo, from the window's exact response rather than from the table."""
    profile = point_response(model.mean.shape[1], np.array([(step + model.first_step) / 8]))[0, model.band]
    return weights * (np.kron(steering(2, slope_rad), profile) @ model.rotation)


def echo_and_derivatives(model, weights, step, slope_rad):
    def change(along, across):
        ahead, behind = (
            echo(model, weights, step + s * along, slope_rad + s * across) for s in (1e-4, -1e-4)
        )
        return (ahead - behind) / 2e-4

    return np.array([echo(model, weights, step, slope_rad), change(1, 0), change(0, 1)])


def test_interpolated_echo_and_its_derivatives(model, weights):
    shape = np.empty((3, weights.size), complex)
    echoes.respond(model.responses, weights, 61.37, -0.8, shape)
    expected = echo_and_derivatives(model, weights, 61.37, -0.8)
    np.testing.assert_allclose(shape, expected, atol=1e-3 * abs(expected).max())


def test_correlation_through_the_factors(model):
    probes = complex_noise(model.creep.size, 5)
    products = echoes.correlate(model.lattice, model.rotation, probes)
    np.testing.assert_allclose(products, model.responses @ probes, atol=1e-9 * abs(products).max())


@pytest.mark.parametrize("threshold", [0.0, 3.0, 50.0])
def test_search_finds_the_best_of_all_ranges_and_angles(model, weights, norms, threshold):
    slopes = 2 * np.pi * np.arange(16) / 16
    grid = np.einsum("ak,gkd->gad", steering(2, slopes), model.responses[1:-2:2]) * weights
    tables, scales = echo_search.search_tables(model), echo_search.inverse_norms(norms)
    for misfit in complex_noise(20, weights.size):
        scores = abs(grid.conj() @ misfit) ** 2 / np.sum(abs(grid) ** 2, -1)
        row, angle = np.unravel_index(scores.argmax(), scores.shape)
        found = echo_search.strongest(planar(misfit).ravel(), single(weights), tables, scales, threshold)
        assert found == pytest.approx((1 + 2 * row, slopes[angle]) if scores.max() > threshold else (-1, 0))


@pytest.mark.parametrize("count", [1, 7, 8, 18, 62])
def test_damped_least_squares_step(count):
    rows = np.random.default_rng(count).normal(size=(64, 112)).astype(np.float32)
    rows[count + 1 :] = np.nan
    normal, upper, move = *np.full((2, 64, 64), np.nan, np.float32), np.zeros(count)
    normal_equations.multiply_out(rows, count, normal)
    normal_equations.solve(normal, count, 0.1, upper, move)
    products = rows[:count].astype(float) @ rows[: count + 1].T
    expected = np.linalg.solve(products[:, :-1] + 0.1 * np.diag(np.diag(products)), products[:, -1])
    np.testing.assert_allclose(move, expected, atol=1e-5)


@pytest.mark.parametrize("receivers", [1, 2, 3, 4])
def test_misfit_and_its_derivatives(receivers):
    responses, weights, look = complex_noise(12, receivers, 21), np.linspace(0.5, 1, 21), complex_noise(21)
    values, precisions = np.array([3.0, -4.0, 5.3, 2.2, 0.5, 1.0, 1.9, -0.4]), np.arange(8.0)
    expected, misfit, shape = [], look.copy(), np.empty((3, 21), complex)
    for real, imaginary, step, slope_rad in values.reshape(2, 4):
        echoes.respond(responses, weights, step, slope_rad, shape)
        expected += [shape[0].copy(), 1j * shape[0], *shape[1:] * complex(real, imaginary)]
        misfit -= complex(real, imaginary) * shape[0]
    jacobian = np.zeros((16, 48), np.float32)
    problem = planar(look).ravel(), planar(responses), single(weights), 0
    cost = echo_fit._linearise(problem, values, precisions, jacobian)
    np.testing.assert_allclose(
        jacobian[:9].reshape(9, 2, 24), planar(np.array([*expected, misfit])), atol=1e-4
    )
    assert cost == pytest.approx(np.vdot(misfit, misfit).real + precisions @ values**2, rel=1e-5)


def test_fit_recovers_the_gain_and_two_echoes_in_one_range_bin(learnt, model, coverage):
    planted = [(60.3, 1.2, 300.0), (64.9, -0.7, 120j)]
    band = model.mean[:, model.band] * 0.9
    for step, slope_rad, amplitude in planted:
        profile = point_response(128, np.array([(step + model.first_step) / 8]))[0, model.band]
        band = band + amplitude * np.outer(steering(2, slope_rad) / model.calibration.corrections, profile)
    fit = LookReader(learnt.format, model, coverage).fit(band.astype(np.complex64), standing=True)
    np.testing.assert_allclose(fit.gains, 0.9, atol=0.01)
    found = sorted(fit.echoes.tolist(), key=lambda row: row[echoes.STEP])
    for (real, imaginary, *place), (step, slope_rad, amplitude) in zip(found, planted, strict=True):
        assert (place[0], np.exp(1j * place[1])) == pytest.approx((step, np.exp(1j * slope_rad)), abs=0.1)
        assert abs(complex(real, imaginary)) == pytest.approx(abs(amplitude), rel=0.03)


def test_sizes_and_doubts_are_those_of_generalised_least_squares(model, coverage, weights, norms):
    drifts, precisions = model.drifts * weights, np.array([0.25, 0.25, 400.0])
    outside, widths_rad = np.array([[30.0, -40.0, 70.0, 2.0], [5.0, 0.0, 33.0, -2.2]]), np.array([0.1, 0.2])
    sources = list(drifts / np.sqrt(precisions)[:, None])
    for (real, imaginary, step, slope_rad), width_rad in zip(outside, widths_rad, strict=True):
        shape = np.empty((3, weights.size), complex)
        echoes.respond(model.responses, weights, step, slope_rad, shape)
        sources += list(shape * np.hypot(real, imaginary) * [[1.5], [0.15 * 8], [width_rad]])
    inverse = np.linalg.inv(np.eye(weights.size) + np.transpose(sources) @ np.conj(sources))
    rows, look = coverage.steps - model.first_step, complex_noise(weights.size)
    points = weights * np.einsum(
        "pk,pkd->pd", steering(2, coverage.slopes_rad + TURN_RAD), model.responses[rows]
    )
    information = np.sum(points.conj() @ inverse * points, 1).real
    smallest = GAIN * coverage.smallest

    nuisance = cell_test.nuisances(drifts, precisions, outside, widths_rad, model.responses, weights)
    turns, factors = np.exp(1j * coverage.slopes_rad), (model.lattice, model.rotation)
    sizes, doubts = cell_test.measure(
        look, nuisance, factors, weights, norms, rows, turns, coverage.smallest, GAIN, TURN_RAD
    )
    np.testing.assert_allclose(sizes, abs(points.conj() @ inverse @ look) / information / smallest, rtol=1e-5)
    np.testing.assert_allclose(doubts, information**-0.5 / smallest, rtol=1e-6)


def test_echoes_are_sorted_into_inside_and_outside(model, coverage, weights):
    rows, rng = coverage.steps - model.first_step, np.random.default_rng(2)
    table = np.column_stack([rng.normal(0, 20, (60, 2)), rng.uniform(5, 150, 60), rng.uniform(-3, 3, 60)])
    turns, edges_rad = np.exp(1j * coverage.slopes_rad), np.full(rows.size, 0.07)
    nearest, errors_rad, outside, _, _ = cell_test.locate(
        table, model.responses, weights, rows, turns, coverage.smallest, edges_rad, 1.2, GAIN, TURN_RAD
    )
    across = abs(np.angle(turns * np.exp(1j * (TURN_RAD - table[:, 3:]))))
    distances = np.maximum(abs(rows - table[:, 2:3]) / 1.2, across / 0.07)
    inside = distances.min(1) < 1
    assert 5 < inside.sum() < 55
    np.testing.assert_array_equal(outside, table[~inside])
    np.testing.assert_allclose(distances[inside, nearest[inside]], distances.min(1)[inside])
    for (real, imaginary, *place), error_rad in zip(table, errors_rad, strict=True):
        unit, _, turned = echo_and_derivatives(model, weights, *place)
        unexplained = turned - unit * np.vdot(unit, turned) / np.vdot(unit, unit)
        bound = 1 / (np.sqrt(2) * np.hypot(real, imaginary) * np.linalg.norm(unexplained))
        assert error_rad == pytest.approx(min(bound, cell_test.MAX_SLOPE_ERROR_RAD), rel=0.02)


def test_grades_peaks_and_cells(coverage):
    rng, rows = np.random.default_rng(4), coverage.steps
    sizes, doubts = rng.uniform(0, 1, rows.size) ** 30, rng.uniform(0.1, 0.4, rows.size)
    grades = np.full(rows.size, cell_test.PROVEN, np.uint8)
    peaks = cell_test.judge(sizes, doubts, rows, grades)
    expected = np.select([sizes + 2 * doubts < 0.95, sizes + 0.75 * doubts < 0.95], [3, 2], 1)
    np.testing.assert_array_equal(grades, expected)
    sigmas, best = sizes / doubts, np.zeros(rows[-1] + 2)
    np.maximum.at(best, rows, sigmas)
    tops = sigmas >= np.maximum(ndimage.maximum_filter1d(best, 3)[rows], 3.0)
    np.testing.assert_array_equal(peaks, np.flatnonzero(tops & (sizes >= 0.4)))

    cell_test.occupy(grades, rows, coverage.azimuths_deg, 700, 6.0)
    expected[
        (abs(rows - rows[700]) <= 2) & (abs(coverage.azimuths_deg - coverage.azimuths_deg[700]) <= 6)
    ] = 0
    watched = rng.random(coverage.watched.size) < 0.9
    lowest = np.minimum(
        np.minimum.reduceat(expected[coverage.members], coverage.starts[:-1]), np.where(watched, 3, 1)
    )
    states = np.array([CellState.OCCUPIED, CellState.CANNOT_TELL, CellState.PROBABLY_EMPTY, CellState.EMPTY])
    assert set(lowest) == {0, 1, 2, 3}
    np.testing.assert_array_equal(
        cell_test.cell_states(grades, coverage.members, coverage.starts, watched), states[lowest]
    )


def test_gain_and_reflector_of_a_dimmed_radar(learnt, model, coverage):
    band = (model.mean[:, model.band] * 0.5j * steering(2, 0.05)[:, None]).astype(np.complex64)
    check = SightCheck(learnt.format, model)
    sight = check.judge(band, LookReader(learnt.format, model, coverage).fit(band, standing=True))
    assert check.rough_gain(band) == pytest.approx(0.5)
    assert (sight.fault, sight.gain, sight.turn_rad) == pytest.approx((None, 0.5, 0.05), abs=0.005)
    assert sight.reflector_db == pytest.approx(20 * np.log10(0.5), abs=0.02)


def test_moving_looks(learnt, model, coverage, frames):
    movers, spectra = Movers(learnt, model, coverage), Spectra(learnt.format, learnt.images)
    gains, counts = np.array([0.9 + 0.1j, 0.8]), set()
    for frame in frames:
        spectra.update(frame.samples)
        moving = spectra.moving(model.band) - gains[:, None, None] * learnt.moving_mean[:, :, model.band]
        power = np.mean(abs(moving * model.calibration.corrections[:, None, None]) ** 2, 0)
        excess = power / (GAIN**2 * movers._notable)
        hits = Cfar(power.shape, 2, PFA, CfarKind.OS).detect(power.astype(np.float32))
        distinct = ndimage.maximum_filter(
            hits & (power > GAIN**2 * movers._usual), 3, mode=("wrap", "constant")
        )
        order = [row for row in np.argsort(-excess.max(1)) if row and excess[row].max() > 1]
        counts.add(len(order))
        for look, row in zip(movers.looks(spectra, gains, GAIN), order, strict=True):
            np.testing.assert_allclose(look.band, moving[:, row], atol=1e-4)
            np.testing.assert_array_equal(look.notable, excess[row] > 1)
            np.testing.assert_array_equal(look.distinct, distinct[row])
    assert min(counts) == 0 < max(counts)


@pytest.mark.parametrize("parts", [1, 2])
def test_added_echo_is_rounded_and_clipped_like_a_converter(parts):
    samples = np.random.default_rng(6).integers(-32768, 32767, (3, 50, 2, parts), np.int16)
    wavefront = np.array([1j, 0.6 - 0.8j])
    tone = 9000 * np.outer(np.exp(2j * np.pi * 7.3 * np.arange(50) / 50), wavefront)
    expected = (samples + np.stack([tone.real, tone.imag], -1)[..., :parts]).clip(-32768, 32767)
    _add_echo(samples, 7.3, 9000.0, wavefront, True)
    np.testing.assert_allclose(samples, expected, atol=0.51)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_sample_that_is_no_number_proves_nothing(site, baseline, frames, bad):
    core, samples = NodeCore(site, site.radars[0], baseline), frames[1].samples.astype(np.float32)
    assert CellState.EMPTY in core.step(frames[0], {})[0].cells
    samples[3, 0, 1, 0] = bad
    for verdict in core.step(Frame(1, 0.1, samples), {})[0], core.detector.judge(samples):
        assert verdict.faults == {Reason.BAD_SAMPLES}
        assert set(verdict.cells) == {CellState.CANNOT_TELL}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("stage", ["noise", "profile", "cube"])
def test_nan_that_arises_after_the_checks_never_reads_as_empty(
    site, baseline, frames, model, monkeypatch, stage
):
    detector, update = Detector(site, site.radars[0], baseline), Spectra.update
    assert CellState.EMPTY in detector.step(frames[0]).cells

    def spoil(spectra, samples):
        update(spectra, samples)
        index = {"noise": 1, "profile": (1, model.band.start + 9), "cube": (1, 3)}[stage]
        getattr(spectra, stage)[index] = np.nan

    monkeypatch.setattr(Spectra, "update", spoil)
    verdict = detector.step(frames[1])
    assert not {CellState.EMPTY, CellState.PROBABLY_EMPTY} & set(verdict.cells)
