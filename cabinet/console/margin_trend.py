"""A radar's margins, steadied against passing traffic, and the warnings that come before a fault."""

from collections import deque
from statistics import median

from msgspec.structs import astuple

from crossing.link.tap import Margins

WINDOW = 200
"""Profiles, which is one to two minutes of a healthy radar with no obstacle in view."""
ENOUGH = 10
WARN_REFLECTOR_DB, WARN_NOISE_DB, WARN_TURN_DEG = 3.0, 6.0, 1.5


class MarginTrend:
    def __init__(self) -> None:
        self._recent: deque[tuple[float, ...]] = deque(maxlen=WINDOW)

    def add(self, margins: Margins) -> None:
        self._recent.append(astuple(margins))

    @property
    def margins(self) -> Margins | None:
        if len(self._recent) < ENOUGH:
            return None
        return Margins(*(round(median(column), 2) for column in zip(*self._recent, strict=True)))


def warnings_of(name: str, margins: Margins) -> list[str]:
    """They name no figure, so each is one warning for as long as it lasts."""
    checks = {
        "its reflector is fading; clean the radome and the reflector": margins.reflector_db
        < WARN_REFLECTOR_DB,
        "its noise is rising; look for interference": margins.noise_db < WARN_NOISE_DB,
        "it is turning out of line; check its mount": margins.turn_deg < WARN_TURN_DEG,
    }
    return [f"{name}: {words}" for words, applies in checks.items() if applies]
