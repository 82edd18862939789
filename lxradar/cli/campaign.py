"""`lxradar campaign`."""

import json
import os
import sys
import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crossing.errors import InputError
from crossing.site import Site, Voting, load_site
from lxradar.cli.arguments import Json

if TYPE_CHECKING:
    from sim.campaign.journal import Journal
    from sim.campaign.scans import Batch
    from sim.campaign.tally import Tally
    from sim.scenes.random_scenes import Overrides

MAX_SCANS = 5_000_000

AnySite = Annotated[
    Path | None,
    typer.Argument(metavar="[SITE]", help="The site file. Without one, sites are drawn at random."),
]
Kinds = Annotated[
    list[str] | None,
    typer.Option(
        "--kind", metavar="NAME", help="A kind of scene or a group of kinds; may be repeated. Default: all."
    ),
]
Scans = Annotated[int, typer.Option("--scans", min=1, max=MAX_SCANS, help="Of each kind.")]
Seed = Annotated[int, typer.Option("--seed", min=0, max=2**48, help="The first seed; the others follow it.")]
Duration = Annotated[
    float | None, typer.Option("--duration-s", help="Of each scan: 2 to 60. Default: the site's window.")
]
Drift = Annotated[
    float | None,
    typer.Option("--drift-rad", help="The fixed echoes' drift in every scan, but not in commissioning."),
]
ChestTraces = Annotated[
    list[Path] | None,
    typer.Option(
        "--chest-traces",
        metavar="FILE",
        help="A table of seconds and metres that drives chests, or a folder of .csv tables; may be repeated.",
    ),
]
Folder = Annotated[
    Path, typer.Option("--output", "-o", metavar="FOLDER", help="For the journal and the report.")
]
Workers = Annotated[
    int | None, typer.Option("--workers", min=1, max=256, help="Local processes. Default: one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Use this Dask scheduler's workers.")
]
Trace = Annotated[
    bool, typer.Option("--trace", help="Replay the one scan of --kind and --seed, and show every frame.")
]


def campaign(
    site_path: AnySite = None,
    names: Kinds = None,
    count: Scans = 20,
    seed: Seed = 0,
    duration_s: Duration = None,
    drift_rad: Drift = None,
    trace_paths: ChestTraces = None,
    folder: Folder = Path("campaign"),
    workers: Workers = None,
    scheduler: Scheduler = None,
    trace: Trace = False,
    as_json: Json = False,
) -> None:
    """Count wrong-side and right-side failures on seeded random scenes."""
    from sim.campaign.journal import JOURNAL_FORMAT, Conditions, Journal, software_digest, traces_digest
    from sim.campaign.report import write_report
    from sim.campaign.tally import breaks_promise, tally
    from sim.campaign.workers import batches_of
    from sim.scenes.random_scenes import kinds_named

    site = load_site(site_path) if site_path else None
    kinds = kinds_named(names or [], site)
    duration_s, overrides = _duration_s(site, duration_s), _overrides(drift_rad, trace_paths or [])
    if trace:
        _trace(site, kinds, seed, duration_s, overrides, as_json)
        return
    if count * len(kinds) > MAX_SCANS:
        raise InputError(
            f"--scans {count}: {len(kinds)} kinds make more than the limit of {MAX_SCANS:,} scans; "
            "run several campaigns with different --seed"
        )
    wanted = [(kind, seed + index) for index in range(count) for kind in kinds]
    conditions = Conditions(
        JOURNAL_FORMAT,
        site.digest if site else "random",
        duration_s,
        software_digest(),
        drift_rad,
        traces_digest(overrides.chest_traces),
    )
    with closing(Journal(folder, conditions)) as journal:
        batches = batches_of(
            site, duration_s, (scan for scan in wanted if scan not in journal.scans), overrides
        )
        _run(batches, len(wanted), journal, workers or os.cpu_count() or 1, scheduler)
        scans = [journal.scans[scan] for scan in wanted]
    report_path = write_report(folder, site_path, site, conditions, scans, trace_paths or [])
    if as_json:
        for row in tally(scans):
            print(json.dumps(row.as_json()))
    else:
        _print_table(tally(scans))
        print(f"The report is {report_path}")
    raise typer.Exit(int(any(map(breaks_promise, scans))))


def _duration_s(site: Site | None, given_s: float | None) -> float:
    voting = site.voting if site else Voting()
    if given_s is None:
        return max(voting.window_s, 2.0)
    if not 2 <= given_s <= 60:
        raise InputError(f"--duration-s {given_s:g}: give 2 to 60")
    if voting.observe_s and given_s < (least_s := min(voting.observe_s + 1.0, voting.window_s)):
        raise InputError(
            f"--duration-s {given_s:g}: no scan could clear, as the site's voting.observe_s is "
            f"{voting.observe_s:g}; give at least {least_s:g}"
        )
    return given_s


def _overrides(drift_rad: float | None, trace_paths: list[Path]) -> "Overrides":
    from sim.scenes.chest_trace import load_chest_traces
    from sim.scenes.random_scenes import Overrides
    from sim.scenes.scene import MAX_DRIFT_RAD

    if drift_rad is not None and not 0 <= drift_rad <= MAX_DRIFT_RAD:
        raise InputError(f"--drift-rad {drift_rad:g}: give 0 to {MAX_DRIFT_RAD:g}")
    return Overrides(drift_rad, load_chest_traces(trace_paths))


def _trace(
    site: Site | None, kinds: list[str], seed: int, duration_s: float, overrides: "Overrides", as_json: bool
) -> None:
    from sim.campaign.trace import trace_scan

    if len(kinds) != 1 or as_json:
        raise InputError("--trace shows one scan as text; give one --kind, its --seed, and no --json")
    for line in trace_scan(site, kinds[0], seed, duration_s, overrides):
        print(line)


def _run(batches: list["Batch"], total: int, journal: "Journal", workers: int, scheduler: str | None) -> None:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from sim.campaign.workers import run_locally, run_on_cluster

    to_do, began_s = sum(len(batch.scans) for batch in batches), time.monotonic()
    if not to_do:
        return
    results = run_on_cluster(batches, scheduler) if scheduler else run_locally(batches, workers)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    try:
        with closing(results), Progress(*columns, console=Console(stderr=True)) as progress:
            task = progress.add_task("Scans", total=total, completed=total - to_do)
            for scans in results:
                journal.add(scans)
                progress.advance(task, len(scans))
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes the campaign.", file=sys.stderr)
        raise typer.Exit(130) from None
    print(f"{to_do} scans at {to_do / (time.monotonic() - began_s):.1f} a second", file=sys.stderr)


def _print_table(rows: list["Tally"]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from sim.campaign.tally import HEADINGS

    table = Table(*HEADINGS, box=box.SIMPLE_HEAD, caption="Bounds are exact, one-sided and at 95 %.")
    for row in rows:
        table.add_row(*row.as_cells(), style="bold" if row.is_group else None, end_section=row.is_group)
    Console(highlight=False, width=None if sys.stdout.isatty() else 200).print(table)
