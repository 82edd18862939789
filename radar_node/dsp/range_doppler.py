"""The windowed range and Doppler transforms of a frame, in two passes over it.

Both passes write in strides that the processor cannot foresee, so they ask for the next group's memory ahead.
"""

import numpy as np

from crossing.frame import FrameFormat, Samples
from radar_node.jit.compiled import Complexes, Indices, Reals, inlined, kernel
from radar_node.jit.fft import POINT, Plan, plan_for, put, transform
from radar_node.jit.simd import (
    LANES,
    SimdVector,
    aligned_zeros,
    load,
    padded,
    prefetch,
    single,
    spread,
    store,
    swap_ones,
    transpose,
    weave_high,
    weave_low,
)

# Plain tuples, which cost a tenth of named ones to pass to a kernel.
_Inlet = tuple[Reals, Reals, Indices]
"""For each value of a chirp: its weight, that of the other of its I/Q pair, and its place in the strips."""
_Stage = tuple[Plan, Reals]
"""A transform's plan and its strips."""


class RangeDoppler:
    """`cube`, `profile` and `power` are those of `Spectra`. Nothing is allocated for a frame."""

    def __init__(
        self,
        frame_format: FrameFormat,
        images: Complexes,
        range_taper: Reals,
        doppler_tapers: Reals,
        bins: int,
    ) -> None:
        chirps, length, receivers, parts = frame_format.shape
        self.cube: Complexes = aligned_zeros((receivers, chirps, bins), np.complex64)
        self.profile: Complexes = aligned_zeros((receivers, bins), np.complex64)
        self.power: Reals = aligned_zeros((chirps, bins))
        range_plan, doppler_plan = plan_for(length), plan_for(chirps)

        # The weights hold the range window and the I/Q correction, x = y - β y*.
        own = np.stack([1 - images.real, 1 + images.real], 1)[:, :parts]
        crossed = np.stack([-images.imag, -images.imag], 1)[:, :parts] * (parts - 1)
        points = np.add.outer(range_plan[0], np.arange(receivers) * length)
        inlet = (
            single(np.multiply.outer(range_taper, own).ravel()),
            single(np.multiply.outer(range_taper, crossed).ravel()),
            np.add.outer(points * POINT, np.arange(parts) * LANES).ravel().astype(np.int32),
        )
        # A range strip has a chirp in each lane. A Doppler strip has a range bin in each lane, and one
        # more point for the sum of the chirps.
        ranges = (range_plan, aligned_zeros((receivers, length, POINT)))
        groups = padded(bins) // LANES
        dopplers = (doppler_plan, aligned_zeros((groups, receivers, chirps + 1, POINT)))
        outputs = self.cube.view(np.float32), self.profile.view(np.float32), self.power
        # The chirps are taken in the order in which the Doppler strips hold them, and the last fills the lanes up.
        order = np.pad(np.argsort(doppler_plan[0]), (0, padded(chirps) - chirps), "edge")
        self._workspace = (
            order,
            inlet,
            ranges,
            np.ascontiguousarray(doppler_tapers[:, order[:chirps]], np.float32),
            dopplers,
            *outputs,
        )

    def update(self, samples: Samples) -> None:
        """The samples must be contiguous and of the format's shape."""
        _update(samples, *self._workspace)


@kernel
def _update(
    samples: Samples,
    order: Indices,
    inlet: _Inlet,
    ranges: _Stage,
    tapers: Reals,
    dopplers: _Stage,
    cube: Reals,
    profile: Reals,
    power: Reals,
) -> None:
    for first in range(0, len(samples), LANES):
        _take_chirps(samples, order[first : first + LANES], inlet, ranges[1])
        _transform_ranges(ranges, first, tapers, power.shape[1], dopplers[1])
    _transform_dopplers(dopplers, cube, profile, power)


@kernel
def _take_chirps(samples: Samples, chirps: Indices, inlet: _Inlet, strips: Reals) -> None:
    """Lay eight chirps into the range strips."""
    weights, cross_weights, places = inlet
    width = places.size
    if samples.shape[3] == 1:
        for at in range(LANES, strips.size, POINT):
            store(strips, at, spread(0.0))
    r0, r1, r2, r3, r4, r5, r6, r7 = chirps
    for step in range(0, width, LANES):
        at = min(step, width - LANES)
        own, crossed = load(weights, at), load(cross_weights, at)
        tile = transpose(
            (
                _weighed(load(samples, r0 * width + at), own, crossed),
                _weighed(load(samples, r1 * width + at), own, crossed),
                _weighed(load(samples, r2 * width + at), own, crossed),
                _weighed(load(samples, r3 * width + at), own, crossed),
                _weighed(load(samples, r4 * width + at), own, crossed),
                _weighed(load(samples, r5 * width + at), own, crossed),
                _weighed(load(samples, r6 * width + at), own, crossed),
                _weighed(load(samples, r7 * width + at), own, crossed),
            )
        )
        for lane in range(LANES):
            store(strips, places[np.uint64(at + lane)], tile[lane])


@inlined
def _weighed(values: SimdVector, own: SimdVector, crossed: SimdVector) -> SimdVector:
    return values * own + swap_ones(values) * crossed


@kernel
def _transform_ranges(ranges: _Stage, first: int, tapers: Reals, bins: int, doppler_strips: Reals) -> None:
    """Transform eight chirps, and deal their range bins out to the Doppler strips."""
    plan, strips = ranges
    receivers, length, _ = strips.shape
    chirps = tapers.shape[1]
    ahead = 2 * receivers * (chirps + 1) * POINT
    for receiver in range(receivers):
        start = receiver * length * POINT
        transform(strips, start, plan)
        # The Hann window spreads DC over exactly three bins.
        for at in range(start, start + POINT, LANES):
            spill = load(strips, at) * spread(0.5)
            store(strips, at, spread(0.0))
            store(strips, at + POINT, load(strips, at + POINT) + spill)
            store(strips, at + (length - 1) * POINT, load(strips, at + (length - 1) * POINT) + spill)
        for group in range(len(doppler_strips)):
            source = start + min(group * LANES, bins - LANES) * POINT
            target = (group * receivers + receiver) * (chirps + 1) * POINT
            for part in range(0, POINT, LANES):
                tile = _tile_at(strips, source + part)
                total = load(doppler_strips, target + chirps * POINT + part) if first else spread(0.0)
                for lane in range(LANES):
                    place = first + lane
                    if place < chirps:
                        total += tile[lane]
                        weighed = tile[lane] * spread(tapers[receiver, np.uint64(place)])
                        store(doppler_strips, target + place * POINT + part, weighed)
                        if part == 0:
                            prefetch(doppler_strips, target + ahead + place * POINT)
                store(doppler_strips, target + chirps * POINT + part, total)


@inlined
def _tile_at(strips: Reals, at: int) -> tuple[SimdVector, ...]:
    return transpose(
        (
            load(strips, at),
            load(strips, at + POINT),
            load(strips, at + 2 * POINT),
            load(strips, at + 3 * POINT),
            load(strips, at + 4 * POINT),
            load(strips, at + 5 * POINT),
            load(strips, at + 6 * POINT),
            load(strips, at + 7 * POINT),
        )
    )


@kernel
def _transform_dopplers(dopplers: _Stage, cube: Reals, profile: Reals, power: Reals) -> None:
    plan, strips = dopplers
    chirps, bins = power.shape
    receivers, size = len(cube), (chirps + 1) * POINT
    share = spread(1 / chirps)
    for group in range(len(strips)):
        column, start = min(group * LANES, bins - LANES), group * receivers * size
        for receiver in range(receivers):
            transform(strips, start + receiver * size, plan)
            at = start + receiver * size + chirps * POINT
            real, imaginary = load(strips, at) * share, load(strips, at + LANES) * share
            _put_complex(profile, receiver * bins + column, real, imaginary)
        for doppler in range(chirps):
            total = spread(0.0)
            for receiver in range(receivers):
                at = start + receiver * size + doppler * POINT
                real, imaginary = load(strips, at), load(strips, at + LANES)
                _put_complex(cube, (receiver * chirps + doppler) * bins + column, real, imaginary)
                prefetch(cube, 2 * ((receiver * chirps + doppler) * bins + column + LANES))
                prefetch(strips, at + receivers * size)
                total += real * real + imaginary * imaginary
            store(power, doppler * bins + column, total)
            prefetch(power, doppler * bins + column + 2 * LANES)


@inlined
def _put_complex(values: Reals, index: int, real: SimdVector, imaginary: SimdVector) -> None:
    put(values, 2 * index, weave_low(real, imaginary), weave_high(real, imaginary))
