"""A trip as an event recorder would log it. Speeds are joined by straight lines; switches hold until they change."""

import bisect
import csv
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

SYNTHETIC_TRIP = Path(__file__).with_name("synthetic-trip.csv")


@dataclass(frozen=True, slots=True)
class Sample:
    time_s: float
    speeds_kmh: tuple[float, float]
    pedal_down: bool
    key_on: bool


def load_synthetic_trip() -> list[Sample]:
    lines = SYNTHETIC_TRIP.read_text(encoding="utf-8").splitlines()
    return [
        Sample(
            float(row["time_s"]),
            (float(row["speed_1_kmh"]), float(row["speed_2_kmh"])),
            row["pedal_down"] == "1",
            row["key_on"] == "1",
        )
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
    ]


def sample_at(trip: Sequence[Sample], time_s: float) -> Sample:
    index = bisect.bisect_right(trip, time_s, key=lambda sample: sample.time_s)
    if index == len(trip):
        return trip[-1]
    before, after = trip[index - 1], trip[index]
    share = (time_s - before.time_s) / (after.time_s - before.time_s)
    first, second = (a + share * (b - a) for a, b in zip(before.speeds_kmh, after.speeds_kmh, strict=True))
    return replace(before, time_s=time_s, speeds_kmh=(first, second))
