"""What the tables of a model file share: ranges for their inputs, and the figures that they yield."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from crossing.tomlfile import Table

Reals = NDArray[np.float64]

HOURS_A_YEAR = 8760.0
SECONDS_AN_HOUR = 3600.0
MAX_RATE_PER_H = 1e9

Probability = Annotated[float, Meta(ge=0.0, le=1.0)]
FalseAlarm = Annotated[float, Meta(ge=1e-30, le=0.1)]
RatePerHour = Annotated[float, Meta(ge=0.0, le=MAX_RATE_PER_H)]
Hours = Annotated[float, Meta(ge=1e-9, le=1e9)]
Seconds = Annotated[float, Meta(ge=1e-6, le=1e12)]
Decibels = Annotated[float, Meta(ge=-200.0, le=200.0)]
Positive = Annotated[float, Meta(ge=1e-30, le=1e12)]
Name = Annotated[str, Meta(min_length=1, max_length=120)]
Remark = Annotated[str, Meta(max_length=1000)]

Known = Mapping[str, float]
"""The figures worked out so far, by id. Some inputs may name one instead of giving a number."""


@dataclass(frozen=True, slots=True)
class Figure:
    id: str
    value: float
    """NaN where there is none, such as the hazard rate of a system that is certain to have failed."""
    members: tuple[str, ...] = ()
    """The events of a cut set, or the conditions of a cause."""


class Analysis(Table, frozen=True, kw_only=True):
    """One table of a model file. A `ValueError` from either method reaches the user."""

    id: Name

    def figures(self, known: Known) -> Iterator[Figure]:
        raise NotImplementedError


def look_up(key: str, value: float | str, known: Known, highest: float = 1.0) -> float:
    """The number itself, or the figure that it names."""
    if not isinstance(value, str):
        return value
    require_known(key, value, known)
    if not 0.0 <= known[value] <= highest:
        raise ValueError(
            f'{key}: "{value}" is {known[value]:g}, outside 0 to {highest:g}; name another figure'
        )
    return known[value]


def require_known(key: str, name: str, names: Iterable[str]) -> None:
    names = list(names)
    if name not in names:
        close = get_close_matches(name, names, n=1)
        choices = ", ".join(names[:12]) or "none"
        remedy = f'did you mean "{close[0]}"?' if close else f"give a known one ({choices})"
        raise ValueError(f'{key}: "{name}" is unknown; {remedy}')


def require_distinct(what: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f'{count} {what} have the name "{name}"; give each its own')


def scientific(value: float, digits: int = 5) -> str:
    """`9.1438e-9` or `520.83`, without the zeros that Python pads an exponent with."""
    if math.isnan(value):
        return "none"
    text = f"{value:.{digits - 1}e}" if 0 < abs(value) < 1e-3 else f"{value:.{digits}g}"
    return re.sub(r"\.?0*e\+?(-?)0*", r"e\1", text) if "." in text else re.sub(r"e\+?(-?)0*", r"e\1", text)
