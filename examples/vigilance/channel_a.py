"""Channel A's logic: a state machine with one timer."""

from enum import Enum, auto

from examples.vigilance.contract import Demand, Inputs
from examples.vigilance.parameters import Parameters


class State(Enum):
    STANDING = auto()
    RUNNING = auto()
    BRAKING = auto()
    HELD = auto()
    """Braked to a stand, and waiting for the driver."""


class ChannelA:
    def __init__(self) -> None:
        self._state = State.RUNNING
        self._pedal_down: bool | None = None
        self._timer_from_s: float | None = None

    def step(self, inputs: Inputs, parameters: Parameters, now_s: float) -> Demand:
        acted = self._has_acted(inputs.pedal_down)
        fastest_kmh = max(inputs.speeds_kmh)
        stopped, started = fastest_kmh < parameters.still_kmh, fastest_kmh > parameters.moving_kmh
        if acted or self._timer_from_s is None or self._state in (State.STANDING, State.HELD):
            self._timer_from_s = now_s
        idle_s = now_s - self._timer_from_s

        match self._state:
            case State.STANDING if started:
                self._state = State.RUNNING
            case State.RUNNING if stopped:
                self._state = State.STANDING
            case State.RUNNING if idle_s >= parameters.brake_s:
                self._state = State.BRAKING
            case State.BRAKING if stopped:
                self._state = State.STANDING if acted else State.HELD
            case State.HELD if started:
                self._state = State.BRAKING
            case State.HELD if acted:
                self._state = State.STANDING

        still = self._state in (State.STANDING, State.HELD)
        return Demand(
            doors_released=still,
            brake_released=self._state in (State.STANDING, State.RUNNING),
            alarm=not still and idle_s >= parameters.alarm_s,
        )

    def _has_acted(self, pedal_down: bool | None) -> bool:
        if pedal_down is None:
            return False
        before, self._pedal_down = self._pedal_down, pedal_down
        return before is not None and before != pedal_down
