"""A campaign's report: one HTML file that needs nothing else."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from crossing.files import replace_atomically
from crossing.site import Site
from sim.campaign import plots
from sim.campaign.journal import Conditions
from sim.campaign.scans import Result, Scan
from sim.campaign.tally import HEADINGS, failures, tally
from sim.scenes.random_scenes import KINDS

REPORT_NAME = "report.html"
_LISTED_FAILURES = 200


def write_report(
    folder: Path,
    site_path: Path | None,
    site: Site | None,
    conditions: Conditions,
    scans: Sequence[Scan],
    trace_paths: Sequence[Path] = (),
) -> Path:
    environment = Environment(
        loader=PackageLoader("sim.campaign"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    failed = _gravest_first(scans)
    page = environment.get_template("report.html").render(
        title=f"Campaign on {site.name if site else 'random sites'}",
        seeds=[scan.seed for scan in scans],
        conditions=conditions,
        headings=HEADINGS,
        rows=tally(scans),
        kinds=KINDS,
        images={
            "Time to clear": plots.times_to_clear(scans),
            "Detection against size": plots.detection_against_size(scans, site, "sizes"),
            "Detection of a sphere against size": plots.detection_against_size(scans, site, "sphere_sizes"),
            "Detection against size and chest motion": plots.detection_against_breathing(scans),
            "Map of misses": plots.map_of_misses(scans, site),
        },
        failure_count=len(failed),
        listed=[
            (scan, _replay_command(site_path, conditions, trace_paths, scan))
            for scan in failed[:_LISTED_FAILURES]
        ],
    )
    with replace_atomically(folder / REPORT_NAME) as stream:
        stream.write(page.encode(errors="replace"))
    return folder / REPORT_NAME


def _gravest_first(scans: Sequence[Scan]) -> list[Scan]:
    refused = {scan.reasons: scan for scan in scans if scan.result is Result.NOT_COMMISSIONED}
    failed = sorted(
        failures(scans), key=lambda scan: (KINDS[scan.kind].group in ("limits", "maps"), scan.must_clear)
    )
    return [*refused.values(), *failed]


def _replay_command(
    site_path: Path | None, conditions: Conditions, trace_paths: Sequence[Path], scan: Scan
) -> str:
    command = ["lxradar", "campaign", *([str(site_path)] if site_path else [])]
    command += ["--duration-s", str(conditions.duration_s)]
    command += [] if conditions.drift_rad is None else ["--drift-rad", str(conditions.drift_rad)]
    command += [word for path in trace_paths for word in ("--chest-traces", str(path))]
    return shlex.join([*command, "--trace", "--kind", scan.kind, "--seed", str(scan.seed)])
