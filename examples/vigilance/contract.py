"""What both channels' logic takes in and gives out. The rules are in docs/design/vigilance.md."""

from dataclasses import dataclass
from typing import Protocol

from examples.vigilance.parameters import Parameters


@dataclass(frozen=True, slots=True)
class Inputs:
    speeds_kmh: tuple[float, float]
    pedal_down: bool | None
    """None while the pedal's two contacts agree, which is no sign of life."""


@dataclass(frozen=True, slots=True)
class Demand:
    """Energised means released, so the default is the safe state: doors locked and brake applied."""

    doors_released: bool = False
    brake_released: bool = False
    alarm: bool = False


class Logic(Protocol):
    def step(self, inputs: Inputs, parameters: Parameters, now_s: float) -> Demand: ...
