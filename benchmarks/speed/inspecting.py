"""`lxradar inspect --json` over a long recording: its time against SciPy's chain, and its memory."""

import json
import subprocess
import sys
import tempfile
from contextlib import redirect_stdout
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.speed import chains
from benchmarks.speed.stopwatch import Figure, interleave
from benchmarks.speed.workload import ECHOES, frame_format, samples_of
from crossing.frame import Frame
from crossing.recording.sigmf import write_stream
from lxradar.cli.inspect import inspect
from radar_node.dsp.cfar import CfarKind

FRAMES = 5000
ROUNDS = 7
_DISTINCT_FRAMES = 250

# A child's rusage starts from its parent's peak, so the child reads its own.
_MEASURED_COMMAND = """
import atexit, sys
from lxradar.cli.app import main
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0], file=sys.stderr))
main()
"""


def run() -> list[Figure]:
    with tempfile.TemporaryDirectory(prefix="lxradar-bench-") as folder:
        short, long = (_record(Path(folder), count) for count in (FRAMES // 10, FRAMES))
        chain = chains.with_scipy(samples_of(frame_format().shape), CfarKind.CA)
        times = interleave(
            {
                "short": lambda: _inspect(short),
                "long": lambda: _inspect(long),
                "SciPy": lambda: [chain() for _ in range(FRAMES)],
            },
            ROUNDS,
        )
        _check_output(long.with_suffix(".jsonl"))
        short_mb, long_mb = _peak_mb(short), _peak_mb(long)
    print(
        f"inspect takes {1e6 * times.median_s('long') / FRAMES:.0f} µs a frame, and {long_mb:.1f} MB for {FRAMES} "
        f"frames against {short_mb:.1f} MB for {FRAMES // 10}."
    )
    return [
        Figure("SciPy's chain alone over `inspect --json`", times.ratio("SciPy", "long"), at_least=2.5),
        Figure("`inspect`'s memory with ten times the frames", long_mb / short_mb, at_most=1.005),
        Figure("`inspect`'s time with ten times the frames", times.ratio("long", "short"), at_most=12),
    ]


def _record(folder: Path, count: int) -> Path:
    path = folder / f"{count}.sigmf-meta"
    distinct = [samples_of(frame_format().shape, seed) for seed in range(_DISTINCT_FRAMES)]
    interval_s = frame_format().waveform.frame_interval_s
    frames = (Frame(number, number * interval_s, distinct[number % len(distinct)]) for number in range(count))
    write_stream(path, frame_format(), frames, datetime(2026, 1, 15, tzinfo=UTC))
    return path


def _inspect(path: Path) -> None:
    with path.with_suffix(".jsonl").open("w") as output, redirect_stdout(output):
        inspect(path, as_json=True)


def _check_output(path: Path) -> None:
    bin_m = frame_format().waveform.range_bin_m
    frames = [json.loads(line)["detections"] for line in path.read_text().splitlines()]
    hits = sum(
        any(abs(found["range_m"] / bin_m - position) < 0.3 for found in detections)
        for detections in frames
        for _, position, _, _ in ECHOES
    )
    if hits != FRAMES * len(ECHOES):
        raise SystemExit(f"inspect finds {hits} of the {FRAMES * len(ECHOES)} echoes")


def _peak_mb(path: Path) -> float:
    command = [sys.executable, "-c", _MEASURED_COMMAND, "inspect", str(path), "--json"]
    ended = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True)
    return int(ended.stderr) * 1024 / 1e6
