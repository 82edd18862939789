"""The statistics of the empty crossing, in the form that the echo fit and the proof need.

A frame's standing echoes, over a band of range bins and all receivers, are modelled as

    y = g m + echoes + residue,    cov(residue) = noise × N + |g|² C

where m is the baseline and g the gain of the day. C is the clutter's creep, fitted as power on a fine grid of
range and angle. One basis makes both N and C diagonal, so whitening a frame is a mere scaling.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from crossing.errors import InputError
from crossing.site import Radar
from radar_node.baseline.calibration import Calibration, calibrate, range_m
from radar_node.baseline.file import RadarBaseline
from radar_node.detection.zone_grid import STEPS_PER_BIN, Coverage
from radar_node.dsp.antenna import relative_amplitude, steering
from radar_node.dsp.spectra import point_response, profile_noise_ratio
from radar_node.jit.compiled import Complexes, Reals

MAX_DIMENSIONS = 512
CREEP_RAD = 0.07
"""Allowed to every fixed echo on top of what the commissioning recordings show, since they are few."""
JITTER_WEIGHT = 1.5
"""Frame-to-frame jitter also shows where echoes lie that cancel in the mean, and so where creep will come."""
DRIFT_WEIGHT = 0.7
FLOOR_SHARE = 0.001
"""Of the smallest obstacle's power in every bin. Echoes far below it are not worth resolving."""
MISFIT_SHARE = 1e-5
"""Of the baseline's power in every bin: no real echo has quite the ideal shape."""
REFLECTOR_SHARE = 0.15
"""Of its amplitude, in each receiver. The reflector is steady, but traffic may share its bin; so the gain
rests on the clutter wherever there is enough of that."""
LEAKAGE_BINS = 1.25
_FIT_STEP = 0.25
_FIT_ROUNDS = 25


@dataclass(frozen=True, eq=False)
class ClutterModel:
    calibration: Calibration
    band: slice
    """The range bins in use."""
    mean: Complexes
    """The baseline, `[receiver, range bin]`, as measured."""
    basis: Complexes
    """Takes a band, flattened, to the coordinates of everything below."""
    creep: Reals
    """The variance of C in each coordinate; that of N is 1."""
    drifts: Complexes
    """The baseline in each receiver alone, and then its change with the oscillator's frequency."""
    first_step: int
    responses: Complexes
    """`[lattice step - first_step, receiver]`: a unit echo at that range in that receiver."""
    lattice: Reals
    rotation: Complexes
    """The factors of `responses`: `[step, range bin]`, and `[receiver and range bin, coordinate]`."""
    overlaps: Complexes
    """`[step, lag]`: Σ conj(response k) × response (k + lag), from which any steering's norm follows."""


def learn_clutter(
    radar: Radar, baseline: RadarBaseline, coverage: Coverage, smallest_m2: float
) -> ClutterModel:
    frame_format = baseline.format
    receivers, length = baseline.profiles.shape[1:]
    labels, recording_of = np.unique(baseline.recordings, return_inverse=True)
    means = np.array(
        [baseline.profiles[recording_of == index].mean(0) for index in range(labels.size)], complex
    )
    mean = means.mean(0)
    calibration = calibrate(radar, frame_format, mean)
    band = _choose_band(radar, coverage, calibration, length // 2 if frame_format.real else length)
    if (band.stop - band.start) * receivers > MAX_DIMENSIONS:
        raise InputError(
            f'radar "{radar.id}": zone and reflector span {band.stop - band.start} range bins in {receivers} '
            f"receivers, above the limit of {MAX_DIMENSIONS} in all; lower bandwidth_hz"
        )

    def in_band(profiles: Complexes) -> Complexes:
        return np.asarray(profiles[..., band] * calibration.corrections[:, None]).reshape(len(profiles), -1)

    grid = _Grid(length, band, receivers)
    noise = _noise_covariance(baseline, calibration, band)
    known = noise + _outside_band(mean, calibration, band, frame_format.real)
    levels = np.pad(abs(in_band(mean[None])[0]) ** 2, 1, "edge")
    known += np.diag(MISFIT_SHARE * np.convolve(levels, np.full(3, 1 / 3), "valid"))
    floor = calibration.radar_constant * relative_amplitude(radar, range_m(frame_format, grid.positions), 0.0)
    floor[grid.positions < 2] = 0

    fixed = in_band(mean[None])
    fixed_power = grid.fit(_covariance(fixed, 1), known)
    jitter = _covariance(in_band(baseline.profiles - means[recording_of]), len(recording_of) - labels.size)
    drift = _covariance(in_band(means - mean), labels.size - 1)
    power = grid.fit(JITTER_WEIGHT * jitter + DRIFT_WEIGHT * drift, JITTER_WEIGHT * known)
    power += CREEP_RAD**2 * fixed_power
    power += FLOOR_SHARE * smallest_m2 * _FIT_STEP / power.shape[1] * floor[:, None] ** 2

    reflector = point_response(length, np.array([calibration.position]))[:, band] * calibration.amplitude
    known += REFLECTOR_SHARE**2 * np.kron(np.eye(receivers), _covariance(reflector, 1))

    creep, vectors = linalg.eigh(grid.covariance(power) + 0.25 * jitter + known - noise, noise)
    rotation = vectors.conj().T
    first_step = round(max(band.start - 1, 0.5) * STEPS_PER_BIN)
    positions = np.arange(first_step, (band.stop + 1) * STEPS_PER_BIN) / STEPS_PER_BIN
    by_receiver = rotation.reshape(len(rotation), receivers, -1)
    # The window is symmetric about the middle of the chirp, to which phases refer, so a response is real.
    lattice = np.ascontiguousarray(point_response(length, positions)[:, band].real)
    responses = np.einsum("dkb,gb->gkd", by_receiver, lattice, optimize=True)
    alone = np.einsum("dkb,kb->kd", by_receiver, fixed.reshape(receivers, -1))
    return ClutterModel(
        calibration=calibration,
        band=band,
        mean=mean,
        basis=(by_receiver * calibration.corrections[:, None]).reshape(rotation.shape),
        creep=creep.clip(0),
        drifts=np.vstack([alone, rotation @ grid.tilt(fixed[0], fixed_power, known)]),
        first_step=first_step,
        responses=np.ascontiguousarray(responses),
        lattice=lattice,
        rotation=np.ascontiguousarray(rotation.T),
        overlaps=np.stack(
            [
                np.sum(responses[:, : receivers - lag].conj() * responses[:, lag:], 1)
                for lag in range(receivers)
            ],
            1,
        ),
    )


class _Grid:
    """Point echoes on a grid of range and phase slope, and covariances made of them."""

    def __init__(self, length: int, band: slice, receivers: int) -> None:
        self.positions = np.arange(max(band.start - 1, 0.5), band.stop + 1, _FIT_STEP)
        self._profiles = point_response(length, self.positions)[:, band]
        slopes = np.linspace(-math.pi, math.pi, 12 * receivers if receivers > 1 else 1, endpoint=False)
        self._steering = steering(receivers, slopes)
        self._pairs = np.einsum("ak,al->akl", self._steering, self._steering.conj()).reshape(slopes.size, -1)
        self._shape = (receivers, self._profiles.shape[1])

    def covariance(self, power: Reals) -> Complexes:
        receivers, bins = self._shape
        weights = (power @ self._pairs).T
        blocks = (self._profiles.T * weights[:, None, :]) @ self._profiles.conj()
        return np.asarray(blocks.reshape(receivers, receivers, bins, bins).swapaxes(1, 2)).reshape(
            receivers * bins, -1
        )

    def fit(self, measured: Complexes, known: Complexes) -> Reals:
        """The powers that make `known` + their covariance most likely, by multiplicative updates.

        This resolves echoes far more finely than a periodogram would. It matters: a barrier machine stands
        within a range bin of the zone, and its creep must not be smeared over the cells beside it.
        """
        norms = self._quadratic(np.eye(len(known), dtype=complex))
        power = self._quadratic(measured) / norms**2 * (_FIT_STEP / norms.shape[1])
        for _ in range(_FIT_ROUNDS):
            inverse = np.linalg.inv(known + self.covariance(power))
            power *= (self._quadratic(inverse @ measured @ inverse) / self._quadratic(inverse)) ** 0.75
        return np.asarray(power)

    def tilt(self, fixed: Complexes, power: Reals, known: Complexes) -> Complexes:
        """The fixed echoes, each weighted by its range in bins from the middle of the band."""
        solved = np.linalg.solve(known + self.covariance(power), fixed).reshape(self._shape)
        amplitudes = power * (self._profiles.conj() @ solved.T @ self._steering.conj().T)
        lever = self.positions - self.positions.mean()
        return np.asarray((amplitudes @ self._steering).T * lever @ self._profiles).ravel()

    def _quadratic(self, matrix: Complexes) -> Reals:
        """aᴴ × matrix × a for every echo a of the grid."""
        blocks = matrix.reshape(*self._shape, *self._shape).swapaxes(1, 2)
        forms = np.sum((self._profiles.conj() @ blocks) * self._profiles, axis=-1)
        return np.asarray((forms.reshape(-1, len(self._profiles)).T @ self._pairs.conj().T).real.clip(1e-300))


def _choose_band(radar: Radar, coverage: Coverage, calibration: Calibration, bins: int) -> slice:
    positions = np.append(coverage.steps / STEPS_PER_BIN, calibration.position)
    return slice(max(1, math.floor(positions.min()) - 5), min(bins, math.ceil(positions.max()) + 5))


def _covariance(rows: Complexes, degrees_of_freedom: int) -> Complexes:
    return np.asarray(rows.T @ rows.conj() / max(degrees_of_freedom, 1), complex)


def _noise_covariance(baseline: RadarBaseline, calibration: Calibration, band: slice) -> Complexes:
    """White noise after the range window, with 2 % more on the diagonal so that whitening cannot undo it all."""
    length = baseline.profiles.shape[2]
    reach = np.arange(band.start - 2, band.stop + 2, dtype=float)
    window = _covariance(point_response(length, reach)[:, band], 1) / 1.5
    levels = baseline.noise * abs(calibration.corrections) ** 2 * profile_noise_ratio(baseline.format)
    return np.kron(np.diag(levels), window + 0.02 * np.eye(len(window)))


def _outside_band(mean: Complexes, calibration: Calibration, band: slice, real: bool) -> Complexes:
    """Room for echoes that leak into the band from either side and do not follow the gain."""
    receivers, length = mean.shape
    level = np.mean(abs(mean) ** 2, axis=0)
    # The spectrum wraps round, so with few samples neither side may reach into the band from the other.
    near = np.arange(
        max(band.start - 10, band.stop + 2 - length), max(band.start - 1, LEAKAGE_BINS) + 0.01, _FIT_STEP
    )
    near_power = 4 * level[np.rint(near).astype(int)]
    if real:  # every echo has a mirror as strong as itself
        near_power[near < 0] = np.maximum(near_power[near < 0], level[band].max())
    far = np.arange(band.stop, min(band.stop + 12, length - 2), _FIT_STEP)
    power = np.concatenate([near_power, np.full(far.size, calibration.amplitude**2)]) * _FIT_STEP
    responses = point_response(length, np.concatenate([near, far]))[:, band]
    return np.kron(np.eye(receivers), _covariance(responses * np.sqrt(power)[:, None], 1))
