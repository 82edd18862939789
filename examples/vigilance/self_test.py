"""The checks that each channel runs every 500 ms. They have no clock and no port."""

from collections.abc import Callable
from dataclasses import dataclass

from crossing.verdict import Request
from examples.vigilance.contract import Demand, Inputs, Logic
from examples.vigilance.parameters import Parameters, TripleStore
from io_board.inputs import Reading

PERIOD_S = 0.5
SENSOR_CURRENT_MA = (4.0, 20.0)
SLIP_KMH, SLIP_SHARE = 2.0, 0.1
"""How far the two wheels may differ."""


@dataclass(frozen=True, slots=True)
class Sensor:
    speed_kmh: float
    current_ma: float


@dataclass(frozen=True, slots=True)
class Observation:
    sensors: tuple[Sensor, Sensor]
    doors: Reading
    """From the board that drives the door relay and reads the driver's key."""
    brake: Reading
    """From the board that drives the brake relay and reads the pedal."""
    driven: Demand
    other_silent_s: float


def failed_checks(seen: Observation, store: TripleStore, new_logic: Callable[[], Logic]) -> set[str]:
    slower, faster = sorted(sensor.speed_kmh for sensor in seen.sensors)
    least_ma, most_ma = SENSOR_CURRENT_MA
    passed = {
        "parameters": store.is_intact,
        "logic": _gives_known_answers(new_logic(), store.read()),
        "other channel silent": seen.other_silent_s <= PERIOD_S,
        "speeds differ": faster - slower <= SLIP_KMH + SLIP_SHARE * faster,
        "sensor current": all(least_ma <= sensor.current_ma <= most_ma for sensor in seen.sensors),
        "key contacts": seen.doors.request is not Request.INVALID,
        "pedal contacts": seen.brake.request is not Request.INVALID,
    }
    for name, reading, released in (
        ("door", seen.doors, seen.driven.doors_released),
        ("brake", seen.brake, seen.driven.brake_released),
    ):
        passed[f"own {name} relay"] = reading.own_relay_open != released
        # This is the cross-check too: the other channel's relay shows what that channel decided.
        passed[f"other {name} relay"] = reading.other_relay_open != released
    return {name for name, good in passed.items() if not good}


def _gives_known_answers(logic: Logic, parameters: Parameters) -> bool:
    """A trip in four steps. A driver may never doze off, so nothing else exercises the path to the brake."""
    fast_kmh = parameters.moving_kmh + 1
    script = (
        (-1.0, 0.0, Demand(doors_released=True, brake_released=True)),
        (0.0, fast_kmh, Demand(brake_released=True)),
        (parameters.alarm_s, fast_kmh, Demand(brake_released=True, alarm=True)),
        (parameters.brake_s, fast_kmh, Demand(alarm=True)),
    )
    return all(
        logic.step(Inputs((speed_kmh, speed_kmh), True), parameters, now_s) == answer
        for now_s, speed_kmh, answer in script
    )
