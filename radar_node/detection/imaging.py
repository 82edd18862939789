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
from radar_node.jit.banded import BandMatrix, places
from radar_node.jit.compiled import Complexes, Indices, Reals, in_place, kernel
from radar_node.jit.simd import LANES, load, planar, spread, store

TAPS = 6
ARRAY_MISMATCH = 1e-3
SHAPE_MISMATCH = 3e-4
"""The shares of an echo's power that depart from the ideal response, between channels and between range bins.
Without them, the fit would invent small echoes to explain the flaws of a large one."""
TAIL_WEIGHT = 3.0
"""Side lobes beyond the taps enter as independent, and so must be overstated."""
HANN_NOISE = (1.02, -2 / 3, 1 / 6)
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
        self.gathering = 2 * pairs.reshape(len(pairs), -1)
        pairs[:, :, 0] += TAIL_WEIGHT * (grid.profiles - self.profiles) ** 2
        self.spreading = np.ascontiguousarray(pairs.reshape(len(pairs), -1).T)

        # Lag 0 is a channel with itself. Two channels that coincide have a lag of their own.
        gaps_rad = np.subtract.outer(grid.levers_rad, grid.levers_rad)
        keys = np.where(np.eye(len(gaps_rad)), -1.0, abs(gaps_rad).round(6))
        _, firsts, lags = np.unique(keys, return_index=True, return_inverse=True)
        self._lay_out(lags.reshape(keys.shape), np.sign(gaps_rad), bins.size)
        phasors = np.exp(-1j * np.outer(grid.sines, abs(gaps_rad).flat[firsts]))
        self.phasors = phasors.astype(np.complex64).view(np.float32)
        self.beams = np.ascontiguousarray(grid.steering.conj().T)
        self.planar_beams = planar(self.beams)
        self.first_bins = near.argmax(axis=1).clip(0, max(bins.size - TAPS, 0))
        self.taps = np.take_along_axis(later, self.first_bins[:, None] + np.arange(min(TAPS, bins.size)), 1)
        self.dimensions = bins.size * grid.levers_rad.size
        resolved = np.unique(grid.levers_rad.round(2)).size
        self.seed = _SEED * resolved / (ROWS_PER_BIN * grid.sines.size)

    def at(self, point: int) -> Complexes:
        """A snapshot of a unit echo at one point of the flattened grid."""
        row, column = divmod(point, self.grid.sines.size)
        return np.outer(self.profiles[row], self.grid.steering[column]).ravel()

    def _lay_out(self, lags: Indices, signs: Reals, bins: int) -> None:
        """Where each entry of R's lower triangle lies: in the band, and in `blocks[bin and tap, lag and part]`."""
        channels = len(lags)
        index, tap, n, m = np.indices((bins, TAPS, channels, channels)).reshape(4, -1)
        rows, columns = (index + tap) * channels + m, index * channels + n
        kept = (rows >= columns) & (index + tap < bins)
        self.reach = int((rows // LANES - columns // LANES)[kept].max())
        sources = 2 * ((index * TAPS + tap) * (lags.max() + 1) + lags[m, n])
        table = np.array([places(rows, columns, self.reach), sources], np.uint32)
        self.entries = np.ascontiguousarray(table[:, kept])
        self.signs = signs[m, n][kept].astype(np.float32)
        self.diagonals = np.ascontiguousarray(
            np.vstack([table, index, tap, n])[:, kept & (m == n)], np.uint32
        )


class Imager:
    """`weigh` sets R. Snapshots are rows, which run over bins and channels."""

    def __init__(self, responses: Responses) -> None:
        self.responses = responses
        self._matrix = BandMatrix(responses.dimensions, responses.reach)
        self.precision: Reals = np.ones(responses.grid.shape, np.float32)
        """S."""
        self.is_sound = True
        """R was positive, and S is finite."""

    def weigh(self, variance: Reals, noise: Reals, misfit: Reals) -> None:
        """`noise` is each channel's power in a range bin, and `misfit` more for each bin, that is white."""
        responses, matrix = self.responses, self._matrix
        blocks = responses.spreading @ (variance @ responses.phasors)
        table = responses.entries, responses.signs, responses.diagonals
        _spread(blocks.ravel(), *table, noise, misfit, matrix.entries)
        matrix.factorise()
        matrix.invert()
        _gather(matrix.entries, *table, blocks.ravel())
        self.precision = (responses.gathering @ blocks) @ responses.phasors.T
        self.is_sound = _keep_positive(self.precision)

    def sides(self, snapshots: Complexes) -> Complexes:
        """A whitened copy, filled up with zeros, and with a spare row of them."""
        return self._matrix.whitened(snapshots)

    def outputs(self, sides: Complexes) -> Complexes:
        """aᴴ R⁻¹ y of the first whitened snapshot, over the grid. The sides are used up."""
        responses = self.responses
        self._matrix.finish_solving(sides)
        solved = sides[0, : responses.dimensions].reshape(-1, len(responses.beams))
        return np.asarray(responses.profiles @ solved @ responses.beams)

    def misfit(self, sides: Complexes) -> Reals:
        """Q / S: the power that each point shows, over what R allows it. The sides are used up."""
        responses, misfit = self.responses, np.empty_like(self.precision)
        self._matrix.finish_solving(sides)
        beams = responses.taps, responses.first_bins, responses.planar_beams
        _misfit(sides.view(np.float32), *beams, self.precision, misfit)
        return misfit

    def adapted(self, variance: Reals, misfit: Reals) -> Reals:
        return np.asarray(np.maximum(variance * misfit, self.responses.seed / self.precision))

    def first_guess(self, snapshots: Complexes) -> Reals:
        """The plain beamformer's image, with as much power in all as the snapshots hold."""
        responses = self.responses
        by_bin = snapshots.reshape(len(snapshots), -1, len(responses.beams))
        powers = np.sum(abs(responses.profiles @ by_bin @ responses.beams) ** 2, axis=0)
        return np.asarray(powers * responses.seed / (1.5 * len(responses.beams)) ** 2 / _SEED, np.float32)

    def fit(self, snapshots: Complexes, noise: Reals, misfit: Reals, variance: Reals, rounds: int) -> Reals:
        """The likeliest variances, from those given. R is left as they make it."""
        for _ in range(rounds):
            self.weigh(variance, noise, misfit)
            variance = self.adapted(variance, self.misfit(self.sides(snapshots)))
        self.weigh(variance, noise, misfit)
        return variance


@in_place
def project_out(
    sides: Reals, count: int, estimator: Reals, offsets: Reals, basis: Reals, weights: Reals
) -> None:
    """From each of the first `count` sides x, take w `basis`, where w = `estimator` x + `offsets`.

    All are seen as real numbers. `weights` is left with the last w.
    """
    for side in range(count):
        for term in range(len(basis)):
            total = offsets[term]
            for at in range(sides.shape[1]):
                total += estimator[term, at] * sides[side, at]
            weights[term] = total
        for at in range(0, sides.shape[1], LANES):
            value = load(sides, side * sides.shape[1] + at)
            for term in range(len(basis)):
                value -= load(basis, term * sides.shape[1] + at) * spread(weights[term])
            store(sides, side * sides.shape[1] + at, value)


@in_place
def _spread(
    blocks: Reals,
    entries: Indices,
    signs: Reals,
    diagonals: Indices,
    noise: Reals,
    misfit: Reals,
    band: Reals,
) -> None:
    for at in range(band.size):
        band[at] = 0
    for entry in range(signs.size):
        to, source = entries[0, entry], entries[1, entry]
        band[to], band[to + np.uint32(LANES)] = blocks[source], signs[entry] * blocks[source + np.uint32(1)]
    for entry in range(diagonals.shape[1]):
        power, tap = blocks[diagonals[1, entry]], diagonals[3, entry]
        extra = ARRAY_MISMATCH * power + (noise[diagonals[4, entry]] * HANN_NOISE[tap] if tap < 3 else 0.0)
        band[diagonals[0, entry]] += extra + (
            0.0 if tap else SHAPE_MISMATCH * power + misfit[diagonals[2, entry]]
        )


@in_place
def _gather(inverse: Reals, entries: Indices, signs: Reals, diagonals: Indices, blocks: Reals) -> None:
    """The adjoint of `_spread`. Each entry stands for its mirror image too, so the diagonal's count half."""
    for at in range(blocks.size):
        blocks[at] = 0
    for entry in range(signs.size):
        source, to = entries[0, entry], entries[1, entry]
        blocks[to] += inverse[source]
        blocks[to + np.uint32(1)] += signs[entry] * inverse[source + np.uint32(LANES)]
    for entry in range(diagonals.shape[1]):
        if diagonals[3, entry] == 0:
            blocks[diagonals[1, entry]] -= np.float32(0.5) * inverse[diagonals[0, entry]]


@in_place
def _keep_positive(precision: Reals) -> bool:
    """Rounding can leave nothing at a very strong echo. S is never above 1 / v, and NaN stays NaN.

    Returns whether all are finite.
    """
    total = np.float32(0)
    for row in range(len(precision)):
        most = np.float32(0)
        for column in range(precision.shape[1]):
            most = precision[row, column] if precision[row, column] > most else most
        least = np.float32(1e-6) * most + np.float32(1e-30)
        for column in range(precision.shape[1]):
            total += precision[row, column]
            precision[row, column] = least if precision[row, column] < least else precision[row, column]
    return bool(abs(total) < np.inf)


@kernel
def _misfit(
    solved: Reals, taps: Reals, first_bins: Indices, beams: Reals, precision: Reals, misfit: Reals
) -> None:
    """The dictionary is a product: first focus on a row's range, and then form its beams."""
    rows, columns = precision.shape
    channels, width, count, stride = len(beams), beams.shape[2], len(solved) - 1, solved.shape[1]
    span = (2 * channels + LANES - 1) // LANES * LANES
    focused, total = np.empty(count * span, np.float32), np.empty(LANES, np.float32)
    for row in range(rows):
        for snapshot in range(count):
            for at in range(0, span, LANES):
                value, source = spread(0.0), snapshot * stride + 2 * channels * first_bins[row] + at
                for tap in range(taps.shape[1]):
                    value += load(solved, source + 2 * channels * tap) * spread(taps[row, tap])
                store(focused, snapshot * span + at, value)
        for column in range(0, width, LANES):
            power = spread(0.0)
            for snapshot in range(count):
                p = q = r = s = spread(0.0)
                for channel in range(channels):
                    a = spread(focused[np.uint64(snapshot * span + 2 * channel)])
                    b = spread(focused[np.uint64(snapshot * span + 2 * channel + 1)])
                    at = 2 * channel * width + column
                    real, imaginary = load(beams, at), load(beams, at + width)
                    p, q, r, s = p + real * a, q + imaginary * b, r + real * b, s + imaginary * a
                power += (p - q) * (p - q) + (r + s) * (r + s)
            if columns == width:
                store(misfit, row * columns + column, power / load(precision, row * columns + column))
            else:  # a single receiver's grid has one column
                store(total, 0, power)
                misfit[row, 0] = total[0] / precision[row, 0]
