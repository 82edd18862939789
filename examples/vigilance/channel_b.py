"""Channel B's logic has no states. It notes when each thing last happened, and compares those times."""

import math

from examples.vigilance.contract import Demand, Inputs
from examples.vigilance.parameters import Parameters

NEVER = -math.inf


class ChannelB:
    def __init__(self) -> None:
        self._slow_s = self._fast_s = self._set_off_s = NEVER
        self._overdue_s = self._answered_s = self._worked_s = NEVER
        self._pedal_seen_s = {True: NEVER, False: NEVER}

    def step(self, inputs: Inputs, parameters: Parameters, now_s: float) -> Demand:
        if self._set_off_s == NEVER or self._slow_s > self._fast_s:
            self._set_off_s = now_s
        if all(speed < parameters.still_kmh for speed in inputs.speeds_kmh):
            self._slow_s = now_s
        if any(speed > parameters.moving_kmh for speed in inputs.speeds_kmh):
            self._fast_s = now_s
        still = self._slow_s > self._fast_s

        if (down := inputs.pedal_down) is not None:
            if self._pedal_seen_s[not down] > self._pedal_seen_s[down]:
                self._worked_s = now_s
            self._pedal_seen_s[down] = now_s
        if still and self._worked_s == now_s:
            self._answered_s = now_s

        quiet_s = 0.0 if still else now_s - max(self._worked_s, self._set_off_s)
        if quiet_s >= parameters.brake_s:
            self._overdue_s = now_s
        return Demand(still, self._answered_s >= self._overdue_s, quiet_s >= parameters.alarm_s)
