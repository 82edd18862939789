"""The demo: commission an emulated crossing, start a cabinet on it, and play the closures."""

import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from cabinet.status import Status
from cabinet.supervisor import Supervisor, supervise
from crossing.shutdown import Shutdown, shutdown_on_signal
from crossing.site import Site
from crossing.verdict import Decision, Reason
from hil.bench import Bench, BenchError
from hil.closures import CLOSURES, Closure, Result, play_closure
from hil.demo_display import DemoDisplay
from hil.emulated_crossing import SURVEY_S, SURVEYS, EmulatedCrossing
from sim.scene import load_scene

ATTEMPTS = 5
"""At a closure that an overloaded computer has left inconclusive. A wrong outcome is never played again."""


class _InterruptedError(Exception):
    pass


class Demonstration:
    def __init__(self, site: Site, scenes: Path, display: DemoDisplay) -> None:
        self._site = site
        self._scenes = {each: load_scene(scenes / f"{each.scene_name}.toml", site) for each in CLOSURES}
        self._display = display
        self._supervisor: Supervisor | None = None
        self._shutdown = Shutdown()
        self._all_right = True

    def status(self) -> Status:
        if self._supervisor is None:
            return Status(Decision.FAULT, (Reason.VOTER_STALLED,), {}, {})
        return self._supervisor.status()

    def run(self, loop: bool) -> int:
        """Returns the exit status."""
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lxradar-demo-")))
            crossing, baseline_path = EmulatedCrossing(self._site, folder), folder / "demo.baseline"
            digest = self._commission(crossing, baseline_path)
            self._shutdown = stack.enter_context(shutdown_on_signal())
            stack.enter_context(crossing)
            self._display.heading("Starting the cabinet", time.monotonic())
            with supervise(crossing.site, baseline_path, digest, folder / "state") as self._supervisor:
                self._play(Bench(crossing, self._supervisor, self._display.event, self._heed_signals), loop)
            relays = "open" if crossing.contacts.are_all_open() else "NOT all open"
            self._display.note(f"The cabinet has stopped, and its relays are {relays}.")
        if not self._all_right:
            return 1
        return 128 + self._shutdown.signal_number if self._shutdown.requested and not loop else 0

    def _commission(self, crossing: EmulatedCrossing, baseline_path: Path) -> str:
        self._display.heading("Commissioning", time.monotonic())
        self._display.note(
            f"Learning the empty crossing from {SURVEYS} recordings of {SURVEY_S:g} s. "
            "The first run also compiles the signal chain, which can take a minute."
        )
        digest = crossing.commission(baseline_path)
        self._display.note(f"Baseline {digest[:12]} covers {len(self._site.zone.cells)} cells.")
        return digest

    def _play(self, bench: Bench, loop: bool) -> None:
        try:
            with suppress(_InterruptedError):
                bench.make_ready()
                self._play_round(bench)
                while loop:
                    self._play_round(bench)
        except BenchError as error:
            self._all_right = False
            self._display.note(f"The demo cannot go on: {error}")

    def _play_round(self, bench: Bench) -> None:
        results = [self._settle(bench, number, closure) for number, closure in enumerate(CLOSURES, 1)]
        self._display.summarise(results)

    def _settle(self, bench: Bench, number: int, closure: Closure) -> Result:
        scene, attempt = self._scenes[closure], 1
        while True:
            self._display.begin(number, closure, time.monotonic() + scene.closures[0].close_s)
            result = play_closure(bench, closure, scene)
            again = result.is_inconclusive and attempt < ATTEMPTS
            self._all_right &= result.judgement.passed or again
            try:
                bench.make_ready()
            finally:
                self._display.result(result)
            if not again:
                return result
            self._display.note("  A process missed a deadline, so the train was held. Playing it again.")
            attempt += 1

    def _heed_signals(self) -> None:
        if self._shutdown.requested:
            raise _InterruptedError
