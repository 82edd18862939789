"""`lxradar hil`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from crossing.errors import InputError
from lxradar.arguments import Json
from lxradar.demo import example_configs
from lxradar.run import tolerate_any_text

BenchPath = Annotated[
    Path | None,
    typer.Argument(
        metavar="[BENCH]", help="A bench file that names physical devices. Without, they are emulated."
    ),
]
EmulatedSite = Annotated[
    Path | None,
    typer.Option("--site", metavar="SITE", help="Emulate this site's devices, in place of the example's."),
]
Patterns = Annotated[
    list[str] | None,
    typer.Option("--case", metavar="NAME", help="Run only this case. It may hold * and be given again."),
]
List = Annotated[bool, typer.Option("--list", help="List the cases, and run none.")]
Report = Annotated[
    Path | None,
    typer.Option(
        "--report", metavar="FOLDER", help="Write JUnit, JSON and each case's timing diagram there."
    ),
]


def hil(
    bench_path: BenchPath = None,
    site_path: EmulatedSite = None,
    patterns: Patterns = None,
    only_list: List = False,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Inject faults into the running cabinet, and judge it from its contacts."""
    from hil import bench_run, case_report
    from hil.bench_file import check_devices, load_bench
    from hil.case_runner import CaseResult
    from hil.cases import cases_for
    from hil.emulated_crossing import load_emulable_site
    from hil.physical_rig import PersonAtTerminal
    from hil.rig import BenchError

    tolerate_any_text()
    if bench_path and site_path:
        raise InputError(f"{bench_path}: names its own site; leave out --site")
    if bench_path:
        site, baseline_path, fixture = load_bench(bench_path)
        devices, set_up = (
            "physical",
            partial(bench_run.physical, site, baseline_path, fixture, PersonAtTerminal()),
        )
    else:
        site = load_emulable_site(site_path or example_configs() / "two-radars.toml")
        devices, set_up = "emulated", partial(bench_run.emulated, site)
    names = bench_run.choose_cases(site, patterns or [])
    if only_list:
        for case in (case for case in cases_for(site) if case.name in names):
            listed = msgspec.json.encode({"case": case.name, "summary": case.summary}).decode()
            print(listed if as_json else f"{case.name:<28} {case.summary}")
        return
    if bench_path:
        check_devices(bench_path, site, fixture)
    results: list[CaseResult] = []

    def tell(result: CaseResult) -> None:
        results.append(result)
        print(
            case_report.json_line(result, devices) if as_json else case_report.table_row(result), flush=True
        )
        if report:
            case_report.write_report(report, results, devices)

    if report:
        case_report.write_report(report, results, devices)
    if not as_json:
        print(f"Running {len(names)} cases on {devices} devices.\n\n{case_report.HEADING}", flush=True)
    try:
        signal_number = bench_run.run_bench(set_up, names, tell)
    except BenchError as error:
        print(f"lxradar: the bench cannot go on: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
    if not as_json:
        print(f"\n{case_report.summary(results, devices)}")
    if not all(result.passed for result in results):
        raise typer.Exit(1)
    raise typer.Exit(128 + signal_number if signal_number else 0)
