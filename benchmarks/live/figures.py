"""A measured figure with its target, and the statistics behind the figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    at_most: float | None = None
    note: str = ""

    @property
    def is_missed(self) -> bool:
        return self.at_most is not None and not self.value <= self.at_most

    def __str__(self) -> str:
        parts = [f"{self.name}: {self.value:.4g} {self.unit}".rstrip(), self.note]
        if self.at_most is not None:
            parts.append(f"target {self.at_most:g}: {'MISSED' if self.is_missed else 'met'}")
        return "; ".join(filter(None, parts))


def percentile(values: Sequence[float], per_mille: int) -> float:
    """The smallest value that so many in a thousand do not exceed. It is one of the values, never a blend."""
    return sorted(values)[max(0, -(-len(values) * per_mille // 1000) - 1)] if values else math.nan
