"""`python -m examples.vigilance`: play the trip healthy, then once for each fault and moment."""

from fnmatch import fnmatchcase
from itertools import product
from typing import Annotated

import typer

from examples.vigilance.bench import BRAKE, DOORS, Bench
from examples.vigilance.faults import judge, single_faults
from examples.vigilance.trip import load_synthetic_trip

MOMENTS_S = {"standing": 2.2, "running": 14.2}

Pattern = Annotated[str, typer.Option("--fault", metavar="NAME", help="Only this fault. It may hold *.")]
app = typer.Typer(add_completion=False, rich_markup_mode=None)


def timeline(bench: Bench) -> list[tuple[float, str]]:
    events = [(time_s, "alarm sounds" if on else "alarm stops") for time_s, on in bench.alarm_changes]
    for output, safe in ((DOORS, "locked"), (BRAKE, "applied")):
        for permit in bench.wiring[output].contacts.permits():
            events += [(permit.closed_s, f"{output} released"), (permit.opened_s, f"{output} {safe}")]
    return sorted((round(time_s, 3), text) for time_s, text in events if time_s <= bench.now_s)


@app.command()
def main(pattern: Pattern = "*") -> None:
    """Run the vigilance device over a synthetic trip, on emulated boards, with each single fault."""
    faults = {name: fault for name, fault in single_faults().items() if fnmatchcase(name, pattern)}
    if not faults:
        raise typer.BadParameter(f"no fault matches; they are {', '.join(single_faults())}")
    trip = load_synthetic_trip()
    healthy = Bench(trip).run()
    print("A synthetic trip on emulated boards, with no fault:")
    for time_s, text in timeline(healthy):
        print(f"  {time_s:5.1f} s  {text}")

    print(f"\n{'Fault':34} {'While':9} {'Result':7} {'Safe after':>10}  Found by")
    passes = 0
    for (name, inject), (moment, at_s) in product(faults.items(), MOMENTS_S.items()):
        bench = Bench(trip).run(at_s)
        inject(bench)
        outcome = judge(bench.run(), healthy)
        passes += outcome.passed
        result, after_s = "passed" if outcome.passed else "FAILED", max(outcome.safe_from_s - at_s, 0.0)
        print(f"{name:34} {moment:9} {result:7} {after_s:8.1f} s  {', '.join(sorted(bench.first_faults))}")
    runs = len(faults) * len(MOMENTS_S)
    print(f"\n{passes} of {runs} runs locked the doors and braked for good, and released nothing wrongly.")
    raise typer.Exit(0 if passes == runs else 1)


if __name__ == "__main__":
    app(prog_name="python -m examples.vigilance")
