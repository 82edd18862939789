"""What the radars saw at one moment. The console draws it live, and the event log stores it."""

from itertools import groupby

import msgspec

from crossing.link.tap import RangeProfile, SignOfLife
from crossing.verdict import Obstacle


class RadarSnapshot(msgspec.Struct, frozen=True):
    state: str
    reasons: tuple[str, ...] = ()
    cell_runs: tuple[tuple[int, int], ...] = ()
    """Each cell's state in the verdict's order, as pairs of a state and a count."""
    profile: RangeProfile | None = None

    @property
    def cells(self) -> bytes:
        return b"".join(bytes([state]) * count for state, count in self.cell_runs)


class Snapshot(msgspec.Struct, frozen=True):
    radars: dict[str, RadarSnapshot]
    obstacles: tuple[Obstacle, ...] = ()
    """Merged across the radars."""

    @property
    def signs_of_life(self) -> dict[str, SignOfLife]:
        """By radar, strongest first."""
        signs = [
            (key, each.profile.life)
            for key, each in self.radars.items()
            if each.profile and each.profile.life
        ]
        return dict(sorted(signs, key=lambda pair: -pair[1].level_dbsm))


def to_runs(cells: bytes) -> tuple[tuple[int, int], ...]:
    return tuple((state, len(list(run))) for state, run in groupby(cells))
