"""One closure of a freshly started cabinet, on a simulated clock: the nodes' and both voters' own cores."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, repeat

from crossing.frame import Frame
from crossing.fusion import fuse
from crossing.site import Site
from crossing.verdict import Decision, Obstacle, Reason, Request
from radar_node.baseline import Baseline
from radar_node.detector import Detector
from voter.channel_a import ChannelA
from voter.channel_b import ChannelB
from voter.contract import Inputs, Report, Rules, Vote

_EARLY_S = 1e-6
"""The request comes this long before the first frame, so that rounding cannot cost the second."""


@dataclass(frozen=True, slots=True)
class Outcome:
    decision: Decision
    """At the end: clear, occupied or fault."""
    clear_at_s: float | None
    dropped_at_s: float | None
    last_clear_s: float | None
    reasons: tuple[Reason, ...]
    obstacles: tuple[Obstacle, ...]
    radar_faults: Mapping[str, tuple[Reason, ...]]
    """What each unhealthy radar last said of itself."""


class Replayer:
    def __init__(self, site: Site, baseline: Baseline) -> None:
        self._site, self._rules = site, Rules.of(site)
        self._detectors = {radar.id: Detector(site, radar, baseline) for radar in site.radars}

    def closure(self, tracks: Mapping[str, Iterable[Frame]]) -> Outcome:
        """The scan is requested at time 0 and lasts until the last frame of the longest track."""
        channels = ChannelA(self._rules), ChannelB(self._rules)
        for request in (Request.ABSENT, Request.PRESENT):
            votes = [channel.step(Inputs(request), -_EARLY_S) for channel in channels]
        clear_at_s = dropped_at_s = last_clear_s = None
        latest: dict[str, Report] = {}
        sightings: dict[str, tuple[Obstacle, ...]] = {}
        for now_s, reports in self._steps(tracks):
            votes = [channel.step(Inputs(Request.PRESENT, reports), now_s) for channel in channels]
            if all(vote.decision is Decision.CLEAR for vote in votes):
                clear_at_s, last_clear_s = now_s if clear_at_s is None else clear_at_s, now_s
            elif clear_at_s is not None and dropped_at_s is None:
                dropped_at_s = now_s
            latest.update((report.radar_id, report) for report in reports)
            if any(report.verdict.obstacles for report in reports):
                sightings = {name: report.verdict.obstacles for name, report in latest.items()}
        decision, reasons = _conclude(votes)
        obstacles = fuse(self._site, sightings) if Reason.OBSTACLE in reasons else ()
        faults = {name: tuple(sorted(r.verdict.faults)) for name, r in latest.items() if r.verdict.faults}
        return Outcome(decision, clear_at_s, dropped_at_s, last_clear_s, reasons, obstacles, faults)

    def _steps(self, tracks: Mapping[str, Iterable[Frame]]) -> Iterator[tuple[float, list[Report]]]:
        """The voters' steps: one for each frame time, and one each frame interval while no frame comes."""
        for detector in self._detectors.values():
            detector.restart()
        interval_s = self._rules.frame_interval_s
        sequences: dict[str, int] = defaultdict(int)
        named = (zip(repeat(name), frames) for name, frames in tracks.items())
        previous_s = 0.0
        merged = heapq.merge(*named, key=lambda pair: pair[1].time_s)
        for now_s, batch in groupby(merged, key=lambda pair: pair[1].time_s):
            while now_s - previous_s > 1.5 * interval_s:
                previous_s += interval_s
                yield previous_s, []
            reports = []
            for name, frame in batch:
                sequences[name] += 1
                reports.append(Report(name, sequences[name], now_s, self._detectors[name].step(frame)))
            previous_s = now_s
            yield now_s, reports


def _conclude(votes: list[Vote]) -> tuple[Decision, tuple[Reason, ...]]:
    decisions = {vote.decision for vote in votes}
    reasons = tuple(sorted(frozenset().union(*(vote.reasons for vote in votes))))
    if decisions == {Decision.CLEAR}:
        return Decision.CLEAR, reasons
    if Decision.FAULT in decisions:
        return Decision.FAULT, reasons
    return Decision.OCCUPIED, reasons or (Reason.NOT_PROVEN,)
