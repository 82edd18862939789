"""Frames simulated beforehand. Simulating traffic for eight radars as they run would take a core of its own."""

import math
from collections import deque
from collections.abc import Iterable
from enum import Enum, auto
from itertools import cycle

import numpy as np
from msgspec.structs import replace

from crossing.frame import Samples
from crossing.site import Radar
from hil.emulated_crossing import EmulatedCrossing
from sim.physics.synthesis import RadarSimulator
from sim.scenes.scene import Fault, Scene, SceneObject

FRAMES = 100
_DITHER = np.random.default_rng(1).choice(np.array([-1, 0, 1], np.int16), 1 << 22, p=[1 / 16, 7 / 8, 1 / 16])
"""A node refuses a chirp that it has seen before, so each showing gets a little noise of its own."""


class View(Enum):
    EMPTY = auto()
    QUEUE = auto()
    """A car waits at each barrier."""
    STALLED_CAR = auto()
    PERSON = auto()
    COVERED = auto()
    """Something lies over the radar, which is a fault."""


class Cue:
    """A frame that is asked for."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.sent_s = math.inf
        """When its last byte was written."""


class PrerenderedFrames:
    """One radar's. It shows the frames that are cued, in order, and otherwise its `view`."""

    def __init__(self, crossing: EmulatedCrossing, radar: Radar, views: Iterable[View]) -> None:
        self.view = View.EMPTY
        self._cues: deque[Cue] = deque()
        self._sending: Cue | None = None
        self._frames = {view: cycle(_simulate(crossing, radar, view)) for view in {View.EMPTY, *views}}
        self._shown = 0

    def cue(self, view: View, count: int = 1) -> Cue:
        """The last of so many frames in a row."""
        cues = [Cue(view) for _ in range(count)]
        self._cues.extend(cues)
        return cues[-1]

    def take(self) -> Samples:
        self._sending = self._cues.popleft() if self._cues else Cue(self.view)
        samples = next(self._frames[self._sending.view])
        self._shown = (self._shown + 1) % (_DITHER.size - samples.size)
        return np.asarray(samples + _DITHER[self._shown :][: samples.size].reshape(samples.shape), np.int16)

    def on_sent(self, time_s: float) -> None:
        if self._sending:
            self._sending.sent_s, self._sending = time_s, None


def prerender_frames(crossing: EmulatedCrossing, views: Iterable[View]) -> list[PrerenderedFrames]:
    sources = {radar.id: PrerenderedFrames(crossing, radar, views) for radar in crossing.site.radars}
    crossing.echoes = lambda radar_id, time_s: sources[radar_id].take()
    for radar_id, source in sources.items():
        crossing.radars[radar_id].on_sent = source.on_sent
    return list(sources.values())


def _simulate(crossing: EmulatedCrossing, radar: Radar, view: View) -> list[Samples]:
    scene = replace(_scene(view), duration_s=FRAMES * crossing.site.waveform_of(radar).frame_interval_s)
    return [
        frame.samples for frame in RadarSimulator(crossing.site, radar, crossing.installation, scene).frames()
    ]


def _scene(view: View) -> Scene:
    empty = Scene(format=1, name=view.name, duration_s=1.0, seed=view.value)
    match view:
        case View.QUEUE:
            places = (((5.2, 10.7), 270.0), ((1.8, -5.2), 90.0))
            cars = (
                SceneObject(kind="car", position_m=place, heading_deg=heading) for place, heading in places
            )
            return replace(empty, objects=tuple(cars))
        case View.PERSON:
            return replace(empty, objects=(SceneObject(kind="person", position_m=(3.0, 2.5)),))
        case View.STALLED_CAR:
            return replace(empty, objects=(SceneObject(kind="car", position_m=(2.2, 2.9), heading_deg=84.0),))
        case View.COVERED:
            return replace(empty, faults=(Fault(kind="loss", loss_db=35.0),))
    return empty
