"""An image of echo power over the polar grid, by sparse Bayesian learning (Tipping, 2001; Wipf and Rao, 2007).

Each point has an echo of unknown phase and of variance v. With a its response and N the noise, a snapshot y has
the covariance R = N + Σ v a aᴴ. For each point,

    S = aᴴ R⁻¹ a        Q = Σ |aᴴ R⁻¹ y|², over the snapshots

The likeliest variances have Q = S wherever v > 0, and v ← v Q / S leads there. That places echoes far more finely
than the array's beam, and takes a lorry's side lobes out of the zone. Whatever R is, √Q / S estimates the
amplitude of an echo at the point without bias, and 1 / √S is the standard error.

An echo spreads over `TAPS` range bins, so R is a band matrix, and its blocks depend on the array's lags alone.
"""

import numpy as np

from radar_node.detection.polar_grid import ROWS_PER_BIN, PolarGrid
from radar_node.jit import banded
from radar_node.jit.compiled import Complexes, Indices, Mask, Reals, kernel
from radar_node.jit.simd import LANES, aligned_zeros, load, padded, planar, spread, store

TAPS = 6
ARRAY_MISMATCH = 1e-3
SHAPE_MISMATCH = 3e-4
"""The shares of an echo's power that depart from the ideal response, between channels and between range bins.
Without them, the fit would invent small echoes to explain the flaws of a large one."""
_TAIL_WEIGHT = 3.0
"""Side lobes beyond the taps enter as independent, and so must be overstated."""
_HANN_NOISE = (1.02, -2 / 3, 1 / 6)
"""The correlation of noise between range bins, with a little more on the diagonal to keep R well conditioned."""
_SEED = 0.2
"""A variance of zero could never grow, so all together keep this share of what the image cannot resolve."""


class Responses:
    """The grid's responses, in the factors from which R and S are made."""

    def __init__(self, grid: PolarGrid) -> None:
        self.grid = grid
        bins = np.arange(grid.band.start, grid.band.stop)
        apart = bins - grid.positions[:, None]
        near = (apart > -TAPS / 2 + 1e-6) & (apart <= TAPS / 2 + 1e-6)
        self.profiles = np.where(near, grid.profiles, np.float32(0))
        later = np.pad(self.profiles, ((0, 0), (0, TAPS)))
        pairs = np.stack([self.profiles * later[:, lag : lag + bins.size] for lag in range(TAPS)], -1)
        self.gathering = (pairs * np.where(np.arange(TAPS), 2, 1)).astype(np.float32).reshape(len(pairs), -1)
        pairs[:, :, 0] += _TAIL_WEIGHT * (grid.profiles - self.profiles) ** 2
        self.spreading = np.ascontiguousarray(pairs.reshape(len(pairs), -1).T)

        # Lag 0 is a channel with itself. Two channels that coincide have a lag of their own.
        gaps_rad = np.subtract.outer(grid.levers_rad, grid.levers_rad)
        keys = np.where(np.eye(len(gaps_rad)), -1.0, abs(gaps_rad).round(6))
        _, firsts, lags = np.unique(keys, return_index=True, return_inverse=True)
        self.lags = lags.reshape(keys.shape).astype(np.uint32)
        self.signs = np.sign(gaps_rad).astype(np.float32)
        phasors = np.exp(-1j * np.outer(grid.sines, abs(gaps_rad).flat[firsts]))
        self.phasors = phasors.astype(np.complex64).view(np.float32)
        self.beams = np.ascontiguousarray(grid.steering.conj().T)
        self.planar_beams = planar(self.beams)
        self.first_bins = near.argmax(axis=1).clip(0, max(bins.size - TAPS, 0))
        self.taps = np.take_along_axis(later, self.first_bins[:, None] + np.arange(min(TAPS, bins.size)), 1)
        self.dimensions = bins.size * grid.levers_rad.size
        resolved = np.unique(grid.levers_rad.round(2)).size
        self.seed = _SEED * resolved / (ROWS_PER_BIN * grid.sines.size)


class Imager:
    """`weigh` sets R. Snapshots are the columns of an array from `sides`, whose rows run over bins and channels."""

    def __init__(self, responses: Responses) -> None:
        self.responses = responses
        size, width = responses.dimensions, padded(TAPS * len(responses.lags))
        self._factors = aligned_zeros((2, size + width, width))
        self._inverse = aligned_zeros((2, size + width, 2 * width))
        self._scales = np.zeros(size, np.float32)
        self.precision: Reals = np.ones(responses.grid.shape, np.float32)
        """S."""

    def weigh(self, variance: Reals, noise: Reals, misfit: Reals) -> None:
        """`noise` is each channel's power in a range bin, and `misfit` more for each bin, that is white."""
        responses = self.responses
        blocks = responses.spreading @ (variance @ responses.phasors)
        _spread(blocks, responses.lags, responses.signs, noise, misfit, self._factors)
        banded.factorise(self._factors, self._scales)
        banded.invert(self._factors, self._scales, self._inverse)
        _gather(self._inverse, responses.lags, responses.signs, blocks)
        self.precision = (responses.gathering @ blocks) @ responses.phasors.T
        # Rounding can leave nothing at a very strong echo. S is never above 1 / v, and NaN stays NaN.
        np.maximum(
            self.precision, 1e-6 * self.precision.max(axis=1, keepdims=True) + 1e-30, out=self.precision
        )

    def sides(self, columns: Complexes) -> Complexes:
        """A whitened copy of `[bin and channel, snapshot]`, filled up with zeros."""
        count = -(-columns.shape[1] // banded.COLUMNS) * banded.COLUMNS
        sides = np.zeros((self._factors.shape[1], count), np.complex64)
        sides[: len(columns), : columns.shape[1]] = columns
        banded.whiten(self._factors, self._scales, sides.view(np.float32))
        return sides

    def outputs(self, sides: Complexes) -> Complexes:
        """aᴴ R⁻¹ y of the first whitened snapshot, over the grid. The sides are used up."""
        responses = self.responses
        banded.finish_solving(self._factors, self._scales, sides.view(np.float32))
        solved = sides[: responses.dimensions, 0].reshape(-1, len(responses.beams))
        return np.asarray(responses.profiles @ solved @ responses.beams)

    def misfit(self, sides: Complexes, count: int) -> Reals:
        """Q / S of the first `count` whitened snapshots: the power that each point shows, over what R allows it."""
        responses = self.responses
        banded.finish_solving(self._factors, self._scales, sides.view(np.float32))
        return _misfit(
            sides, count, responses.taps, responses.first_bins, responses.planar_beams, self.precision
        )

    def adapted(self, variance: Reals, misfit: Reals) -> Reals:
        return np.asarray(np.maximum(variance * misfit, self.responses.seed / self.precision))

    def first_guess(self, snapshots: Complexes) -> Reals:
        """The plain beamformer's image, with as much power in all as the snapshots hold."""
        responses = self.responses
        by_bin = snapshots.T.reshape(snapshots.shape[1], -1, len(responses.beams))
        powers = np.sum(abs(responses.profiles @ by_bin @ responses.beams) ** 2, axis=0)
        return np.asarray(powers * responses.seed / (1.5 * len(responses.beams)) ** 2 / _SEED, np.float32)

    def fit(self, snapshots: Complexes, noise: Reals, misfit: Reals, variance: Reals, rounds: int) -> Reals:
        """The likeliest variances, from those given. R is left as they make it."""
        for _ in range(rounds):
            self.weigh(variance, noise, misfit)
            variance = self.adapted(variance, self.misfit(self.sides(snapshots), snapshots.shape[1]))
        self.weigh(variance, noise, misfit)
        return variance


@kernel
def _spread(blocks: Reals, lags: Indices, signs: Reals, noise: Reals, misfit: Reals, band: Reals) -> None:
    """Lay out R from `blocks[bin and tap, lag and part]`."""
    channels = len(lags)
    band[:] = 0
    for index in range(misfit.size):
        for tap in range(min(TAPS, misfit.size - index)):
            block = blocks[index * TAPS + tap]
            for n in range(channels):
                real, imaginary = band[0, index * channels + n], band[1, index * channels + n]
                for m in range(0 if tap else n, channels):
                    at, lag = np.uint64(tap * channels + m - n), np.uint64(2 * lags[m, n])
                    real[at], imaginary[at] = block[lag], signs[m, n] * block[lag + np.uint64(1)]
                extra = ARRAY_MISMATCH * block[0] + (noise[n] * _HANN_NOISE[tap] if tap < 3 else 0.0)
                real[tap * channels] += extra + (0.0 if tap else SHAPE_MISMATCH * block[0] + misfit[index])


@kernel
def _gather(inverse: Reals, lags: Indices, signs: Reals, blocks: Reals) -> None:
    """The adjoint of `_spread`: sum the entries of R⁻¹ by bin, tap and lag."""
    channels, width = len(lags), inverse.shape[2] // 2
    bins = len(blocks) // TAPS
    blocks[:] = 0
    for index in range(bins):
        for tap in range(min(TAPS, bins - index)):
            block = blocks[index * TAPS + tap]
            for n in range(channels):
                real, imaginary = inverse[0, index * channels + n], inverse[1, index * channels + n]
                for m in range(channels):
                    at, lag = np.uint64(width + tap * channels + m - n), np.uint64(2 * lags[m, n])
                    block[lag] += real[at]
                    block[lag + np.uint64(1)] += signs[m, n] * imaginary[at]


@kernel
def _misfit(
    solved: Complexes, count: int, taps: Reals, first_bins: Indices, beams: Reals, precision: Reals
) -> Reals:
    rows, columns = precision.shape
    channels, width = len(beams), beams.shape[2]
    parts, stride = solved.view(np.float32), 2 * solved.shape[1]
    focused, total = np.empty((channels, stride), np.float32), np.empty(width, np.float32)
    misfit = np.empty((rows, columns), np.float32)
    for row in range(rows):
        for channel in range(channels):
            for at in range(0, 2 * count, LANES):
                value = spread(0.0)
                for tap in range(taps.shape[1]):
                    source = ((first_bins[row] + tap) * channels + channel) * stride + at
                    value += load(parts, source) * spread(taps[row, tap])
                store(focused, channel * stride + at, value)
        for column in range(0, width, LANES):
            power = spread(0.0)
            for snapshot in range(count):
                p = q = r = s = spread(0.0)
                for channel in range(channels):
                    a = spread(focused[np.uint64(channel), np.uint64(2 * snapshot)])
                    b = spread(focused[np.uint64(channel), np.uint64(2 * snapshot + 1)])
                    at = 2 * channel * width + column
                    real, imaginary = load(beams, at), load(beams, at + width)
                    p, q, r, s = p + real * a, q + imaginary * b, r + real * b, s + imaginary * a
                power += (p - q) * (p - q) + (r + s) * (r + s)
            store(total, column, power)
        for column in range(columns):
            misfit[row, column] = total[column] / precision[row, column]
    return misfit


@kernel
def echo_power(variance: Reals, misfit: Reals, precision: Reals) -> Reals:
    """Each point's part in the power that the snapshots show.

    A faint echo's is v Q / S. A strong one between points is shared among them in amplitude, v √Q, so its power is
    the square of their sum, and more than the sum of their squares.
    """
    rows, columns = variance.shape
    amplitudes = np.empty((rows, columns), np.float32)
    for row in range(rows):
        for at in range(columns):
            amplitudes[row, at] = variance[row, at] * np.sqrt(misfit[row, at] * precision[row, at])
    power = neighbourhood(amplitudes, np.ones((rows, columns), np.bool_))
    for row in range(rows):
        for at in range(columns):
            power[row, at] = max(variance[row, at] * misfit[row, at], amplitudes[row, at] * power[row, at])
    return power


@kernel
def neighbourhood(power: Reals, counted: Mask) -> Reals:
    """The sum over the counted points within one row and two columns, among which an echo between them is shared."""
    rows, columns = power.shape
    kept = np.zeros((rows + 2, columns + 4), np.float32)
    for row in range(rows):
        for column in range(columns):
            kept[row + 1, column + 2] = power[row, column] if counted[row, column] else 0
    sums, line = np.empty((rows, columns), np.float32), np.empty(columns + 4, np.float32)
    for row in range(rows):
        for at in range(columns + 4):
            line[at] = kept[row, at] + kept[row + 1, at] + kept[row + 2, at]
        for at in range(columns):
            sums[row, at] = line[at] + line[at + 1] + line[at + 2] + line[at + 3] + line[at + 4]
    return sums
