"""Other radar libraries' chains, and FFT libraries with nothing after them. Each needs its package installed."""

import itertools
from collections.abc import Callable

import numba
import numpy as np

from benchmarks.speed.chains import Chain, at_hits
from benchmarks.speed.workload import prepared, window
from crossing.frame import Samples
from radar_node.dsp.cfar import GUARD, TRAINING
from radar_node.jit.compiled import Complexes, Indices, Reals

_AMPLITUDE_RATIO = 4.0
"""The peers' threshold over their mean. They take no false-alarm rate."""


def mmwcore(samples: Samples) -> Chain:
    """Its 2-D CFAR averages magnitudes, and skips the map's edges."""
    from mmwcore import core, dsp

    frame = core.RadarCube(np.ascontiguousarray(prepared(samples).swapaxes(0, 1)[None]))
    ranges = core.RangeFFTSpec(window=core.FFTWindow.HANN)
    dopplers = core.DopplerFFTSpec(window=core.FFTWindow.HANN, fftshift=False)
    cfar = core.CFARDetectionSpec(TRAINING, GUARD, _AMPLITUDE_RATIO, aggregate_rx="sum")

    def run() -> tuple[Indices, Reals]:
        cube = dsp.doppler_fft(dsp.range_fft(frame, ranges), dopplers)
        found = dsp.detect_cfar(cube, cfar)
        doppler, index = (
            found.detections[:, found.channels.index(name)] for name in ("doppler_bin", "range_bin")
        )
        return at_hits(cube.data[0].swapaxes(0, 1), (doppler * samples.shape[1] + index).astype(int))

    return run


def openradar(samples: Samples) -> Chain:
    """It has a 1-D CFAR on logarithms, which is run along both axes, on whole arrays."""
    from mmwave import dsp

    frame, hann = np.ascontiguousarray(prepared(samples).swapaxes(0, 1)), dsp.utils.Window.HANNING
    margin = samples.shape[2] * np.log2(_AMPLITUDE_RATIO)

    def run() -> tuple[Indices, Reals]:
        ranges = dsp.range_processing(frame, hann)
        levels, cube = dsp.doppler_processing(ranges, 1, interleaved=False, window_type_2d=hann)
        along_doppler, along_range = (
            dsp.ca(view, GUARD, TRAINING, l_bound=margin) for view in (levels, levels.T)
        )
        return at_hits(cube.transpose(1, 2, 0), np.flatnonzero(along_doppler.T & along_range))

    return run


def pyfftw(*frames: Samples) -> Callable[[], Complexes]:
    """The floor: one multiplication into aligned memory, and a patiently planned transform. The frames take turns."""
    import pyfftw

    chirps, length, receivers, _ = frames[0].shape
    signals = itertools.cycle([prepared(samples).view(np.float32) for samples in frames])
    windowed, cube = (pyfftw.empty_aligned((receivers, chirps, length), np.complex64) for _ in range(2))
    plan = pyfftw.FFTW(
        windowed, cube, (1, 2), flags=("FFTW_PATIENT", "FFTW_DESTROY_INPUT"), planning_timelimit=10
    )
    weights = np.repeat(window(chirps, length), 2, axis=1)

    def run() -> Complexes:
        np.multiply(next(signals), weights, out=windowed.view(np.float32))
        plan.execute()
        return np.asarray(cube)

    return run


def rocket_fft(samples: Samples) -> Callable[[], Complexes]:
    from rocket_fft import c2c

    def transform(signal: Reals, weights: Reals, cube: Complexes) -> Complexes:
        for receiver in range(len(cube)):
            np.multiply(signal[receiver], weights, cube[receiver].view(np.float32))
        c2c(cube, cube, np.array([1, 2]), True, 1.0, 1)
        return cube

    compiled, signal = numba.njit(transform), prepared(samples)
    arguments = (
        signal.view(np.float32),
        np.repeat(window(*samples.shape[:2]), 2, axis=1),
        np.empty_like(signal),
    )
    return lambda: compiled(*arguments)
