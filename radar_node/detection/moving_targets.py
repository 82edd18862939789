"""Choosing the Doppler bins of a frame that hold enough to be read as looks of their own."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from radar_node.baseline.file import RadarBaseline
from radar_node.detection.clutter_model import ClutterModel
from radar_node.detection.zone_grid import STEPS_PER_BIN, Coverage
from radar_node.dsp.cfar import Cfar, CfarKind
from radar_node.dsp.spectra import Spectra
from radar_node.jit.compiled import Complexes, Indices, Mask, Reals, kernel, power_of

PFA = 1e-6
NOTABLE_SIZE = 0.3
"""The blocking size, less what an echo between two range bins and two Doppler bins loses."""
_NOISE_PEAKS = 3.0
"""Noise makes most Doppler bins notable somewhere once it is within this factor of that level."""
_LEAST_MARGIN = 16.0


@dataclass(frozen=True, eq=False)
class MovingLook:
    band: Complexes
    notable: Mask
    """For each range bin of the band, whether an obstacle could be hiding in its power."""
    distinct: Mask
    """For each, whether it or a neighbour passes CFAR, which rain and swaying leaves do not."""


class Movers:
    def __init__(self, baseline: RadarBaseline, model: ClutterModel, coverage: Coverage) -> None:
        receivers, chirps, _ = baseline.moving_mean.shape
        self._band = model.band
        self._mean = baseline.moving_mean[:, :, model.band].copy()
        self._scales = abs(model.calibration.corrections) ** 2 / receivers
        variance = np.tensordot(self._scales, baseline.moving_variance[:, :, model.band], 1)
        self._usual = variance * special.gammainccinv(receivers, PFA) / receivers
        self._cfar = Cfar(variance.shape, receivers, PFA, CfarKind.OS) if chirps > 1 else None
        self._power = np.zeros(variance.shape, np.float32)
        self._excess = np.zeros(variance.shape)
        self._moving = np.zeros(self._mean.shape, complex)

        self.point_bins = np.rint(coverage.steps / STEPS_PER_BIN).astype(np.int64) - model.band.start
        """For each test point, its range bin within the band."""
        weakest = np.full(variance.shape[1], np.inf)
        np.minimum.at(weakest, self.point_bins, model.calibration.radar_constant * coverage.smallest)
        self._notable = (NOTABLE_SIZE * weakest) ** 2
        margins = self._notable[self.point_bins] / (_NOISE_PEAKS * (self._scales @ baseline.noise))
        self.noise_limit = float(np.median(np.append(margins[margins > _LEAST_MARGIN], _LEAST_MARGIN)))
        """The noise, against commissioning and at its gain, at which half of the well-seen points are lost."""

    def looks(self, spectra: Spectra, gains: Complexes, gain: float) -> list[MovingLook]:
        """Strongest first. In every other Doppler bin, the power alone rules an obstacle out.

        The looks hold until the next call.
        """
        if self._cfar is None:
            return []
        moving, excess, power = self._moving, self._excess, self._power
        _isolate(
            spectra.cube,
            spectra.profile,
            spectra.standing_response,
            self._band.start,
            gains,
            self._mean,
            moving,
        )
        if not _measure(moving, self._scales, gain**2, self._notable, power, excess):
            return []
        distinct = _surroundings(self._cfar.find(power), power, min(gain, 1.0) ** 2, self._usual)
        peaks = excess.max(axis=1).tolist()
        order = sorted((doppler for doppler, peak in enumerate(peaks) if peak > 1), key=lambda at: -peaks[at])
        return [MovingLook(moving[:, doppler], excess[doppler] > 1, distinct[doppler]) for doppler in order]


@kernel
def _isolate(
    cube: Complexes,
    profile: Complexes,
    response: Complexes,
    first: int,
    gains: Complexes,
    mean: Complexes,
    moving: Complexes,
) -> None:
    """`Spectra.moving` from the range bin `first` on, less what moved at commissioning."""
    receivers, chirps, bins = moving.shape
    for receiver in range(receivers):
        standing, gain = profile[receiver, first:], gains[receiver]
        for doppler in range(chirps):
            row = cube[receiver, doppler, first:]
            for index in range(bins):
                value = row[index] - standing[index] * response[doppler]
                moving[receiver, doppler, index] = value - gain * mean[receiver, doppler, index]


@kernel
def _measure(
    moving: Complexes, scales: Reals, power_gain: float, notable: Reals, power: Reals, excess: Reals
) -> bool:
    """Each cell's power, and that over the notable level. Returns whether any beside Doppler bin 0 is notable."""
    receivers, chirps, bins = moving.shape
    found = False
    for doppler in range(chirps):
        for index in range(bins):
            total = 0.0
            for receiver in range(receivers):
                total += scales[receiver] * power_of(moving[receiver, doppler, index])
            ratio = total / (power_gain * notable[index]) if doppler else 0.0
            power[doppler, index] = total
            excess[doppler, index] = np.inf if np.isnan(ratio) else ratio
            found |= not ratio <= 1
    return found


@kernel
def _surroundings(cells: Indices, power: Reals, power_gain: float, usual: Reals) -> Mask:
    """Those of the cells whose power is unusual, each with its eight neighbours."""
    chirps, bins = power.shape
    mask = np.zeros((chirps, bins), np.bool_)
    for cell in cells:
        doppler, index = divmod(cell, bins)
        if power[doppler, index] > power_gain * usual[doppler, index]:
            for row in range(doppler - 1, doppler + 2):
                for column in range(max(index - 1, 0), min(index + 2, bins)):
                    mask[row % chirps, column] = True
    return mask
