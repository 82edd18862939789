"""Self-checks on the stream of frames, before anything is concluded from their echoes."""

from collections import deque

from crossing.verdict import Reason
from radar_node.baseline.file import RadarBaseline
from radar_node.dsp.spectra import Spectra
from radar_node.health.stale_frames import ChirpMemory

MAX_CLIPPED_SHARE = 0.005
MAX_EXCISED_SHARE = 0.1
JAMMED_DB = 20.0
DEAD_DB = -15.0
"""Noise this far above, or below, its level at commissioning."""
LOSS_WINDOW_FRAMES = 10
"""One lost frame among this many is borne; a second is a fault until it has left the window."""


class FrameChecks:
    def __init__(self, baseline: RadarBaseline) -> None:
        self._noise = baseline.noise
        self._chirps = ChirpMemory()
        self._number: int | None = None
        self._gaps: deque[int] = deque(maxlen=LOSS_WINDOW_FRAMES)

    def faults(self, number: int, spectra: Spectra) -> set[Reason]:
        faults = self._count(number)
        if not spectra.finite:
            return faults | {Reason.BAD_SAMPLES}
        ratios = (spectra.noise / self._noise).tolist()
        if self._chirps.recalls(spectra.fingerprints):
            faults.add(Reason.FRAMES_FROZEN)
        if spectra.clipped_share > MAX_CLIPPED_SHARE:
            faults.add(Reason.CLIPPING)
        elif max(ratios) > 10 ** (JAMMED_DB / 10) or spectra.excised_share > MAX_EXCISED_SHARE:
            faults.add(Reason.JAMMED)
        elif min(ratios) < 10 ** (DEAD_DB / 10):
            faults.add(Reason.DEAD_RECEIVER)
        return faults

    def _count(self, number: int) -> set[Reason]:
        previous, self._number = self._number, number
        if previous is not None and number <= previous:
            # A restarted radar counts afresh, so its next frame is believed again.
            return {Reason.FRAMES_FROZEN}
        self._gaps.append(0 if previous is None else number - previous - 1)
        return {Reason.FRAMES_LOST} if sum(self._gaps) > 1 else set()
