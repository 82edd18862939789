"""One radar's verdict on each frame, and the whole cabinet's decision on a recording."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from crossing.errors import InputError
from crossing.frame import Frame
from crossing.recording.sigmf import check_format
from crossing.site import Site
from crossing.verdict import Verdict
from lxradar.library.arguments import check_type
from lxradar.library.commissioning import Baseline, contents_for
from lxradar.library.recordings import Stream, check_recording
from radar_node import detector
from sim.replay import Outcome, Replayer


class Detector:
    """The signal chain of one radar's node. Its verdicts are evidence for the voters, and no decision."""

    def __init__(self, site: Site, radar_id: str, baseline: Baseline) -> None:
        contents = contents_for(site, baseline)
        radar = next((radar for radar in site.radars if radar.id == radar_id), None)
        if radar is None:
            ids = ", ".join(radar.id for radar in site.radars)
            raise InputError(f"radar_id: the site has no radar {radar_id!r}; choose from {ids}")
        self._detector = detector.Detector(site, radar, contents)
        self._cells = site.zone.cells

    @property
    def cell_centres_m(self) -> NDArray[np.float64]:
        """The x and y of each cell on the site's plan, `[cell, 2]`, in the order of `Verdict.cells`."""
        return np.array([cell.centre_m for cell in self._cells])

    def step(self, frame: Frame) -> Verdict:
        """Judge the radar's next frame. As in a cabinet, an unsound or repeated one gives a verdict with faults."""
        check_type("frame", frame, Frame, "a Stream")
        if not isinstance(frame.samples, np.ndarray) or frame.samples.dtype.kind not in "iuf":
            raise InputError("frame: its samples are no array of real numbers; take frames from a Stream")
        return self._detector.step(frame)

    def restart(self) -> None:
        """Forget the frames seen so far. Call it before another stream, or the same one again."""
        self._detector.restart()


def replay(site: Site, baseline: Baseline, recording: Mapping[str, Stream]) -> Outcome:
    """Run the nodes' and both voters' logic over a recording, as `lxradar replay` does.

    It is one closure of a freshly started, healthy cabinet. The scan is requested at the first frame, from which
    the outcome's times count, and lasts until the last frame of the longest stream.
    """
    contents = contents_for(site, baseline)
    check_recording("recording", recording, site)
    streams = {radar.id: recording[radar.id] for radar in site.radars}
    for name, stream in streams.items():
        check_format(
            f'recording: radar "{name}"', stream.format, contents.radars[name].format, "the baseline"
        )
    start_s = min(float(stream.times_s[0]) for stream in streams.values())
    return Replayer(site, contents).closure({name: _since(start_s, each) for name, each in streams.items()})


def _since(start_s: float, stream: Stream) -> Iterator[Frame]:
    return (replace(frame, time_s=round(frame.time_s - start_s, 6)) for frame in stream)
