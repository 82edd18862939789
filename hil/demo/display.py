"""The demo in a terminal. It only appends lines, and colour adds nothing, so it reads as well from a pipe."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from rich.console import Console
from rich.table import Table
from rich.text import Text

from cabinet.state.status import Event
from crossing.link.safety_layer import CHANNELS
from crossing.site import Site
from hil.demo.closures import Closure, Result

_MAX_WIDTH = 100
_DIAGRAM_STEPS = 60


@dataclass(frozen=True, slots=True)
class _Look:
    mark: str
    plain_mark: str
    style: str


_QUIET = _Look("·", ".", "dim")
_LOOKS = {
    "down": _Look("━", "=", "yellow"),
    "scanning": _Look("░", "-", "cyan"),
    "clear": _Look("█", "#", "green"),
    "closed": _Look("█", "#", "green"),
    "occupied": _Look("o", "o", "red"),
    "obstacle": _Look("o", "o", "red"),
    "fault": _Look("x", "x", "magenta"),
    "alarm": _Look("x", "x", "bold magenta"),
    "silent": _Look("?", "?", "magenta"),
}
_LEGEND = (
    ("scanning", "scanning"),
    ("clear", "clear, closed"),
    ("occupied", "occupied"),
    ("fault", "fault"),
    ("silent", "not running"),
)


class DemoDisplay:
    def __init__(self, console: Console, site: Site) -> None:
        self._console = console
        self._console.width = min(console.width, _MAX_WIDTH)
        self._site = site
        self._zero_s = time.monotonic()
        self._rows = [
            "barriers",
            *(f"radar {radar.id}" for radar in site.radars),
            *(f"{part} {channel.upper()}" for part in ("voter", "relay") for channel in CHANNELS),
            "contact",
        ]
        self._name_width = max(map(len, self._rows))

    def introduce(self) -> None:
        self._console.rule(Text(f"lxradar demo: {self._site.name}", "bold"))
        self.note(
            "The echoes are simulated, and the radars and relay boards are emulated on pseudo-terminals. The "
            "drivers, processes and sockets are those of a real cabinet. Two relays in series form the contact "
            "that permits the train."
        )
        if observe_s := self._site.voting.observe_s:
            self.note(
                f"Each closure is watched for breathing for {observe_s:g} s before it can clear. What vanishes "
                "without leaving the zone is remembered for a while, and the demo then waits."
            )

    def note(self, text: str) -> None:
        self._console.print(Text(text))

    def heading(self, title: str, zero_s: float) -> None:
        """Later events are timed from `zero_s`."""
        self._zero_s = zero_s
        self._console.print()
        self._console.rule(Text(title, "bold"), align="left")

    def begin(self, number: int, closure: Closure, zero_s: float) -> None:
        self.heading(f"{number}. {closure.title}", zero_s)
        self._console.print(Text(closure.expectation, "italic"))

    def event(self, event: Event) -> None:
        style = _LOOKS[event.state].style if event.state in _LOOKS else ""
        weight = "bold" if event.subject in ("contact", "crossing", "bench") else ""
        line = Text.assemble(
            (f"{round(event.time_s - self._zero_s, 2) + 0.0:7.2f} s  ", "dim"),
            (f"{event.subject:<{self._name_width}}  ", weight),
            (event.text, f"{weight} {style}"),
        )
        self._console.print(line, soft_wrap=True)

    def result(self, result: Result) -> None:
        self._console.print()
        for subject in self._rows:
            self._console.print(self._trace(subject, result), soft_wrap=True)
        legend = Text(" " * (self._name_width + 4))
        for state, meaning in _LEGEND:
            legend.append(self._mark(state)).append(f" {meaning}  ", "dim")
        legend.rstrip()
        self._console.print(legend, soft_wrap=True)
        self._console.print()
        self._console.print(Text.assemble("  ", _outcome(result), f": {result.judgement.finding}"))

    def summarise(self, results: Sequence[Result]) -> None:
        table = Table("Closure", "Outcome", "The series contact", box=None, pad_edge=False)
        for result in results:
            table.add_row(Text(result.closure.title), _outcome(result), Text(result.judgement.finding))
        self.heading("Summary", self._zero_s)
        self._console.print(table)
        self._console.print()
        right = sum(result.judgement.passed for result in results)
        self.note(f"{right} of {len(results)} closures had the right outcome.")

    def _trace(self, subject: str, result: Result) -> Text:
        """One row of the timing diagram."""
        events = [event for event in result.events if event.subject == subject]
        trace = Text(f"  {subject:<{self._name_width}}  ", "bold" if subject == "contact" else "")
        for step in range(_DIAGRAM_STEPS):
            time_s = result.start_s + (step + 0.75) / _DIAGRAM_STEPS * (result.end_s - result.start_s)
            trace.append(self._mark(next((e.state for e in reversed(events) if e.time_s <= time_s), "")))
        return trace

    def _mark(self, state: str) -> Text:
        look = _LOOKS.get(state, _QUIET)
        return Text(look.plain_mark if self._console.options.ascii_only else look.mark, look.style)


def _outcome(result: Result) -> Text:
    if result.judgement.passed:
        return Text("right", "bold green")
    if result.is_inconclusive:
        return Text("inconclusive", "bold yellow")
    return Text("WRONG SIDE" if result.judgement.wrong_side else "WRONG", "bold red")
