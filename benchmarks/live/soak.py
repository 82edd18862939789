"""Closure after closure beside a busy process, with an eye on faults, memory and descriptors."""

import random
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import linear_regression, median

from benchmarks.live.figures import Figure
from benchmarks.live.host import running
from benchmarks.live.load import memory
from benchmarks.live.prerendered_frames import View
from benchmarks.live.proving_ground import proving_ground, site_with
from benchmarks.live.running_cabinet import Line, RunningCabinet
from benchmarks.live.usage import Usage
from hil.emulated_crossing import EmulatedCrossing
from sim.campaign.tally import Rate

WARM_UP_S = 120.0
"""A node's memory of chirps and the console's of margins are full by then."""
TOLERANCE_MB = 1.0
"""The allocator takes and returns memory in pieces of this size."""
_VIEWS = {View.EMPTY: True, View.QUEUE: True, View.PERSON: False}
"""Whether each must be permitted."""
_OPEN_S, _CLOSED_S = 4.0, (3.0, 9.0)

Reading = tuple[float, Mapping[str, Usage]]


def measure(radars: int, minutes: float, busy: Sequence[str]) -> Iterator[Figure]:
    """The command `busy` runs at the cabinet's own priority."""
    dice, readings = random.Random(1), list[Reading]()
    trials, wrong = Counter[bool](), Counter[bool]()
    with proving_ground(site_with(radars), *_VIEWS) as ground, ground.cabinet() as cabinet:
        cabinet.await_ready()
        told, warm_s = len(cabinet.lines), time.monotonic() + WARM_UP_S
        with running(busy):
            while time.monotonic() < warm_s + 60 * minutes:
                view, is_empty = dice.choice(list(_VIEWS.items()))
                ground.show(view)
                cabinet.wait(_OPEN_S)
                # At the same point of each round, when the last closure's recording has been archived.
                if time.monotonic() >= warm_s:
                    readings.append((time.monotonic(), cabinet.usage()))
                trials[is_empty] += 1
                wrong[is_empty] += not _closure(ground.crossing, cabinet, dice.uniform(*_CLOSED_S), is_empty)
        faults, usages = false_faults(cabinet.lines[told:]), cabinet.usage()
    for is_empty, name in (
        (False, "obstructed closures permitted"),
        (True, "empty closures not permitted throughout"),
    ):
        yield Figure(name, wrong[is_empty], at_most=0, note=str(Rate(wrong[is_empty], trials[is_empty])))
    first = "".join(f"\n    {line.time} {line.subject}: {line.message}" for line in faults[:10])
    yield Figure(
        "faults and alarms",
        len(faults),
        at_most=0,
        note=f"in {WARM_UP_S / 60:g} + {minutes:g} minutes{first}",
    )
    yield Figure("restarts", cabinet.restarts, at_most=0)
    yield from growth(readings)
    yield from memory(usages)


def false_faults(lines: Sequence[Line]) -> list[Line]:
    """With the barriers up a voter stays idle whatever is wrong, and only its reasons tell."""
    return [line for line in lines if line.level != "info" or (line.state == "idle" and line.reasons)]


def growth(readings: Sequence[Reading]) -> Iterator[Figure]:
    """From the first fifth of the readings to the last. Medians and minima pass over a file that is open just then."""
    hours, fifth = [time_s / 3600 for time_s, _ in readings], max(1, len(readings) // 5)
    for name in readings[0][1]:
        sizes_mb = [usages[name].resident_mb for _, usages in readings]
        start_mb, end_mb = median(sizes_mb[:fifth]), median(sizes_mb[-fifth:])
        slope = linear_regression(hours, sizes_mb).slope
        note = (
            f"{start_mb:.1f} to {end_mb:.1f} MB, slope {slope:+.2f} MB an hour over {len(readings)} readings"
        )
        yield Figure(f"growth in memory, {name}", end_mb - start_mb, "MB", TOLERANCE_MB, note)
        counts = [usages[name].descriptors for _, usages in readings]
        start, end = min(counts[:fifth]), min(counts[-fifth:])
        yield Figure(f"growth in descriptors, {name}", end - start, at_most=0, note=f"{start} to {end}")


def _closure(crossing: EmulatedCrossing, cabinet: RunningCabinet, duration_s: float, is_empty: bool) -> bool:
    """Whether the contacts did as they should."""
    contacts = crossing.contacts
    contacts.forget()
    crossing.held_barriers = True
    cabinet.wait(duration_s)
    if is_empty:
        is_right = cabinet.wait_until(contacts.is_closed, crossing.site.voting.window_s - duration_s)
        is_right &= len(contacts.permits()) == 1
    else:
        is_right = not contacts.movements()
    crossing.held_barriers = False
    return cabinet.wait_until(contacts.are_all_open, 0.75) and is_right
