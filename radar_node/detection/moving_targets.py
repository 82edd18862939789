"""Splitting a frame into its standing echoes and the Doppler bins that hold enough to be imaged with them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from radar_node.baseline.file import RadarBaseline
from radar_node.detection.clutter_model import ClutterModel
from radar_node.detection.thresholds import SUSPECT_SHARE
from radar_node.drivers.transmitter_order import coinciding_channels
from radar_node.dsp.spectra import Spectra
from radar_node.jit.compiled import Complexes, Mask, Reals, kernel, power_of

MAX_DOPPLER_BINS = 7
"""Bounds a frame's work. What further Doppler bins hold is "cannot tell"."""
PFA = 1e-4
_NOTABLE = 0.25 * SUSPECT_SHARE
"""Of the smallest obstacle's power: a suspect echo between two range bins and two Doppler bins has more."""
_AUDIBLE = 0.1
"""Of the smallest obstacle's power. Where the noise peaks above this, a moving one could pass for noise."""
_LEAST_MARGIN = 16.0
_SKIPPED = 5.0
"""A bin that is left out spoils the proof if it is this far above notable."""


@dataclass(frozen=True, eq=False)
class Slices:
    standing: Complexes
    """`[range bin, channel]`: Doppler bin 0."""
    moving: Complexes
    """`[Doppler bin, range bin, channel]`, scaled so that an echo's powers in all bins add up to its own."""
    unexamined: Mask | None
    """The grid's points at which a Doppler bin that was left out could hold an obstacle."""


class MovingTargets:
    def __init__(self, baseline: RadarBaseline, model: ClutterModel, smallest_m2: float) -> None:
        grid = model.grid
        channels, chirps, _ = baseline.moving_mean.shape
        self._first = grid.band.start
        self._corrections = model.calibration.corrections.astype(np.complex64)
        self._mean = np.ascontiguousarray(model.calibrated(baseline.moving_mean.swapaxes(0, 1)))
        variance = (
            np.tensordot(abs(self._corrections) ** 2, baseline.moving_variance[:, :, grid.band], 1) / channels
        )
        self._peak = special.gammainccinv(channels, PFA) / channels
        self._usual, self._noise = self._peak * variance, self._peak * float(model.noise.mean())

        self._row_bins = (np.rint(grid.positions).astype(int) - grid.band.start).clip(
            0, variance.shape[1] - 1
        )
        weakest = np.full(variance.shape[1], np.inf)
        np.minimum.at(weakest, self._row_bins, np.where(grid.guarded, grid.unit, np.inf).min(axis=1))
        self._notable = _NOTABLE * smallest_m2 * weakest
        self._bearable = _AUDIBLE * smallest_m2 * grid.unit / self._noise
        self._least_bearable = float(self._bearable[grid.in_zone].min())
        bearable = self._bearable[grid.in_zone]
        self.noise_limit = float(np.median(np.append(bearable[bearable > _LEAST_MARGIN], _LEAST_MARGIN)))
        """The noise, against commissioning and at its gain, at which half of the well-seen points are lost."""
        self._pair = coinciding_channels(grid.format)
        self._receivers = grid.format.receivers
        self._scale = np.float32(1.5**-0.5 if chirps >= 4 else 1.0)

    def split(self, spectra: Spectra, gain: complex, noise_ratio: float) -> Slices:
        """The samples are calibrated, but not divided by the gain."""
        cells, powers = np.empty_like(self._mean), np.empty(self._usual.shape)
        _isolate(
            spectra.cube,
            spectra.standing_response,
            self._first,
            self._corrections,
            self._mean,
            gain,
            cells,
            powers,
        )
        power_gain = abs(gain) ** 2
        floors = np.maximum(min(power_gain, 1.0) * self._usual, noise_ratio * self._noise)
        excess = powers[1:] / np.maximum(power_gain * self._notable, floors[1:])
        peaks = excess.max(axis=1)
        order = np.flatnonzero(~(peaks <= 1))
        noisy = noise_ratio > power_gain * self._least_bearable
        unexamined = noise_ratio > power_gain * self._bearable if noisy else None
        if not order.size:
            return Slices(cells[0], cells[:0], unexamined)
        order = order[np.argsort(-peaks[order])]
        moving = cells[1 + order[:MAX_DOPPLER_BINS]] * self._scale
        if self._pair:
            # An echo beyond the unambiguous speed has the opposite sign in the second transmitter's channels.
            agreement = np.sum(moving[:, :, self._pair[0]] * moving[:, :, self._pair[1]].conj(), axis=1).real
            moving[agreement < 0, :, self._receivers :] *= -1
        if order.size > MAX_DOPPLER_BINS:
            skipped = ~(excess[order[MAX_DOPPLER_BINS:]].max(axis=0) <= _SKIPPED)[self._row_bins]
            unexamined = skipped[:, None] | (noise_ratio > power_gain * self._bearable)
        return Slices(cells[0], moving, unexamined)


@kernel
def _isolate(
    cube: Complexes,
    response: Complexes,
    first: int,
    corrections: Complexes,
    mean: Complexes,
    gain: complex,
    cells: Complexes,
    powers: Reals,
) -> None:
    """Take from each Doppler bin what moved at commissioning, and what the window spills into it from bin 0."""
    chirps, bins, channels = cells.shape
    for doppler in range(chirps):
        spill = response[doppler] if doppler else np.complex64(0)
        for index in range(bins):
            total = 0.0
            for channel in range(channels):
                value = cube[channel, doppler, first + index] * corrections[channel]
                value -= np.complex64(gain) * mean[doppler, index, channel]
                if doppler:
                    value -= spill * cells[0, index, channel]
                cells[doppler, index, channel] = value
                total += power_of(value)
            powers[doppler, index] = total / channels
