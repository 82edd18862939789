"""Frames from live radars for the commands that run with the cabinet stopped. No loss of a radar is borne."""

import math
import queue
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from crossing.errors import InputError
from crossing.frame import Frame, FrameFormat
from crossing.process.shutdown import Shutdown
from crossing.recording.sigmf import META_SUFFIX, write_stream
from crossing.serial_line import DeviceError
from radar_node.front_end import FrontEnd

LiveStream = Iterator[tuple[str, Frame]]
"""Frames of several radars as they come, each with its radar's id."""

_BACKLOG_FRAMES = 256
_POLL_S = 0.05


@contextmanager
def stream_frames(front_ends: Mapping[str, FrontEnd], shutdown: Shutdown) -> Iterator[LiveStream]:
    """It ends on shutdown, and raises `InputError` if a radar fails. Times count from when all had started."""
    arrivals: queue.Queue[tuple[str, Frame | Exception]] = queue.Queue(_BACKLOG_FRAMES)
    stop = threading.Event()

    def acquire(radar_id: str, front_end: FrontEnd) -> None:
        try:
            front_end.open()
            while not stop.is_set():
                frame = front_end.read()
                arrivals.put((radar_id, Frame(frame.number, time.monotonic(), frame.samples)))
        except Exception as error:
            arrivals.put((radar_id, error))
        finally:
            front_end.close()

    def frames() -> LiveStream:
        waiting, start_s = set(front_ends), math.inf
        while not shutdown.requested:
            try:
                radar_id, frame = arrivals.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            if isinstance(frame, DeviceError):
                raise InputError(f'radar "{radar_id}": {frame}')
            if isinstance(frame, Exception):
                raise frame
            waiting.discard(radar_id)
            if not waiting:
                start_s = min(start_s, frame.time_s)
                yield radar_id, Frame(frame.number, max(frame.time_s - start_s, 0.0), frame.samples)

    threads = [threading.Thread(target=acquire, args=pair, daemon=True) for pair in front_ends.items()]
    for thread in threads:
        thread.start()
    try:
        yield frames()
    finally:
        stop.set()
        for thread in threads:
            while thread.is_alive():
                while not arrivals.empty():
                    arrivals.get()
                thread.join(_POLL_S)


@dataclass(frozen=True, slots=True)
class Captured:
    frames: int
    lost: int
    peak_share: float
    """The largest sample, over the converter's rail."""


def record(
    stream: LiveStream, formats: Mapping[str, FrameFormat], duration_s: float, folder: Path
) -> dict[str, Captured]:
    """Write a recording whole, or leave the folder as it was. A stream that ends early gives a shorter one."""
    wanted = {
        name: math.ceil(duration_s / each.waveform.frame_interval_s - 1e-6) for name, each in formats.items()
    }
    try:
        with ExitStack() as stack:
            folder.mkdir(parents=True, exist_ok=True)
            _check_room(
                folder, sum(2 * wanted[name] * math.prod(each.shape) for name, each in formats.items())
            )
            drafts = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".draft-", dir=folder)))
            spools = {name: _Spool(each, drafts / f"{name}.spool") for name, each in formats.items()}
            origin = None
            for name, frame in stream:
                origin = origin or datetime.now(UTC)
                if spools[name].span < wanted[name]:
                    spools[name].add(frame)
                if all(spools[name].span >= count for name, count in wanted.items()):
                    break
            if origin is None or not all(spool.span for spool in spools.values()):
                raise InputError(f"{folder}: was stopped before every radar had given a frame; record again")
            for name, spool in spools.items():
                write_stream(drafts / f"{name}{META_SUFFIX}", formats[name], spool.drain(), origin)
            for path in sorted(drafts.iterdir()):
                path.replace(folder / path.name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    return {name: spool.summary for name, spool in spools.items()}


def _check_room(folder: Path, size_bytes: int) -> None:
    # A stream is on the disk twice while it is being finished.
    if (free_bytes := shutil.disk_usage(folder).free) < 2 * size_bytes:
        raise InputError(
            f"{folder}: has {free_bytes >> 20} MiB free, but this needs {2 * size_bytes >> 20}; lower --seconds"
        )


class _Spool:
    """One radar's frames, kept on disk until all have come."""

    def __init__(self, frame_format: FrameFormat, path: Path) -> None:
        self._format, self._path = frame_format, path
        self._numbers: list[int] = []
        self._start_s, self._peak = 0.0, 0

    @property
    def span(self) -> int:
        """Frames taken since the first, lost ones included."""
        return self._numbers[-1] - self._numbers[0] + 1 if self._numbers else 0

    @property
    def summary(self) -> Captured:
        count = len(self._numbers)
        return Captured(count, self.span - count, self._peak / self._format.waveform.full_scale)

    def add(self, frame: Frame) -> None:
        self._start_s = self._start_s if self._numbers else frame.time_s
        self._numbers.append(frame.number)
        self._peak = max(self._peak, int(frame.samples.max()), -int(frame.samples.min()))
        with self._path.open("ab") as stream:
            stream.write(frame.samples.astype(np.int16, casting="safe").tobytes())

    def drain(self) -> Iterator[Frame]:
        """Dated by the radar's own count, since a frame that merely arrived late would read as one lost."""
        shape, interval_s = self._format.shape, self._format.waveform.frame_interval_s
        with self._path.open("rb") as stream:
            for number in self._numbers:
                samples = np.fromfile(stream, np.int16, math.prod(shape)).reshape(shape)
                yield Frame(number, self._start_s + (number - self._numbers[0]) * interval_s, samples)
        self._path.unlink()
