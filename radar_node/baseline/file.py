"""The baseline file: what each radar saw of the empty crossing. docs/reference/formats.md defines it.

It stores measurements and no model, so that any later detector can learn its own from the same file.
"""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from crossing.errors import InputError
from crossing.files import read_bytes, replace_atomically
from crossing.frame import FrameFormat
from crossing.site import Site
from radar_node.jit.compiled import Complexes, Indices, Reals

BASELINE_FORMAT = 1
MAX_BASELINE_BYTES = 512 << 20
_ARRAYS = ("images", "noise", "profiles", "recordings", "moving_mean", "moving_variance")


@dataclass(frozen=True, eq=False)
class RadarBaseline:
    """Spectra as `Spectra` computes them, each recording turned and scaled onto the first."""

    format: FrameFormat
    images: Complexes
    """Each receiver's I/Q image."""
    noise: Reals
    """Each receiver's noise power in one range-Doppler cell."""
    profiles: Complexes
    """The standing echoes of every frame: `[frame, receiver, range bin]`."""
    recordings: Indices
    """Which recording each of those frames came from."""
    moving_mean: Complexes
    """What changes from chirp to chirp alike in every frame: `[receiver, Doppler bin, range bin]`."""
    moving_variance: Reals
    """The variance of each of those cells."""
    extensions: Complexes = field(default_factory=lambda: np.zeros((0, 0, 0), np.complex64))
    """`[closure, receiver, range bin]`: the mean standing echoes of later closures, at about the first's gain."""


@dataclass(frozen=True, eq=False)
class Baseline:
    survey: Mapping[str, Any]
    """The site file's keys on which the measurements depend, from `site_survey`."""
    radars: Mapping[str, RadarBaseline]

    @cached_property
    def digest(self) -> str:
        hasher = hashlib.sha256(_header(self))
        for array in _arrays(self).values():
            hasher.update(array.tobytes())
        return hasher.hexdigest()


class _Header(msgspec.Struct):
    format: int
    survey: dict[str, Any]
    radars: dict[str, FrameFormat]


def site_survey(site: Site) -> dict[str, Any]:
    """Ports, boards, timings and the obstacle's size may change without commissioning again. These may not."""
    survey: dict[str, Any] = {"name": site.name, "zone polygon_m": site.zone.corners_m}
    survey["the radars' ids"] = sorted(radar.id for radar in site.radars)
    survey |= {f"waveform {key}": value for key, value in msgspec.structs.asdict(site.waveform).items()}
    for radar in site.radars:
        for key in (
            "position_m",
            "boresight_deg",
            "beamwidth_deg",
            "rx_spacing_m",
            "range_offset_m",
            "reference",
        ):
            survey[f'radar "{radar.id}" {key}'] = getattr(radar, key)
        if radar.waveform:
            survey[f'radar "{radar.id}" waveform'] = radar.waveform
    return dict(msgspec.json.decode(msgspec.json.encode(survey)))


def save_baseline(path: Path, baseline: Baseline) -> None:
    members: dict[str, Any] = {"header": np.frombuffer(_header(baseline), np.uint8), **_arrays(baseline)}
    with replace_atomically(path) as stream:
        np.savez(stream, digest=np.frombuffer(baseline.digest.encode(), np.uint8), **members)


def is_baseline(path: Path) -> bool:
    """Whether a file starts as a baseline does, even if the rest is damaged."""
    try:
        with path.open("rb") as stream:
            return b"digest.npy" in stream.read(64)
    except OSError:
        return False


def load_baseline(path: Path, site: Site) -> Baseline:
    """Read a baseline, refusing one that is damaged or was made for another site."""
    if not path.exists():
        raise InputError(f"{path}: there is no such baseline; make one with lxradar commission")
    try:
        baseline = _parse(path, read_bytes(path, MAX_BASELINE_BYTES))
    except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, TypeError, EOFError, OSError, RuntimeError):
        raise InputError(
            f"{path}: is damaged or is not a baseline; restore it, or make one with lxradar commission"
        ) from None
    current = site_survey(site)
    for key, value in baseline.survey.items():
        if current.get(key) != value:
            raise InputError(
                f"{path}: was made for another site: {key} is {_show(value)} in it, but "
                f"{_show(current.get(key))} in the site file; commission this site"
            )
    return baseline


def _parse(path: Path, raw: bytes) -> Baseline:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BASELINE_BYTES:
            raise ValueError("unpacks beyond the limit")

        def member(name: str) -> Any:  # noqa: ANN401
            return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)

        document = json.loads(member("header").tobytes())
        if document["format"] > BASELINE_FORMAT:
            raise InputError(
                f"{path}: has format {document['format']}, newer than this lxradar reads; upgrade"
            )
        header = msgspec.convert(document, _Header)
        radars = {
            name: RadarBaseline(frame_format, *(member(f"{index}/{key}") for key in _ARRAYS))
            for index, (name, frame_format) in enumerate(header.radars.items())
        }
        # The digest covers the header as stored, which a later version might write differently.
        hasher = hashlib.sha256(member("header").tobytes())
        baseline = Baseline(header.survey, radars)
        for array in _arrays(baseline).values():
            hasher.update(array.tobytes())
        if hasher.hexdigest().encode() != member("digest").tobytes():
            raise ValueError("wrong digest")
    return baseline


def _header(baseline: Baseline) -> bytes:
    formats = {name: radar.format for name, radar in baseline.radars.items()}
    return msgspec.json.encode(_Header(BASELINE_FORMAT, dict(baseline.survey), formats))


def _arrays(baseline: Baseline) -> dict[str, Any]:
    radars = enumerate(baseline.radars.values())
    return {f"{index}/{key}": getattr(radar, key) for index, radar in radars for key in _ARRAYS}


def _show(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
