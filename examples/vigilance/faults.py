"""Every single fault that the bench injects, and how the outcome is judged from the contacts alone."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from crossing.link.safety_layer import CHANNELS
from examples.vigilance.bench import BOARD, BRAKE, DOORS, OUTPUTS, Bench
from examples.vigilance.contract import Demand, Inputs, Logic
from examples.vigilance.parameters import Parameters
from examples.vigilance.self_test import Sensor
from hil.emulators.wiring import RelayFault

Fault = Callable[[Bench], None]
SKEW_S = 0.25
"""Losing one wheel's speed moves the moment at which a threshold is crossed."""


@dataclass(frozen=True, slots=True)
class Outcome:
    safe_from_s: float
    """From when the doors stay locked and the brake applied to the end of the trip; infinite if they do not."""
    overstepped: bool
    """Whether anything was ever released that the healthy device did not release."""

    @property
    def passed(self) -> bool:
        return self.safe_from_s < math.inf and not self.overstepped


def judge(faulty: Bench, healthy: Bench) -> Outcome:
    """The healthy device must end the trip with both released, or staying safe would prove nothing."""
    safe_from_s, overstepped = 0.0, False
    for output in OUTPUTS:
        allowed = healthy.wiring[output].contacts.permits()
        if not healthy.wiring[output].contacts.is_closed():
            raise ValueError(f"the healthy device does not end this trip with the {output} released")
        for permit in faulty.wiring[output].contacts.permits():
            safe_from_s = max(safe_from_s, permit.opened_s)
            overstepped |= not any(
                span.closed_s - SKEW_S <= permit.closed_s and permit.opened_s <= span.opened_s + SKEW_S
                for span in allowed
            )
    return Outcome(safe_from_s, overstepped)


def single_faults() -> dict[str, Fault]:
    faults = {f"{channel}-{name}": fault for channel in CHANNELS for name, fault in _channel_faults(channel)}
    for number, kind in product((0, 1), ("reads-zero", "frozen", "cut")):
        faults[f"sensor-{number + 1}-{kind}"] = partial(_break_sensor, number, kind)
    return faults


def _channel_faults(channel: str) -> Iterator[tuple[str, Fault]]:
    yield "stopped", lambda bench: bench.stopped.add(channel)
    yield "unheard", lambda bench: bench.unheard.add(channel)
    yield "parameter-flipped", partial(_flip_parameter, channel)
    yield "logic-frozen", partial(_freeze_logic, channel)
    yield "logic-never-brakes", partial(_spoil_logic, channel, {"brake_released": True})
    yield "logic-never-locks", partial(_spoil_logic, channel, {"doors_released": True})
    yield "logic-never-alarms", partial(_spoil_logic, channel, {"alarm": False})
    for output, switch in ((DOORS, "key"), (BRAKE, "pedal")):
        yield f"{output}-board-unplugged", partial(_unplug, channel, output)
        yield f"{output}-relay-welded", partial(_fail_relay, channel, output, RelayFault.WELDED)
        yield f"{output}-relay-stuck-open", partial(_fail_relay, channel, output, RelayFault.STUCK_OPEN)
        wires = {
            f"{switch}-make": BOARD.request_input,
            f"{switch}-break": BOARD.no_request_input,
            f"{output}-own-read-back": BOARD.own_relay_input,
            f"{output}-other-read-back": BOARD.other_relay_input,
        }
        for (wire, number), shorted in product(wires.items(), (False, True)):
            name = f"{wire}-{'shorted' if shorted else 'cut'}"
            yield name, partial(_stick_input, channel, output, number, shorted)


def _break_sensor(number: int, kind: str, bench: Bench) -> None:
    now = bench.sensor(number)
    broken = {"reads-zero": replace(now, speed_kmh=0.0), "frozen": now, "cut": Sensor(0.0, 0.0)}
    bench.broken_sensors[number] = broken[kind]


def _flip_parameter(channel: str, bench: Bench) -> None:
    bench.units[channel].store.copies[1] ^= 1


@dataclass(frozen=True, slots=True)
class _Forced:
    """Logic with some of its outputs stuck."""

    logic: Logic
    stuck: dict[str, bool]

    def step(self, inputs: Inputs, parameters: Parameters, now_s: float) -> Demand:
        return replace(self.logic.step(inputs, parameters, now_s), **self.stuck)


def _spoil_logic(channel: str, stuck: dict[str, bool], bench: Bench) -> None:
    """A fault in the code, which the self-test's own copy therefore has too."""
    unit, sound = bench.units[channel], bench.units[channel].new_logic
    unit.logic, unit.new_logic = _Forced(unit.logic, stuck), lambda: _Forced(sound(), stuck)


def _freeze_logic(channel: str, bench: Bench) -> None:
    """A fault in the running copy's state, which only the other channel can notice."""
    unit = bench.units[channel]
    unit.logic = _Forced(unit.logic, {"doors_released": unit.driven.doors_released, "brake_released": True})


def _unplug(channel: str, output: str, bench: Bench) -> None:
    bench.lines[channel, output].plugged = False


def _fail_relay(channel: str, output: str, fault: RelayFault, bench: Bench) -> None:
    bench.wiring[output].set_fault(channel, fault, bench.now_s)


def _stick_input(channel: str, output: str, number: int, shorted: bool, bench: Bench) -> None:
    bench.wiring[output].stuck_inputs[channel][number] = shorted
