"""From one frame of raw samples to its range-Doppler spectra."""

import numpy as np
from rocket_fft import c2c

from crossing.frame import FrameFormat, Samples
from radar_node.compiled import Complexes, Reals, kernel, power_of
from radar_node.conditioning import clipped_share, excise_bursts, load_samples

_NOISE_CELLS = 256


def taper(length: int) -> Reals:
    """The periodic Hann window with unit sum, so that a tone keeps its amplitude. Flat below four points."""
    window = np.hanning(length + 1)[:-1] if length >= 4 else np.ones(length)
    return np.asarray(window / window.sum())


def point_response(length: int, positions: Reals) -> Complexes:
    """The range profiles, `[position, bin]`, of unit echoes at fractional bins, as `Spectra` computes them."""
    tones = np.exp(2j * np.pi * np.outer(positions, np.arange(length) / length - 0.5))
    window = taper(length)
    return np.fft.fft((tones - (tones @ window)[:, None]) * window)


def profile_noise_ratio(frame_format: FrameFormat) -> float:
    """The noise power in a bin of `Spectra.profile` over that in a cell of `Spectra.cube`."""
    window = taper(frame_format.waveform.chirps_per_frame)
    return 1 / float(window.size * window @ window)


def measure_image(profile: Complexes) -> complex:
    """The I/Q image β in y = x + β x*, from how each range bin correlates with its mirror.

    Echoes have positive beat frequencies alone, so this needs no test signal.
    """
    half = profile.shape[1] // 2
    ahead, mirrored = profile[:, 2:half].astype(complex), profile[:, :-half:-1][:, 1:].astype(complex)
    energy = np.sum(abs(ahead) ** 2 + abs(mirrored) ** 2)
    image = complex(np.sum(ahead * mirrored) / energy) if 0 < energy < np.inf else 0j
    # Beyond this it is no imbalance but a dead or doubled channel, and "correcting" it would cancel echoes.
    return image if abs(image) < 0.3 else 0j


class Spectra:
    """Buffers for one radar, which `update` fills from a frame. Levels are in converter counts."""

    def __init__(self, frame_format: FrameFormat, images: Complexes | None = None) -> None:
        chirps, length, receivers, parts = frame_format.shape
        self.format = frame_format
        self.cube = np.zeros((receivers, chirps, length), np.complex64)
        """Axes: receiver, Doppler bin, range bin, each in FFT order."""
        self.profile = np.zeros((receivers, length), np.complex64)
        """The standing echoes: the range spectrum averaged over the chirps."""
        self.noise = np.zeros(receivers)
        """Each receiver's noise power in one cell of `cube`."""
        self.fingerprints = np.zeros(receivers * chirps)
        self._fingerprint_weights = np.random.default_rng(0).uniform(1, 2, (parts, length))
        self.excised_share = 0.0
        self.clipped_share = 0.0
        self._doppler_taper = taper(chirps).astype(np.float32)
        self._standing_response = np.fft.fft(self._doppler_taper)[:, None]
        # A real tone splits its amplitude between two mirrored frequencies.
        self._range_taper = (taper(length) * (2 if frame_format.real else 1)).astype(np.float32)
        self._images = np.zeros(receivers, np.complex64) if images is None else images.astype(np.complex64)
        self._clean = np.zeros((receivers, parts, chirps, length), np.float32)

    @classmethod
    def balanced_on(cls, frame_format: FrameFormat, samples: Samples) -> "Spectra":
        """Spectra whose I/Q correction is measured from the given frame."""
        if frame_format.real:
            return cls(frame_format)
        plain = cls(frame_format)
        plain.update(samples)
        return cls(frame_format, np.array([measure_image(row[None]) for row in plain.profile]))

    @property
    def images(self) -> Complexes:
        return self._images

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.fingerprints.sum() + self.noise.sum()))

    def moving(self, band: slice) -> Complexes:
        """`cube` over some range bins, less the standing echoes."""
        return self.cube[:, :, band] - self.profile[:, None, band] * self._standing_response

    def update(self, samples: Samples) -> None:
        if samples.shape != self.format.shape:  # the kernels do not check their bounds
            raise ValueError(f"a frame of shape {samples.shape} is not of shape {self.format.shape}")
        samples = np.require(samples, requirements=("C", "W"))
        load_samples(samples, self._fingerprint_weights, self._clean, self.fingerprints)
        self.excised_share = excise_bursts(self._clean)
        self.clipped_share = clipped_share(self._clean, float(self.format.waveform.full_scale))
        _transform(self._clean, self._images, self._range_taper, self._doppler_taper, self.cube, self.profile)
        _measure_noise(self.cube, self.noise)


@kernel
def _transform(
    clean: Reals,
    images: Complexes,
    range_taper: Reals,
    doppler_taper: Reals,
    cube: Complexes,
    profile: Complexes,
) -> None:
    receivers, parts, chirps, length = clean.shape
    for receiver in range(receivers):
        image = images[receiver]
        quadrature = np.float32(parts - 1)
        for chirp in range(chirps):
            for n in range(length):
                i = clean[receiver, 0, chirp, n] * range_taper[n]
                q = clean[receiver, parts - 1, chirp, n] * range_taper[n] * quadrature
                cube[receiver, chirp, n] = complex(
                    i - image.real * i - image.imag * q, q - image.imag * i + image.real * q
                )
    c2c(cube, cube, np.array([2]), True, 1.0, 1)
    profile[:] = 0
    share = np.float32(1 / chirps)
    for receiver in range(receivers):
        for chirp in range(chirps):
            row = cube[receiver, chirp]
            # The Hann window spreads DC over exactly three bins.
            row[1] += row[0] / 2
            row[-1] += row[0] / 2
            row[0] = 0
            for n in range(length):
                profile[receiver, n] += row[n] * share
                row[n] *= doppler_taper[chirp]
    c2c(cube, cube, np.array([1]), True, 1.0, 1)


@kernel
def _measure_noise(cube: Complexes, noise: Reals) -> None:
    """The median over a lattice of cells, most of which hold no echo."""
    for receiver in range(cube.shape[0]):
        cells = cube[receiver].ravel()
        stride = (cells.size // _NOISE_CELLS) | 1
        powers = np.empty(cells.size // stride)
        for index in range(powers.size):
            powers[index] = power_of(cells[index * stride])
        noise[receiver] = np.median(powers) / np.log(2.0)
