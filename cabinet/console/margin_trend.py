"""A radar's margins, steadied against passing traffic, and the warnings that come before a fault."""

from collections import deque
from collections.abc import Sequence
from statistics import median

from crossing.link.tap import Margins

WINDOW = 200
"""Profiles, which is one to two minutes of a healthy radar with no obstacle in view."""
ENOUGH = 10
WARN_REFLECTOR_DB, WARN_NOISE_DB, WARN_TURN_DEG = 3.0, 6.0, 1.5
WARN_DRIFT_DB = 6.0
_EXTEND = "extend the baseline with lxradar baseline extend"


class MarginTrend:
    def __init__(self) -> None:
        self._recent: deque[Margins] = deque(maxlen=WINDOW)

    def add(self, margins: Margins) -> None:
        self._recent.append(margins)

    @property
    def margins(self) -> Margins | None:
        if len(self._recent) < ENOUGH:
            return None
        recent = self._recent
        return Margins(
            round(median(each.reflector_db for each in recent), 2),
            round(median(each.noise_db for each in recent), 2),
            round(median(each.turn_deg for each in recent), 2),
            round(median(each.turned_deg for each in recent), 2),
            _median_if_known([each.surface_db for each in recent]),
            _median_if_known([each.mast_db for each in recent]),
            round(median(each.shift_m for each in recent), 5),
        )


def _median_if_known(values_db: Sequence[float | None]) -> float | None:
    known = [each for each in values_db if each is not None]
    return round(median(known), 2) if len(known) >= ENOUGH else None


def _is_drifting(margin_db: float | None) -> bool:
    return margin_db is not None and margin_db < WARN_DRIFT_DB


def warnings_of(name: str, margins: Margins) -> list[str]:
    """They name no figure, so each is one warning for as long as it lasts."""
    checks = {
        "its reflector is fading; clean the radome and the reflector": margins.reflector_db
        < WARN_REFLECTOR_DB,
        "its noise is rising; look for interference": margins.noise_db < WARN_NOISE_DB,
        "it is turning out of line; check its mount": margins.turn_deg < WARN_TURN_DEG,
        f"the surface's echoes are drifting; {_EXTEND}": _is_drifting(margins.surface_db),
        f"its mast is shifting; {_EXTEND}": _is_drifting(margins.mast_db),
    }
    return [f"{name}: {words}" for words, applies in checks.items() if applies]
