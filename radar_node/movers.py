"""Choosing the Doppler bins of a frame that hold enough to be read as looks of their own."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from radar_node.baseline import RadarBaseline
from radar_node.cfar import Cfar, CfarKind
from radar_node.clutter import ClutterModel
from radar_node.compiled import Complexes, Mask, Reals, kernel, power_of
from radar_node.coverage import STEPS_PER_BIN, Coverage
from radar_node.spectra import Spectra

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
        self._mean = baseline.moving_mean[:, :, model.band]
        self._scales = abs(model.calibration.corrections) ** 2 / receivers
        variance = np.tensordot(self._scales, baseline.moving_variance[:, :, model.band], 1)
        self._usual = variance * special.gammainccinv(receivers, PFA) / receivers
        self._cfar = Cfar(variance.shape, receivers, PFA, CfarKind.OS) if chirps > 1 else None
        self._power = np.zeros(variance.shape, np.float32)

        self.point_bins = np.rint(coverage.steps / STEPS_PER_BIN).astype(np.int64) - model.band.start
        """For each test point, its range bin within the band."""
        weakest = np.full(variance.shape[1], np.inf)
        np.minimum.at(weakest, self.point_bins, model.calibration.radar_constant * coverage.smallest)
        self._notable = (NOTABLE_SIZE * weakest) ** 2
        margins = self._notable[self.point_bins] / (_NOISE_PEAKS * (self._scales @ baseline.noise))
        self.noise_limit = float(np.median(np.append(margins[margins > _LEAST_MARGIN], _LEAST_MARGIN)))
        """The noise, against commissioning and at its gain, at which half of the well-seen points are lost."""

    def looks(self, spectra: Spectra, gains: Complexes, gain: float) -> list[MovingLook]:
        """Strongest first. In every other Doppler bin, the power alone rules an obstacle out."""
        if self._cfar is None:
            return []
        moving = spectra.moving(self._band) - gains[:, None, None] * self._mean
        excess = _excess(moving, self._scales, gain**2 * self._notable, self._power)
        if not excess.max() > 1:
            return []
        hits = self._cfar.detect(self._power) & (self._power > min(gain, 1.0) ** 2 * self._usual)
        distinct = ndimage.maximum_filter(hits, 3, mode=("wrap", "constant"))
        peaks = excess.max(axis=1)
        order = [doppler for doppler in np.argsort(-peaks) if peaks[doppler] > 1]
        return [MovingLook(moving[:, doppler], excess[doppler] > 1, distinct[doppler]) for doppler in order]


@kernel
def _excess(moving: Complexes, scales: Reals, notable: Reals, power: Reals) -> Reals:
    """Fill in the power of each cell, and return it over the notable level. Doppler bin 0 is left out."""
    receivers, chirps, bins = moving.shape
    excess = np.zeros((chirps, bins))
    for doppler in range(chirps):
        for index in range(bins):
            total = 0.0
            for receiver in range(receivers):
                total += scales[receiver] * power_of(moving[receiver, doppler, index])
            power[doppler, index] = total
            excess[doppler, index] = total / notable[index] if doppler else 0.0
    return excess
