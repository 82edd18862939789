"""What goes into a voting channel and what comes out. Data only: the channels share no decision code."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from crossing.site import Site
from crossing.verdict import Decision, Reason, Request, Verdict


@dataclass(frozen=True, slots=True)
class Rules:
    radar_ids: tuple[str, ...]
    cell_count: int
    frame_interval_s: float
    window_s: float
    clear_frames: int
    max_age_s: float
    obstacle_hold_s: float
    changeover_s: float = 0.25

    @classmethod
    def of(cls, site: Site) -> "Rules":
        return cls(
            radar_ids=tuple(radar.id for radar in site.radars),
            cell_count=len(site.zone.cells),
            frame_interval_s=site.waveform.frame_interval_s,
            window_s=site.voting.window_s,
            clear_frames=site.voting.clear_frames,
            max_age_s=site.max_age_s,
            obstacle_hold_s=site.voting.obstacle_hold_s,
        )


@dataclass(frozen=True, slots=True)
class Report:
    """One verdict as a voter received it."""

    radar_id: str
    sequence: int
    challenged_at_s: float
    """When, on the voter's clock, the voter issued the challenge that this verdict answers."""
    verdict: Verdict


@dataclass(frozen=True, slots=True)
class Inputs:
    request: Request
    reports: Sequence[Report] = ()
    """Those received since the last step, in order of arrival."""
    board_ok: bool = True


@dataclass(frozen=True, slots=True)
class Vote:
    decision: Decision
    reasons: frozenset[Reason] = frozenset()


class Channel(Protocol):
    def step(self, inputs: Inputs, now_s: float) -> Vote:
        """Apply docs/voting-rules.md. The relay may be energised only while the decision is clear."""
        ...
