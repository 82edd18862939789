"""Detections in one radar's frames, with no site: what `lxradar inspect` shows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import ndimage, special

from crossing.frame import Frame, FrameFormat
from radar_node.antenna import azimuth_deg
from radar_node.cfar import Cfar, CfarKind
from radar_node.compiled import Complexes, Mask, Reals, kernel, power_of
from radar_node.spectra import Spectra, point_response

MAX_BACKGROUND_FRAMES = 1000
MAX_DETECTIONS = 64
CREEP_RAD = 0.15
"""How far a fixed echo may have drifted since the background was recorded, beyond what that shows."""
SKIRT_SHARE = 1e-5
"""The power that vibration and phase noise may throw from a fixed echo into any Doppler bin."""
_LEAST_NOISE = 1e-12


@dataclass(frozen=True, slots=True)
class Detection:
    range_m: float
    azimuth_deg: float | None
    speed_m_s: float
    """Positive is away from the radar."""
    snr_db: float
    power_dbfs: float


class Inspector:
    """Subtracts the background, scales each cell by its variance there, and runs CFAR on the result."""

    def __init__(self, frame_format: FrameFormat, pfa: float, kind: CfarKind) -> None:
        chirps, length, receivers, _ = frame_format.shape
        self._format = frame_format
        self._spectra: Spectra | None = None
        # The map starts at range bin 1, since bin 0 is the DC that was removed.
        shape = (chirps, length // 2 - 1)
        self._cfar = Cfar(shape, receivers, pfa, kind)
        self._mean = np.zeros((receivers, *shape), np.complex64)
        self._residue = np.zeros((receivers, *shape), np.complex64)
        self._scaled = np.zeros(shape, np.float32)
        self._noise_shape = np.ones(shape[1], np.float32)
        self._noise_shape[0] = _first_bin_noise(length)
        self._variance: Reals | None = None
        self._floor = float(special.gammainccinv(receivers, pfa))

    @property
    def clipped_share(self) -> float:
        """Of the last frame's samples."""
        return self._spectra.clipped_share if self._spectra else 0.0

    def detect(self, frame: Frame) -> list[Detection]:
        """The frame's detections, strongest first."""
        spectra = self._transform(frame)
        cube = spectra.cube[:, :, 1 : self._scaled.shape[1] + 1]
        noise = np.maximum(spectra.noise, _LEAST_NOISE)
        if self._variance is None:
            self._residue[:] = cube
            scale = np.broadcast_to((noise.mean() * self._noise_shape)[None, None], cube.shape)
            self._scaled[:] = np.sum(abs(cube) ** 2 / scale, axis=0)
            hits = self._cfar.detect(self._scaled)
        else:
            gain = _common_gain(cube[:, 0].ravel(), self._mean[:, 0].ravel(), self._variance[:, 0].ravel())
            _subtract(cube, self._mean, gain, self._variance, self._residue, self._scaled)
            hits = self._cfar.detect(self._scaled, self._floor)
        peaks = _peaks(self._residue, hits)
        strongest = peaks[np.argsort(-peaks[:, 2])]
        detections = (self._describe(peak, float(noise.mean())) for peak in strongest.tolist())
        return list(islice((found for found in detections if found.range_m >= 0), MAX_DETECTIONS))

    def _transform(self, frame: Frame) -> Spectra:
        self._spectra = self._spectra or Spectra.balanced_on(self._format, frame.samples)
        self._spectra.update(frame.samples)
        if not self._spectra.finite:
            raise ValueError(f"frame {frame.number} holds samples that are not finite numbers")
        return self._spectra

    def learn(self, background: Iterable[Frame]) -> None:
        """Take the mean and the variance of each cell from frames of the empty scene."""
        total = np.zeros(self._mean.shape, complex)
        squares = np.zeros(self._mean.shape)
        noise = np.zeros(self._format.receivers)
        count = 0
        for frame in islice(background, MAX_BACKGROUND_FRAMES):
            spectra = self._transform(frame)
            cube = spectra.cube[:, :, 1 : total.shape[2] + 1].astype(complex)
            total += cube
            squares += abs(cube) ** 2
            noise += spectra.noise
            count += 1
        mean = total / count
        variance = (squares - count * abs(mean) ** 2) / max(count - 1, 1)
        # A few frames give a rough variance, and an echo that drifts also spills into its neighbours.
        variance = np.maximum(variance, ndimage.uniform_filter(variance, (1, 3, 3), mode="wrap"))
        variance = np.maximum(variance, np.maximum(noise / count, _LEAST_NOISE)[:, None, None])
        clutter = ndimage.convolve1d(abs(mean) ** 2, [0.15, 0.4, 1.0, 0.4, 0.15], axis=2, mode="nearest")
        self._mean[:] = mean
        allowance = CREEP_RAD**2 * clutter + SKIRT_SHARE * clutter[:, :1]
        self._variance = (variance * (1 + 1 / count) + allowance).astype(np.float32)

    def _describe(self, peak: list[float], noise: float) -> Detection:
        doppler, position, power, slope_rad = peak
        waveform, chirps = self._format.waveform, self._format.shape[0]
        return Detection(
            range_m=(position + 1) * waveform.range_bin_m - self._format.range_offset_m,
            azimuth_deg=azimuth_deg(self._format, slope_rad) if self._format.receivers > 1 else None,
            speed_m_s=((doppler + chirps / 2) % chirps - chirps / 2) * waveform.speed_bin_m_s * (chirps > 1),
            snr_db=10 * math.log10(power / noise),
            power_dbfs=10 * math.log10(power / waveform.full_scale**2),
        )


def _first_bin_noise(length: int) -> float:
    """Removing DC takes part of the noise out of range bin 1."""
    responses = point_response(length, np.arange(length, dtype=float)[:8])
    return float(np.sum(abs(responses[:, 1]) ** 2) / np.sum(abs(responses[:, 4]) ** 2))


@kernel
def _common_gain(profile: Complexes, mean: Complexes, variance: Reals) -> complex:
    """The gain and phase that all fixed echoes have taken on since the background.

    Each strong cell proposes its own ratio, and the one that explains the most cells wins, so that a new
    echo, however strong, is outvoted. No change is the first candidate.
    """
    strong = np.array([i for i in range(mean.size) if power_of(mean[i]) > 10 * variance[i]])
    best, least = 1 + 0j, np.inf
    for candidate in range(-1, strong.size):
        gain = 1 + 0j if candidate < 0 else complex(profile[strong[candidate]] / mean[strong[candidate]])
        cost = 0.0 if candidate < 0 else 2.0
        for i in strong:
            cost += np.log1p(power_of(profile[i] - gain * mean[i]) / variance[i])
        if 0.1 < power_of(gain) < 4 and cost < least:
            best, least = gain, cost
    moment, weight = best * 1e-9, 1e-9
    for i in strong:
        if power_of(profile[i] - best * mean[i]) < 4 * variance[i]:
            moment += profile[i] * np.conj(mean[i]) / variance[i]
            weight += power_of(mean[i]) / variance[i]
    return moment / weight


@kernel
def _subtract(
    cube: Complexes, mean: Complexes, gain: complex, variance: Reals, residue: Complexes, scaled: Reals
) -> None:
    scaled[:] = 0
    for receiver in range(mean.shape[0]):
        for doppler in range(mean.shape[1]):
            for index in range(mean.shape[2]):
                value = cube[receiver, doppler, index] - gain * mean[receiver, doppler, index]
                residue[receiver, doppler, index] = value
                scaled[doppler, index] += power_of(value) / variance[receiver, doppler, index]


@kernel
def _peaks(residue: Complexes, hits: Mask) -> Reals:
    """One row for each hit that tops its eight neighbours: Doppler bin, range bin, power, phase slope."""
    receivers, chirps, bins = residue.shape
    peaks = np.empty((hits.sum(), 4))
    levels = np.empty((3, 3))
    count = 0
    for doppler in range(chirps):
        for index in range(bins):
            if not hits[doppler, index]:
                continue
            levels[:] = 0
            for row in range(3):
                for column in range(max(0, 1 - index), min(3, bins + 1 - index)):
                    for receiver in range(receivers):
                        cell = residue[receiver, (doppler + row - 1) % chirps, index + column - 1]
                        levels[row, column] += power_of(cell) / receivers
            if levels[1, 1] < levels.max():
                continue
            across, range_loss = _refine(levels[1, 0], levels[1, 1], levels[1, 2])
            along, doppler_loss = (
                _refine(levels[0, 1], levels[1, 1], levels[2, 1]) if chirps >= 4 else (0.0, 1.0)
            )
            turn = 0j
            for receiver in range(receivers - 1):
                turn += residue[receiver, doppler, index] * np.conj(residue[receiver + 1, doppler, index])
            peaks[count] = (
                doppler + along,
                index + across,
                levels[1, 1] / range_loss / doppler_loss,
                np.angle(turn),
            )
            count += 1
    return peaks[:count]


@kernel
def _refine(before: float, peak: float, after: float) -> tuple[float, float]:
    """A tone's offset from its peak bin, and the power lost to it. Exact for the Hann window (Grandke)."""
    if before > 0 and after > 0:
        low, middle, high = math.sqrt(before), math.sqrt(peak), math.sqrt(after)
        offset = 2 * (high - low) / (low + 2 * middle + high)
    else:
        ratio = math.sqrt(max(before, after) / peak)
        offset = (2 * ratio - 1) / (ratio + 1) * (1 if after > 0 else -1)
    offset = min(0.5, max(-0.5, offset))
    return offset, float((np.sinc(offset) / (1 - offset**2)) ** 2)
