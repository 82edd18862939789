"""The device's settings, and their storage in three copies."""

import struct
from dataclasses import astuple, dataclass

_LAYOUT = struct.Struct("<4d")


@dataclass(frozen=True, slots=True)
class Parameters:
    still_kmh: float = 3.0
    moving_kmh: float = 6.0
    alarm_s: float = 5.0
    brake_s: float = 8.0
    """Like `alarm_s`, counted from the driver's last sign of life."""


class TripleStore:
    """A bitwise majority corrects any one copy, so the logic runs on true values until the self-test trips."""

    def __init__(self, parameters: Parameters) -> None:
        self.copies = [int.from_bytes(_LAYOUT.pack(*astuple(parameters)))] * 3

    def read(self) -> Parameters:
        a, b, c = self.copies
        return Parameters(*_LAYOUT.unpack((a & b | a & c | b & c).to_bytes(_LAYOUT.size)))

    @property
    def is_intact(self) -> bool:
        return len(set(self.copies)) == 1
