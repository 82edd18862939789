"""`lxradar run` as a user starts it, known only by its log."""

import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

import msgspec

from benchmarks.live.usage import Usage, usage_of
from crossing.site import Site
from hil.rig import BenchError

READY_TIMEOUT_S = 180.0
_POLL_S = 0.002


class Line(msgspec.Struct, frozen=True):
    time: str
    level: str
    subject: str
    state: str
    reasons: tuple[str, ...]
    message: str


class RunningCabinet:
    def __init__(self, site: Site, site_path: Path, check: Callable[[], None]) -> None:
        """`check` is called throughout every wait, and raises if an emulator has failed."""
        self.lines: list[Line] = []
        self.restarts = 0
        self._check = check
        self._wanted = {f"radar {radar.id}": "healthy" for radar in site.radars}
        self._wanted |= {"voter A": "idle", "voter B": "idle"}
        self._said: dict[str, str] = {}
        self._started_s = time.monotonic()
        command = [sys.executable, "-m", "lxradar", "run", str(site_path), "--json", "--port", "0"]
        self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        self.pids = {"supervisor": self._process.pid}
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def await_ready(self) -> float:
        """How long after the start every radar was healthy, and both voters idle with no fault condition."""
        if not self.wait_until(lambda: self._wanted.items() <= self._said.copy().items(), READY_TIMEOUT_S):
            raise BenchError(f"the cabinet was not ready within {READY_TIMEOUT_S:g} s: {self._said}")
        return time.monotonic() - self._started_s

    def wait_until(self, condition: Callable[[], bool], timeout_s: float, poll_s: float = _POLL_S) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            self._check()
            if self._process.poll() is not None:
                raise BenchError(f"lxradar run ended with status {self._process.returncode}")
            if (left_s := deadline_s - time.monotonic()) <= 0:
                return False
            time.sleep(min(poll_s, left_s))
        return True

    def wait(self, duration_s: float) -> None:
        self.wait_until(lambda: False, duration_s, poll_s=0.25)

    def usage(self) -> dict[str, Usage]:
        try:
            return {name: usage_of(pid) for name, pid in self.pids.copy().items()}
        except (OSError, KeyError):
            raise BenchError("a process of the cabinet has died") from None

    def close(self) -> None:
        self._process.terminate()
        self._process.wait()
        self._reader.join()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as log:
            for text in log:
                line = msgspec.json.decode(text, type=Line)
                if started := re.fullmatch(r"started as process (\d+)", line.message):
                    self.restarts += line.subject in self.pids
                    self.pids[line.subject] = int(started[1])
                self._said[line.subject] = line.message
                self.lines.append(line)
