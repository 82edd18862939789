"""`python -m hil.faults.processes FAULT PACKAGE NAME`: a production process with a fault that waits for a signal."""

import runpy
import signal
import sys
import time
from dataclasses import dataclass
from enum import StrEnum

from crossing.process.assignment import receive_assignment
from crossing.verdict import Decision
from voter.contract import Channel, Inputs, Rules, Vote
from voter.process import load_channel, run_voter

ONSET = signal.SIGUSR1

_JUMP_S = 86_400


class ProcessFault(StrEnum):
    STUCK_AT_CLEAR = "stuck-at-clear"
    CORRUPT_RULES = "corrupt-rules"
    CLOCK_FORWARD = "clock-forward"
    CLOCK_BACK = "clock-back"


@dataclass(slots=True)
class _Onset:
    has_come: bool = False

    def __call__(self, number: int, frame: object) -> None:
        self.has_come = True


class _FaultInjectedChannel:
    def __init__(self, process_fault: ProcessFault, onset: _Onset, name: str, rules: Rules) -> None:
        self._process_fault, self._onset, self._rules = process_fault, onset, rules
        self._channel: Channel = load_channel(name)(rules)

    def step(self, inputs: Inputs, now_s: float) -> Vote:
        if self._onset.has_come:
            if self._process_fault is ProcessFault.STUCK_AT_CLEAR:
                return Vote(Decision.CLEAR)
            # A change that no rule would notice by itself.
            object.__setattr__(self._rules, "window_s", 70.0)
        return self._channel.step(inputs, now_s)


def _shift_wall_clock(onset: _Onset, jump_s: int) -> None:
    """The computer's own clock is never touched."""
    true_ns = time.time_ns
    time.time_ns = lambda: true_ns() + onset.has_come * jump_s * 10**9
    time.time = lambda: time.time_ns() / 1e9


def _main(process_fault: ProcessFault, package: str, name: str) -> None:
    onset = _Onset()
    signal.signal(ONSET, onset)
    if process_fault in (ProcessFault.CLOCK_FORWARD, ProcessFault.CLOCK_BACK):
        _shift_wall_clock(onset, _JUMP_S if process_fault is ProcessFault.CLOCK_FORWARD else -_JUMP_S)
        sys.argv[1:] = [name]
        runpy.run_module(package, run_name="__main__")
    else:
        run_voter(
            receive_assignment(), name, lambda rules: _FaultInjectedChannel(process_fault, onset, name, rules)
        )


if __name__ == "__main__":
    _main(ProcessFault(sys.argv[1]), *sys.argv[2:])
