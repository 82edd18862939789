"""`python -m hil.reaction_times SITE TRIALS`: how long the contact takes to open after a process fails."""

import random
import signal
import statistics
import sys
import tempfile
import time
from pathlib import Path

from cabinet.supervisor import supervise
from crossing.site import load_site
from hil.bench import Bench, BenchError
from hil.emulated_crossing import EmulatedCrossing

_GIVE_UP_S = 10.0


def time_to_open_s(bench: Bench, name: str, number: int, delay_s: float = 0.0) -> float:
    """Let the crossing clear, signal a process after `delay_s`, and time the series contact."""
    contacts = bench.crossing.contacts
    bench.permit_train()
    bench.wait_for_time(time.monotonic() + delay_s)
    if not bench.wait_until(contacts.is_closed, _GIVE_UP_S):
        raise BenchError("the contact opened before the fault")
    sent_s = bench.signal(name, number)
    bench.wait_until(lambda: not contacts.is_closed(), _GIVE_UP_S)
    return contacts.permits()[-1].opened_s - sent_s


def measure(site_path: Path, trials: int) -> None:
    phases = random.Random(1)
    with (
        tempfile.TemporaryDirectory() as name,
        EmulatedCrossing(load_site(site_path), Path(name)) as crossing,
    ):
        baseline_path = Path(name) / "site.baseline"
        with supervise(
            crossing.site, baseline_path, crossing.commission(baseline_path), Path(name) / "state"
        ) as supervisor:
            bench, node = Bench(crossing, supervisor), f"radar {crossing.site.radars[0].id}"
            numbers = (signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM)
            times_s: dict[tuple[str, int], list[float]] = {}
            # Taking the cases in turn lets each process live long enough for its back-off to lapse.
            for _ in range(trials):
                for number, victim in ((n, v) for n in numbers for v in (node, "voter A", "voter B")):
                    time_s = time_to_open_s(bench, victim, number, 1.0 + phases.random())
                    times_s.setdefault((victim, number), []).append(time_s)
                    if number == signal.SIGSTOP:
                        bench.signal(victim, signal.SIGCONT)
    for (victim, sent), values in times_s.items():
        figures = f"median {statistics.median(values):.3f} s, longest {max(values):.3f} s"
        print(f"{victim}, {signal.Signals(sent).name}: {len(values)} trials, {figures}")


if __name__ == "__main__":
    measure(Path(sys.argv[1]), int(sys.argv[2]))
