"""A closure's raw frames as they come, in files that are only appended to, and their turning into recordings."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby, pairwise
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from cabinet.recorder.retention import ArchivedRecording, folder_bytes
from cabinet.state.closure import Outcome
from crossing.files import replace_atomically
from crossing.frame import Frame, FrameFormat
from crossing.link.tap import RawFrame
from crossing.recording.sigmf import META_SUFFIX, write_stream

SUFFIX = ".spool"
_LABEL = "label.json"
_DECODER = msgspec.msgpack.Decoder(RawFrame)


class Label(msgspec.Struct, frozen=True):
    """All that a later recorder needs to finish the spool."""

    format: Literal[1]
    closure: int
    began_s: float
    began_unix_s: float
    formats: dict[str, FrameFormat]
    outcome: Outcome = Outcome.INTERRUPTED
    duration_s: float | None = None
    cut_short: bool = False


def write_label(spool: Path, label: Label) -> None:
    with replace_atomically(spool / _LABEL) as stream:
        stream.write(msgspec.json.encode(label))


def append_frame(spool: Path, radar_index: int, frame: RawFrame) -> None:
    record = msgspec.msgpack.encode(frame)
    unwritten = len(record).to_bytes(4, "little") + record
    # Python's own files would cost more than the writing does.
    descriptor = os.open(f"{spool}/{radar_index}", os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
    try:
        while unwritten:
            unwritten = unwritten[os.write(descriptor, unwritten) :]
    finally:
        os.close(descriptor)


def archive(spool: Path) -> ArchivedRecording | None:
    """Turn a spool into the recordings `before`, `during` and `after`. None if it never had a label."""
    if not (spool / _LABEL).exists():
        shutil.rmtree(spool)
        return None
    label = msgspec.json.decode((spool / _LABEL).read_bytes(), type=Label)
    draft, folder = spool / "draft", spool.with_name(f"{spool.stem}-{label.outcome}")
    missed = sum(_count_missed(spool / str(index)) for index in range(len(label.formats)))
    # A recorder that was killed may have got as far as the renaming.
    if not folder.exists():
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        _write_parts(spool, label, draft)
        draft.rename(folder)
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    digests = {path.relative_to(folder).as_posix(): file_sha256(path) for path in files}
    return ArchivedRecording(
        label.closure, folder.name, folder_bytes(folder), digests, missed, label.cut_short
    )


def file_sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def steadied(frames: Iterable[Frame], interval_s: float) -> Iterator[Frame]:
    """Dated as near their arrival as still lets a reader count the lost frames from the dates alone.

    A frame that merely came late must not replay as one that was lost.
    """
    previous = None
    for frame in frames:
        if previous is not None:
            steps = frame.number - previous.number
            due_s = previous.time_s + (steps if steps > 0 else 2) * interval_s
            late_s = frame.time_s - due_s
            # A radar or a node that has restarted cannot say how many frames it missed.
            if steps == 1 or late_s < 2 * interval_s:
                frame = replace(frame, time_s=due_s + min(max(late_s, -interval_s / 4), interval_s / 4))
        yield (previous := frame)


def _write_parts(spool: Path, label: Label, draft: Path) -> None:
    origin = datetime.fromtimestamp(label.began_unix_s, UTC)

    def part(frame: Frame) -> str:
        if frame.time_s < 0:
            return "before"
        return "during" if label.duration_s is None or frame.time_s <= label.duration_s else "after"

    for index, (radar_id, frame_format) in enumerate(label.formats.items()):
        frames = (
            Frame(raw.number, raw.time_s - label.began_s, np.frombuffer(raw.samples, np.int16))
            for raw in _read(spool / str(index))
        )
        for name, run in groupby(steadied(frames, frame_format.waveform.frame_interval_s), part):
            write_stream(draft / name / f"{radar_id}{META_SUFFIX}", frame_format, run, origin)


def _count_missed(path: Path) -> int:
    return sum(max(0, later.count - earlier.count - 1) for earlier, later in pairwise(_read(path)))


def _read(path: Path) -> Iterator[RawFrame]:
    """Up to the first record that a kill or a full disk has torn."""
    with suppress(FileNotFoundError, msgspec.DecodeError), path.open("rb") as stream:
        while size := int.from_bytes(stream.read(4), "little"):
            yield _DECODER.decode(stream.read(size))
