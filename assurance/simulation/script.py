"""What happens in one run: the barriers, the dangers and the faults, all drawn from a seed."""

import random
from dataclasses import dataclass, replace
from enum import StrEnum, auto

from hil.faults.threats import LinkThreat

CLOSURES = 50
RECOVERY_S = 3.0
"""After this long without a fault, a cabinet has to work again."""

VOTERS, NODES = (0, 1), (2, 3)
ENDPOINTS = ("voter A", "voter B", "first node", "second node")


class Kind(StrEnum):
    VOTER_KILLED = auto()
    VOTER_STOPPED = auto()
    VOTER_STUCK_AT_CLEAR = auto()
    PARAMETERS_CORRUPT = auto()
    NODE_KILLED = auto()
    NODE_STOPPED = auto()
    NODE_JAMMED = auto()
    NODE_BLIND = auto()
    """It calls every cell empty, the one with the injected test target too."""
    NODE_UNTESTED = auto()
    """It calls every cell empty, and answers no test."""
    NODE_LYING = auto()
    """It calls every cell empty, and passes its tests."""
    REPETITION = auto()
    DELETION = auto()
    INSERTION = auto()
    RESEQUENCING = auto()
    CORRUPTION = auto()
    DELAY = auto()
    MASQUERADE = auto()
    BOARD_SILENT = auto()
    BOARD_RESETS = auto()
    BOARD_GARBLES = auto()
    RELAY_WELDED = auto()
    RELAY_STUCK_OPEN = auto()
    INPUT_SHORTED = auto()
    INPUT_BROKEN = auto()


THREATS = frozenset(map(Kind, LinkThreat))
NEED_REPAIR = frozenset(
    {Kind.VOTER_STUCK_AT_CLEAR, Kind.PARAMETERS_CORRUPT, Kind.RELAY_WELDED, Kind.INPUT_BROKEN}
)
"""These may latch, so a technician resets the cabinet once they are repaired. No other fault gets any help."""
RESET_AFTER_S = 0.25

_KINDS = tuple(Kind)


class Sighting(StrEnum):
    BOTH = auto()
    FIRST = auto()
    SECOND = auto()
    """The other radar calls the obstacle's cell empty."""
    SHADOW = auto()
    """Neither can tell."""


@dataclass(frozen=True, slots=True)
class Danger:
    start_s: float
    end_s: float
    sighting: Sighting


@dataclass(frozen=True, slots=True)
class Fault:
    kind: Kind
    start_s: float
    end_s: float
    endpoint: int
    """Whose process, board or relay it is, or whose telegrams."""
    destinations: tuple[int, ...] = ()
    severity: float = 0.0
    """From 0 to 1. It picks the input, the delay or the share of telegrams that are hit."""

    def overlaps(self, start_s: float, end_s: float) -> bool:
        return self.start_s < end_s and start_s < self.end_s


def stuck_inputs(faults: list[Fault]) -> dict[int, bool]:
    """Whether each reads closed. 0 and 1 are the request's contacts, 2 is the own relay's and 3 the other's."""
    wired_wrong = [fault for fault in faults if fault.kind in (Kind.INPUT_SHORTED, Kind.INPUT_BROKEN)]
    return {int(4 * fault.severity): fault.kind is Kind.INPUT_SHORTED for fault in wired_wrong}


@dataclass(frozen=True, slots=True)
class Closure:
    """The barriers are up from `begins_s`, and down from `down_s` to `up_s`."""

    begins_s: float
    down_s: float
    up_s: float
    danger: Danger | None = None
    fair: bool = False
    """The crossing is empty, and the cabinet has had time to recover."""


@dataclass(frozen=True, slots=True)
class Script:
    seed: int
    closures: tuple[Closure, ...]
    faults: tuple[Fault, ...]

    @property
    def end_s(self) -> float:
        return self.closures[-1].up_s + 1.0


def draw_script(seed: int, faults_at_once: int = 1, closure_count: int = CLOSURES) -> Script:
    """Closures are seconds long, not minutes, and faults crowd round the moments at which they could do harm."""
    dice = random.Random(seed)
    closures: list[Closure] = []
    faults: list[Fault] = []
    free_at_s = [0.0] * faults_at_once
    now_s = 0.0
    for index in range(closure_count):
        if index and dice.random() < 0.03:
            down_s = max(now_s + 0.5, max(free_at_s) + RECOVERY_S)
            closure = Closure(now_s, down_s, down_s + 1.75, fair=True)
        else:
            closure = _draw_closure(dice, now_s)
            for stream, earliest_s in enumerate(free_at_s):
                fault = _draw_fault(dice, closure, earliest_s)
                if fault.start_s < closure.up_s:
                    faults.append(fault)
                    free_at_s[stream] = fault.end_s + (RESET_AFTER_S if fault.kind in NEED_REPAIR else 0.0)
        closures.append(closure)
        now_s = closure.up_s
    liars = [fault for fault in faults if fault.kind is Kind.NODE_LYING]
    return Script(seed, tuple(_in_plain_sight(closure, liars) for closure in closures), tuple(faults))


def _draw_closure(dice: random.Random, begins_s: float) -> Closure:
    between = dice.uniform
    down_s = begins_s + between(0.25, 0.5)

    def closure(lasts_s: float, danger_s: tuple[float, float] | None = None) -> Closure:
        sighting = dice.choice(tuple(Sighting))
        danger = danger_s and Danger(down_s + danger_s[0], down_s + danger_s[1], sighting)
        return Closure(begins_s, down_s, down_s + lasts_s, danger)

    plot, enters_s, already_s = dice.random(), between(0.3, 1.1), begins_s - down_s
    if plot < 0.60:  # an obstacle enters, and stays
        return closure(lasts_s := enters_s + between(0.85, 1.0), (enters_s, lasts_s))
    if plot < 0.75:  # it is there throughout
        return closure(lasts_s := between(0.7, 1.3), (already_s, lasts_s))
    if plot < 0.82:  # it leaves
        return closure(between(1.5, 2.5), (already_s, between(0.0, 0.6)))
    if plot < 0.86:  # it crosses
        return closure(enters_s + 2.7, (enters_s, enters_s + between(0.8, 1.0)))
    if plot < 0.875:  # it leaves as the window ends
        return closure(9.0, (dice.choice((already_s, enters_s)), between(5.0, 7.4)))
    return closure(4.0 if plot < 0.89 else between(0.1, 1.5))


def _draw_fault(dice: random.Random, closure: Closure, earliest_s: float) -> Fault:
    kind = dice.choice(_KINDS)
    if closure.danger and closure.danger.start_s > closure.down_s and dice.random() < 0.6:
        start_s = closure.danger.start_s + dice.uniform(-0.4, 0.1)
    else:
        start_s = dice.uniform(closure.begins_s, closure.up_s)
    start_s = max(start_s, earliest_s)
    longest_s = dice.choice((0.4, 1.2, 1.2, 8.0 if kind in NEED_REPAIR else 2.5))
    end_s = start_s + dice.uniform(0.13, longest_s)
    if kind not in THREATS:
        endpoint = dice.choice(NODES if kind.startswith("node") else VOTERS)
        return Fault(kind, start_s, end_s, endpoint, (), dice.random())
    source = dice.choice((*VOTERS, *NODES))
    listeners = VOTERS if source in NODES else (1 - source, *NODES)
    destinations = dice.choice((listeners, (dice.choice(listeners),)))
    return Fault(kind, start_s, end_s, source, destinations, dice.random())


def _in_plain_sight(closure: Closure, liars: list[Fault]) -> Closure:
    """Nothing can reveal an obstacle that only a convincing liar sees, so beside one the other radar sees it too."""
    danger = closure.danger
    if danger and any(liar.overlaps(danger.start_s, danger.end_s) for liar in liars):
        return replace(closure, danger=replace(danger, sighting=Sighting.BOTH))
    return closure
