"""One channel whole: its logic, its parameters, its self-test and its two relay boards."""

import math
from collections.abc import Callable
from dataclasses import replace

from crossing.serial_line import DeviceError
from crossing.verdict import Request
from examples.vigilance.contract import Demand, Inputs, Logic
from examples.vigilance.parameters import Parameters, TripleStore
from examples.vigilance.self_test import PERIOD_S, Observation, Sensor, failed_checks
from io_board.relay_board import RelayBoard

BRAKE_TEST_S = 1.25
"""A welded contact shows only when told to open. So each stop drops the brake relay for two self-tests."""
_PEDAL_DOWN = {Request.PRESENT: True, Request.ABSENT: False, Request.INVALID: None}


class Unit:
    def __init__(self, new_logic: Callable[[], Logic], doors: RelayBoard, brake: RelayBoard) -> None:
        self.new_logic, self.logic = new_logic, new_logic()
        self.store = TripleStore(Parameters())
        self.driven = Demand()
        self.faults: set[str] = set()
        """Latched: nothing in the example clears it."""
        self._doors, self._brake = doors, brake
        self._suspected: set[str] = set()
        self._tested_s = -math.inf
        self._stood_since_s = math.inf

    def step(self, sensors: tuple[Sensor, Sensor], other_heard_s: float, now_s: float) -> bool:
        """One cycle. Returns whether to tell the other channel that this one is alive and well."""
        if not self.faults:
            try:
                doors, brake = self._doors.read_inputs(), self._brake.read_inputs()
                seen = Observation(sensors, doors, brake, self.driven, now_s - other_heard_s)
                self._self_test(seen, now_s)
                if not self.faults:
                    self._drive(self._decide(seen, now_s), now_s)
            except DeviceError:
                self.faults.add("board")
            if self.faults:
                self._shut_down()
        return not self.faults

    def _self_test(self, seen: Observation, now_s: float) -> None:
        """A check must fail twice in a row, since contacts change over and the channels are not in step."""
        if now_s - self._tested_s >= PERIOD_S - 1e-6:
            failed = failed_checks(seen, self.store, self.new_logic)
            self.faults |= failed & self._suspected
            self._suspected, self._tested_s = failed, now_s

    def _decide(self, seen: Observation, now_s: float) -> Demand:
        first, second = seen.sensors
        inputs = Inputs((first.speed_kmh, second.speed_kmh), _PEDAL_DOWN[seen.brake.request])
        demand = self.logic.step(inputs, self.store.read(), now_s)
        self._stood_since_s = min(self._stood_since_s, now_s) if demand.doors_released else math.inf
        if seen.doors.request is not Request.PRESENT:
            return Demand()
        if 0 <= now_s - self._stood_since_s < BRAKE_TEST_S:
            return replace(demand, brake_released=False)
        return demand

    def _drive(self, demand: Demand, now_s: float) -> None:
        self.driven = demand
        for board, released in ((self._doors, demand.doors_released), (self._brake, demand.brake_released)):
            if released:
                board.energise(until_s=now_s + PERIOD_S)
            else:
                board.de_energise()

    def _shut_down(self) -> None:
        """A board that no longer listens drops its relay by its own watchdog."""
        self.driven = Demand()
        for board in (self._doors, self._brake):
            board.close()
