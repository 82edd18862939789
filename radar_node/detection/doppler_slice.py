"""Reading one look: a frame's standing echoes, or those of one Doppler bin, over the band and all receivers."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from crossing.frame import FrameFormat
from radar_node.baseline.calibration import range_m
from radar_node.detection import cell_test
from radar_node.detection.clutter_model import ClutterModel
from radar_node.detection.echo_fit import resolve
from radar_node.detection.echo_search import SearchTables, inverse_norms, search_tables
from radar_node.detection.echoes import IMAGINARY, REAL, SLOPE, STEP
from radar_node.detection.masking import BORDER_SIZE, masked_point
from radar_node.detection.zone_grid import STEPS_PER_BIN, Coverage
from radar_node.dsp.antenna import endfire_slope_rad
from radar_node.jit.compiled import Complexes, Indices, Reals, kernel
from radar_node.jit.simd import planar, single

ECHO_THRESHOLD = 11.0
"""The drop in whitened misfit for which an echo is added to the fit."""
OSCILLATOR_PPM = 30.0
_WHITENING_STEP = 1.1
"""Noise and gain are rounded to powers of this, so that a few tables of weights serve for most frames."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A look as the sum of the baseline and point echoes."""

    look: Complexes
    """Whitened, and less the fitted baseline."""
    gains: Complexes
    """The baseline's gain in each receiver; none for a Doppler bin."""
    echoes: Reals
    """The table of `radar_node.detection.echoes`."""
    first_step: int

    def places_and_sizes(self) -> list[tuple[float, float]]:
        """Each echo's position in range bins, and its amplitude."""
        return [
            ((echo[STEP] + self.first_step) / STEPS_PER_BIN, math.hypot(echo[REAL], echo[IMAGINARY]))
            for echo in self.echoes.tolist()
        ]


@dataclass(frozen=True, eq=False)
class Reading:
    """What a fit says about the zone."""

    sizes: Reals
    doubts: Reals
    """For each test point, as shares of the smallest obstacle's amplitude."""
    nearest: Indices
    """For each echo, the nearest test point, or -1 if it is outside."""
    errors_rad: Reals
    fringe: bool
    """An echo outside might yet be, or mask, an obstacle inside."""
    borderline: int
    """The test point at which that is quite likely, or -1."""


class LookReader:
    def __init__(self, frame_format: FrameFormat, model: ClutterModel, coverage: Coverage) -> None:
        waveform = frame_format.waveform
        self.rows = coverage.steps - model.first_step
        self._model = model
        self._factors = model.lattice, model.rotation
        self._fit_tables = model.basis, planar(model.responses), search_tables(model)
        self._range_scale_m = (
            float(range_m(frame_format, model.first_step / STEPS_PER_BIN)),
            waveform.range_bin_m / STEPS_PER_BIN,
        )
        self._turns = np.exp(1j * coverage.slopes_rad)
        self._places_m = np.asarray(
            coverage.ranges_m * np.exp(1j * np.radians(coverage.azimuths_deg)), complex
        )
        self._smallest = model.calibration.radar_constant * coverage.smallest
        self._endfire_rad = endfire_slope_rad(frame_format)
        across_rad_m = self._endfire_rad * np.cos(np.radians(coverage.azimuths_deg)) / coverage.ranges_m
        self._edges_rad = np.maximum(cell_test.EDGE_M * across_rad_m, 0.06)
        self._edge_steps = max(cell_test.EDGE_M / waveform.range_bin_m * STEPS_PER_BIN, 1.0)
        tilt_rad = OSCILLATOR_PPM * 1e-6 * 4 * math.pi * waveform.range_bin_m / waveform.wavelength_m
        self._drift_shares = np.append(np.full(frame_format.receivers, 2.0), tilt_rad)
        self._overlaps = model.overlaps.reshape(-1, model.creep.size)
        self._whitening = lru_cache(maxsize=64)(self._design_whitening)
        self.whiten(1.0, 1.0)

    def whiten(self, noise_ratio: float, gain: float) -> None:
        """Weigh later looks for this noise power and amplitude gain, both against commissioning."""
        steps = (round(math.log(ratio, _WHITENING_STEP), 0) for ratio in (noise_ratio, gain))
        self._weights, self._norms, self._drifts, self._drift_precisions, self._fit_weights = self._whitening(
            *steps
        )

    def _design_whitening(
        self, noise_steps: float, gain_steps: float
    ) -> tuple[Reals, Complexes, Complexes, Reals, tuple[Reals, Reals]]:
        noise_ratio, gain = _WHITENING_STEP**noise_steps, _WHITENING_STEP**gain_steps
        precisions = 1 / (noise_ratio + gain**2 * self._model.creep)
        weights = np.sqrt(precisions)
        norms = (self._overlaps @ precisions.astype(complex)).reshape(self._model.overlaps.shape[:2])
        drifts, for_fit = self._model.drifts * weights, (single(weights), inverse_norms(norms))
        return weights, norms, drifts, (gain * self._drift_shares) ** -2, for_fit

    def fit(self, band: Complexes, standing: bool) -> Fit:
        model, count = self._model, len(self._drifts) * standing
        drifts, precisions = self._drifts[:count], self._drift_precisions[:count]
        look, gains, echoes = _fit(
            band, *self._fit_tables, self._weights, *self._fit_weights, drifts, precisions
        )
        return Fit(look, gains, echoes, model.first_step)

    def read(self, fit: Fit, gain: float, turn_rad: float) -> Reading:
        """Measure the zone, given the amplitude gain and the phase slope that the radar has drifted by."""
        responses, weights, smallest = self._model.responses, self._weights, self._smallest
        points = self.rows, self._turns, smallest
        nearest, errors_rad, outside, shortfall, point = cell_test.locate(
            fit.echoes, responses, weights, *points, self._edges_rad, self._edge_steps, gain, turn_rad
        )
        count = len(self._drifts) * bool(fit.gains.size)
        nuisance = cell_test.nuisances(
            self._drifts[:count],
            self._drift_precisions[:count],
            outside,
            _body_widths_rad(outside, self._endfire_rad, *self._range_scale_m),
            responses,
            weights,
        )
        sizes, doubts = cell_test.measure(
            fit.look, nuisance, self._factors, weights, self._norms, *points, gain, turn_rad
        )
        fringe, borderline = (
            shortfall < cell_test.FRINGE_SIGMAS,
            point if shortfall < cell_test.BORDER_SIGMAS else -1,
        )
        if borderline < 0 and outside.size:
            point = masked_point(
                outside, self.rows, self._places_m, smallest, sizes, doubts, self._endfire_rad, gain, turn_rad
            )
            if point >= 0:
                fringe = True
                borderline = point if sizes[point] + 2 * doubts[point] > BORDER_SIZE else -1
        return Reading(sizes, doubts, nearest, errors_rad, fringe, borderline)

    def warm_up(self) -> None:
        """Load the kernel that only waiting traffic calls for."""
        sizes = np.zeros(self.rows.size)
        masked_point(np.zeros((0, 4)), self.rows, self._places_m, self._smallest, sizes, sizes, 1.0, 1.0, 0.0)


@kernel
def _fit(
    band: Complexes,
    basis: Complexes,
    responses: Reals,
    tables: SearchTables,
    weights: Reals,
    single_weights: Reals,
    scales: Reals,
    drifts: Complexes,
    precisions: Reals,
) -> tuple[Complexes, Complexes, Reals]:
    receivers, bins = band.shape
    flat = np.empty(band.size, np.complex128)
    for receiver in range(receivers):
        for index in range(bins):
            flat[receiver * bins + index] = band[receiver, index]
    look = np.dot(basis, flat)
    for i in range(look.size):
        look[i] *= weights[i]
    gains, echoes = resolve(
        look, responses, tables, single_weights, scales, drifts, precisions, ECHO_THRESHOLD
    )
    for index in range(gains.size):
        for i in range(look.size):
            look[i] -= gains[index] * drifts[index, i]
    return look, gains[:-1], echoes


@kernel
def _body_widths_rad(echoes: Reals, endfire_rad: float, first_m: float, step_m: float) -> Reals:
    """The spread in phase slope of a vehicle at each echo, which is less towards endfire."""
    widths = np.empty(len(echoes))
    for index in range(len(echoes)):
        slope = (echoes[index, SLOPE] + math.pi) % (2 * math.pi) - math.pi
        across = math.sqrt(max(endfire_rad**2 - slope**2, (0.3 * endfire_rad) ** 2))
        widths[index] = (
            across * cell_test.BODY_HALF_WIDTH_M / max(first_m + step_m * echoes[index, STEP], 2.0)
        )
    return widths
