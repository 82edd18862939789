"""What a process has used, as Linux accounts for it."""

import os
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Usage:
    processor_s: float
    """Of all its threads, in the kernel too."""
    resident_mb: float
    """With the libraries that it shares with other processes."""
    peak_mb: float
    descriptors: int


def usage_of(pid: int) -> Usage:
    folder = Path("/proc", str(pid))
    user_ticks, kernel_ticks = (folder / "stat").read_text().rpartition(")")[2].split()[11:13]
    status = dict(line.split(":", 1) for line in (folder / "status").read_text().splitlines())
    resident_mb, peak_mb = (int(status[key].split()[0]) * 1024 / 1e6 for key in ("VmRSS", "VmHWM"))
    processor_s = (int(user_ticks) + int(kernel_ticks)) / os.sysconf("SC_CLK_TCK")
    return Usage(processor_s, resident_mb, peak_mb, len(list((folder / "fd").iterdir())))
