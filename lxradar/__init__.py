"""Radar obstacle detection for level crossings, as a library. docs/reference/library.md describes it.

The names in `__all__` are public. Each is loaded when it is first used, so the command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Baseline",
    "CellState",
    "Decision",
    "Detector",
    "Frame",
    "FrameFormat",
    "InputError",
    "Obstacle",
    "Outcome",
    "RangeDopplerMap",
    "Reason",
    "Site",
    "Stream",
    "Verdict",
    "Waveform",
    "commission",
    "example_path",
    "load_baseline",
    "load_site",
    "range_doppler",
    "read_recording",
    "read_stream",
    "replay",
    "save_baseline",
    "simulate",
    "write_recording",
    "write_stream",
]

_HOMES = {
    "crossing.errors": ("InputError",),
    "crossing.frame": ("Frame", "FrameFormat"),
    "crossing.site": ("Site",),
    "crossing.verdict": ("CellState", "Decision", "Obstacle", "Reason", "Verdict"),
    "crossing.waveform": ("Waveform",),
    "lxradar.library.commissioning": ("Baseline", "commission", "load_baseline", "save_baseline"),
    "lxradar.library.detection": ("Detector", "replay"),
    "lxradar.library.recordings": (
        "Stream",
        "read_recording",
        "read_stream",
        "write_recording",
        "write_stream",
    ),
    "lxradar.library.simulation": ("simulate",),
    "lxradar.library.sites": ("example_path", "load_site"),
    "lxradar.library.spectra": ("RangeDopplerMap", "range_doppler"),
    "sim.replay": ("Outcome",),
}

if TYPE_CHECKING:
    from crossing.errors import InputError
    from crossing.frame import Frame, FrameFormat
    from crossing.site import Site
    from crossing.verdict import CellState, Decision, Obstacle, Reason, Verdict
    from crossing.waveform import Waveform
    from lxradar.library.commissioning import Baseline, commission, load_baseline, save_baseline
    from lxradar.library.detection import Detector, replay
    from lxradar.library.recordings import Stream, read_recording, read_stream, write_recording, write_stream
    from lxradar.library.simulation import simulate
    from lxradar.library.sites import example_path, load_site
    from lxradar.library.spectra import RangeDopplerMap, range_doppler
    from sim.replay import Outcome
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = value = getattr(import_module(module), name)
                return value
        raise AttributeError(f"module 'lxradar' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
