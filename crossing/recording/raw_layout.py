"""The layout file, which says what a raw array holds, and the frames that follow. See docs/reference/importing.md."""

import math
import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from crossing.errors import InputError
from crossing.frame import Frame, FrameFormat
from crossing.recording.raw_array import Array, read_array, read_binary
from crossing.tomlfile import Table, load_toml
from crossing.waveform import MAX_RECEIVERS, Waveform

LAYOUT_FORMAT = 1
MAX_FRAMES = 500_000
SWAPPED_DB = 3.0
"""Echoes have positive beat frequencies. This much more power at negative ones suggests swapped I and Q."""
_JUDGED_FRAMES = 32

Axis = Literal["frame", "chirp", "sample", "transmitter", "receiver", "part"]
_ORDER: tuple[Axis, ...] = ("frame", "chirp", "sample", "transmitter", "receiver", "part")
Index = Annotated[int, Meta(ge=0, lt=64)]
Bytes = Annotated[int, Meta(ge=0, le=1 << 30)]


class Binary(Table, frozen=True, kw_only=True):
    type: Literal["int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64"]
    byte_order: Literal["little", "big"] = "little"
    header_bytes: Bytes = 0
    frame_header_bytes: Bytes = 0


class Layout(Table, frozen=True, kw_only=True):
    format: Literal[1]
    axes: tuple[Axis, ...]
    """Slowest first."""
    waveform: Waveform
    receivers: Annotated[int, Meta(ge=1, le=64)] = 1
    keep_receivers: tuple[Index, ...] | None = None
    inverted_receivers: tuple[Index, ...] = ()
    rx_spacing_m: Annotated[float, Meta(gt=0, le=1)] | None = None
    transmitters: Annotated[int, Meta(ge=1, le=2)] = 1
    tx_spacing_m: Annotated[float, Meta(gt=0, le=1)] | None = None
    left_transmitter_first: bool = False
    """A recording starts with the right one's chirp, so the file's first and last chirps are then left out."""
    range_offset_m: Annotated[float, Meta(ge=-1e3, le=1e3)] = 0.0
    stored_samples: Annotated[int, Meta(ge=1, le=1 << 20)] | None = None
    first_sample: Annotated[int, Meta(ge=0)] = 0
    reverse_samples: bool = False
    swap_iq: bool = False
    zero: float = 0.0
    full_scale: Annotated[float, Meta(gt=0)] | None = None
    binary: Binary | None = None

    def __post_init__(self) -> None:
        if len(set(self.axes)) < len(self.axes):
            raise ValueError("axes names an axis twice; list each once, slowest first")
        for axis, size in self.sizes.items():
            if size > 1 and axis not in self.axes:
                raise ValueError(f'axes lacks "{axis}", of which there are {size}; add it')
        if "receiver" in self.axes and self.receivers == 1:
            raise ValueError('axes has "receiver"; set receivers to their number, or leave the axis out')
        if self.transmitters == 1 and ("transmitter" in self.axes or self.left_transmitter_first):
            raise ValueError('the axis "transmitter" and left_transmitter_first need transmitters = 2')
        if self.transmitters > 1 and self.tx_spacing_m is None:
            raise ValueError("the key tx_spacing_m is missing; add it")
        if max(self.kept + self.inverted_receivers, default=0) >= self.receivers:
            raise ValueError(
                f"there are {self.receivers} receivers, counted from 0; correct the lists of them"
            )
        if not 1 <= len(set(self.kept)) == len(self.kept) <= MAX_RECEIVERS:
            raise ValueError(
                f"a recording holds 1 to {MAX_RECEIVERS} receivers; list each once in keep_receivers"
            )
        if len(self.kept) > 1 and self.rx_spacing_m is None:
            raise ValueError("the key rx_spacing_m is missing; add it, or keep one receiver")
        if self.first_sample + self.waveform.samples_per_chirp > self.sizes["sample"]:
            raise ValueError("first_sample + samples_per_chirp is more than stored_samples; correct one")
        if self.binary and self.binary.frame_header_bytes and self.axes[0] != "frame":
            raise ValueError('frame_header_bytes needs "frame" as the first of the axes')

    @property
    def kept(self) -> tuple[int, ...]:
        return tuple(range(self.receivers)) if self.keep_receivers is None else self.keep_receivers

    @property
    def sizes(self) -> dict[Axis, int]:
        """Of one stored frame."""
        return {
            "chirp": self.waveform.chirps_per_frame + self.left_transmitter_first,
            "sample": self.stored_samples or self.waveform.samples_per_chirp,
            "transmitter": self.transmitters,
            "receiver": self.receivers,
            "part": 2 if "part" in self.axes else 1,
        }


def load_layout(path: Path) -> Layout:
    return load_toml(path, Layout, LAYOUT_FORMAT)


@dataclass(frozen=True, eq=False)
class RawCapture:
    path: Path
    layout: Layout
    values: Array
    """Axes: frame, chirp, sample, transmitter, receiver, part. A view of the file's own values."""

    @classmethod
    def open(cls, path: Path, layout: Layout, member: str | None = None) -> "RawCapture":
        if binary := layout.binary:
            dtype = np.dtype(binary.type).newbyteorder("<" if binary.byte_order == "little" else ">")
            size = math.prod(layout.sizes.values())
            array = read_binary(path, dtype, binary.header_bytes, binary.frame_header_bytes, size)
        else:
            array = read_array(path, member)
        if array.dtype.kind == "c" and "part" in layout.axes:
            raise InputError(f'{path}: holds complex numbers; take "part" out of the layout\'s axes')
        capture = cls(path, layout, _arrange(path, array, layout))
        if layout.swap_iq and capture.format.real:
            raise InputError(f'{path}: holds real samples; add "part" to the axes, or remove swap_iq')
        return capture

    def cut(self, span: str) -> "RawCapture":
        """The frames FIRST:END. Either may be left out."""
        if found := re.fullmatch(r"(\d{0,9}):(\d{0,9})", span.strip()):
            first, end = int(found[1] or 0), int(found[2] or len(self))
            if first < end <= len(self):
                return RawCapture(self.path, self.layout, self.values[first:end])
        raise InputError(f"--frames {span!r} is no part of {self.path}, whose frames are 0:{len(self)}")

    @property
    def format(self) -> FrameFormat:
        layout = self.layout
        real = "part" not in layout.axes and self.values.dtype.kind != "c"
        spacing_m = layout.rx_spacing_m if len(layout.kept) > 1 else None
        transmitters = layout.transmitters, layout.tx_spacing_m if layout.transmitters > 1 else None
        return FrameFormat(
            layout.waveform, len(layout.kept), real, spacing_m, layout.range_offset_m, *transmitters
        )

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Frame]:
        rail, widest = self.layout.waveform.full_scale, 0.0
        for index in range(len(self)):
            counts = self._counts(index)
            widest = max(widest, float(np.ptp(counts, axis=1).max()))
            samples = np.rint(counts).clip(-rail, rail - 1).astype(np.int16)
            yield Frame(index, index * self.layout.waveform.frame_interval_s, samples)
        if widest < 4:
            raise InputError(
                f"{self.path}: no chirp spans more than {widest:.2g} converter counts, so the signal would be "
                "lost; set full_scale to the distance from zero to a rail, in the file's own unit"
            )

    def negative_excess_db(self) -> list[float]:
        """For each receiver, the power at negative beat frequencies over that at positive ones."""
        if self.format.real:
            return []
        length = self.layout.waveform.samples_per_chirp
        power = np.zeros((length, len(self.layout.kept)))
        for index in range(0, len(self), math.ceil(len(self) / _JUDGED_FRAMES)):
            chirps = self._counts(index) @ [1, 1j]
            chirps = (chirps - chirps.mean(axis=1, keepdims=True)) * np.hanning(length)[:, None]
            spectra = np.fft.fft(chirps, axis=1).reshape(len(chirps), length, self.layout.transmitters, -1)
            power += np.sum(abs(spectra) ** 2, axis=(0, 2))
        # Leakage and the remains of DC lie on both sides of zero.
        positive, negative = power[2 : length // 2].sum(0), power[: -(length // 2) : -1][1:].sum(0)
        return [10 * math.log10(ratio) for ratio in (negative + 1e-9) / (positive + 1e-9)]

    def _counts(self, index: int) -> Array:
        layout, waveform = self.layout, self.layout.waveform
        stored = self.values[index, :, :: -1 if layout.reverse_samples else 1]
        values = stored[:, layout.first_sample :][:, : waveform.samples_per_chirp, :, list(layout.kept)]
        if layout.left_transmitter_first:
            values = np.stack([values[:-1, :, 1], values[1:, :, 0]], axis=2)
        if values.dtype.kind == "c":
            values = np.concatenate([values.real, values.imag], axis=-1)
        if not np.isfinite(values).all():
            raise InputError(f"{self.path}: frame {index} holds values that are not finite; cut it out")
        full_scale = layout.full_scale or waveform.full_scale
        shares = (values.astype(float) - layout.zero) / full_scale
        if abs(shares).max() > 1.01:
            raise InputError(
                f"{self.path}: frame {index} runs from {values.min():g} to {values.max():g}, beyond the rails at "
                f"{layout.zero - full_scale:g} and {layout.zero + full_scale:g}; "
                "set zero, full_scale and adc_bits in the layout"
            )
        shares *= np.where(np.isin(layout.kept, layout.inverted_receivers), -1, 1)[:, None]
        # Negating Q, rather than exchanging the two, differs only by a phase that all receivers share.
        shares[..., 1:] *= -1 if layout.swap_iq else 1
        return np.asarray(shares * waveform.full_scale).reshape(self.format.shape)


def _arrange(path: Path, array: Array, layout: Layout) -> Array:
    frames, rest = divmod(array.size, math.prod(layout.sizes.values()))
    sizes: dict[Axis, int] = {"frame": frames if "frame" in layout.axes else 1, **layout.sizes}
    shape = [sizes[axis] for axis in layout.axes]
    # One dimension of the file may hold several axes, but none may straddle two.
    fits = {*accumulate(array.shape, operator.mul)} <= {1, *accumulate(shape, operator.mul)}
    if rest or not frames or not fits:
        wanted = " × ".join("frames" if axis == "frame" else f"{sizes[axis]} {axis}s" for axis in layout.axes)
        raise InputError(
            f"{path}: holds {' × '.join(map(str, array.shape)) or 1} values, which are not {wanted}; "
            "check the layout's axes, receivers, stored_samples and [waveform]"
        )
    if frames > MAX_FRAMES or frames * layout.waveform.frame_interval_s > 86_400:
        raise InputError(f"{path}: holds more than the limit of {MAX_FRAMES} frames or 24 h; split it")
    missing = [axis for axis in _ORDER if axis not in layout.axes]
    names = [*layout.axes, *missing]
    return array.reshape(shape + [1] * len(missing)).transpose([names.index(axis) for axis in _ORDER])
