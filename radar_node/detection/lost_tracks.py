"""Someone who was seen in the zone, and has not been seen to leave, is still there.

A track follows obstacles from frame to frame. One that ends well inside the zone is lost, and its place stays
occupied until an obstacle takes the track up again, or the place has long been as it was before.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from crossing.geometry import Point
from crossing.verdict import Obstacle

CONFIRM_S = 0.5
"""A shorter sighting is a glint, or a bird on the wing."""
LEAVING_M = 0.8
"""A track that ends this near to the edge of what the radar sees has left, unless it stood still."""
QUIET_S = 8.0
"""Longer than a scan's window, and than a pause between breaths."""
VEHICLE_M2 = 4.0
FAST_VEHICLE_M2, FAST_M_S = 1.0, 2.5
"""Echoes that add up to the first, or to the second and travel that fast, are a vehicle's. They come and go anywhere
on its body, and it cannot stay unseen. A runner is as fast, but smaller."""
MAX_TRACKS = 16
_GATE_M, _GATE_M_S, _MAX_GATE_M = 1.2, 2.0, 3.0
_FADE_S = 0.5
_YOUNG_S, _LONG_LOST_S = 1.0, 1.5
_STILL_M_S, _STILL_EDGE_M = 0.3, 0.1
_STEP_M, _HALTED_S = 0.5, 1.5
"""The echo of someone who walks out lingers at the edge, so whoever took a step this recently does not stand still."""


@dataclass
class _Track:
    place_m: complex
    first_m: complex
    first_s: float
    last_s: float
    velocity_m_s: complex = 0j
    disturbed_s: float = 0.0
    """When its place last differed from the empty crossing."""
    entered_m2: float = 0.0
    """The most that was in view while it was young."""
    is_sure: bool = False
    """It has been more than faint, or has got somewhere. An aged fixed echo that flickers has not."""
    stepped_m: complex | None = None
    stepped_s: float = -math.inf

    def follow(self, place_m: complex, now_s: float) -> None:
        velocity_m_s = (place_m - self.place_m) / max(now_s - self.last_s, 1e-3)
        self.velocity_m_s += 0.3 * (velocity_m_s - self.velocity_m_s)
        self.place_m, self.last_s, self.disturbed_s = place_m, now_s, now_s
        if abs(place_m - self.first_m) > _GATE_M:
            self.is_sure = True
            if self.stepped_m is None or abs(place_m - self.stepped_m) > _STEP_M:
                self.stepped_m, self.stepped_s = place_m, now_s


class LostTracks:
    def __init__(self, depth_m: Callable[[complex], float]) -> None:
        """`depth_m` says how far a place lies inside the part of the zone that this radar sees."""
        self._depth_m = depth_m
        self._tracks: list[_Track] = []

    def step(
        self,
        now_s: float,
        seen: Sequence[Obstacle],
        is_disturbed: Callable[[complex], bool],
        faint: Collection[Obstacle] = (),
    ) -> list[Point]:
        """The places at which something was lost. `is_disturbed` says if one shows more than the empty crossing.

        `faint` are those seen that ageing may explain.
        """
        sure_m = {complex(found.x_m, found.y_m) for found in seen if found not in faint}
        places_m = [complex(found.x_m, found.y_m) for found in seen]
        total_m2 = sum(found.rcs_m2 for found in seen)
        kept: list[_Track] = []
        taken: set[complex] = set()
        # Whoever is still followed has the first claim, so that a passer-by carries off nobody's place.
        for track in sorted(self._tracks, key=lambda track: -track.last_s):
            gap_s = now_s - track.last_s
            is_long_lost = gap_s > _LONG_LOST_S
            gate_m = _GATE_M if is_long_lost else min(_GATE_M + _GATE_M_S * gap_s, _MAX_GATE_M)
            open_m = [place_m for place_m in places_m if not (is_long_lost and place_m in taken)]
            nearest_m = min(open_m, key=lambda place_m: abs(place_m - track.place_m), default=None)
            if nearest_m is not None and abs(nearest_m - track.place_m) < gate_m:
                if nearest_m not in taken:
                    taken.add(nearest_m)
                    if now_s - track.first_s < _YOUNG_S:
                        track.entered_m2 = max(track.entered_m2, total_m2)
                    track.is_sure |= nearest_m in sure_m
                    track.follow(nearest_m, now_s)
                    kept.append(track)
            elif self._is_lost(track):
                if gap_s < 0 or is_disturbed(track.place_m):
                    track.disturbed_s = now_s
                if now_s - track.disturbed_s < QUIET_S:
                    kept.append(track)
            elif 0 <= gap_s < _FADE_S:
                kept.append(track)
        kept += [
            _Track(place_m, place_m, now_s, now_s, 0j, now_s, total_m2, place_m in sure_m)
            for place_m in places_m
            if place_m not in taken
        ]
        self._tracks = kept[:MAX_TRACKS]
        lost = [track.place_m for track in self._tracks if track.last_s != now_s and self._is_lost(track)]
        return [(place_m.real, place_m.imag) for place_m in lost]

    def _is_lost(self, track: _Track) -> bool:
        ahead_m = track.place_m + _FADE_S * track.velocity_m_s
        moves = abs(track.velocity_m_s) > _STILL_M_S or track.last_s - track.stepped_s < _HALTED_S
        edge_m = LEAVING_M if moves else _STILL_EDGE_M
        deep = min(self._depth_m(track.place_m), self._depth_m(ahead_m)) > edge_m
        seen_s = track.last_s - track.first_s
        is_fast = abs(track.place_m - track.first_m) > FAST_M_S * seen_s
        vehicle = track.entered_m2 >= (FAST_VEHICLE_M2 if is_fast else VEHICLE_M2)
        return track.is_sure and deep and not vehicle and seen_s >= CONFIRM_S - 1e-6
