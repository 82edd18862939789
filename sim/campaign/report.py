"""A campaign's report: one HTML file that needs nothing else."""

import shlex
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from crossing.files import replace_atomically
from crossing.site import Site
from sim.campaign import plots
from sim.campaign.journal import Conditions
from sim.campaign.scans import Result, Scan
from sim.campaign.tally import HEADINGS, failures, tally
from sim.scenes.random_scenes import KINDS

REPORT_NAME = "report.html"
_LISTED_FAILURES = 200
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72em; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .15em .7em; border-bottom: 1px solid #ddd; }
tr.group { font-weight: bold; background: #f0f0f0; }
img { max-width: 100%; }
"""


def write_report(
    folder: Path, site_path: Path | None, site: Site | None, conditions: Conditions, scans: Sequence[Scan]
) -> Path:
    title = f"Campaign on {site.name if site else 'random sites'}"
    seeds = [scan.seed for scan in scans]
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>',
        f"<style>{_STYLE}</style><h1>{escape(title)}</h1>",
        f"<p>{len(scans):,} simulated scans of {conditions.duration_s:g} s, seeds {min(seeds)} to {max(seeds)}, "
        f"software {conditions.software}. These rates hold for the simulator's scenes; none is field-proven.</p>",
        "<p>A scan is <b>wrong-side</b> if both voters said clear at any time when they must not. It is "
        "<b>false-occupied</b> if a free crossing did not clear, or did not stay clear. Bounds are exact "
        "(Clopper-Pearson), one-sided and at 95 %.</p>",
        "<h2>Results</h2>",
        _table(
            [*HEADINGS, "Scene"],
            (
                ([*row.as_cells(), "" if row.is_group else KINDS[row.name].description], row.is_group)
                for row in tally(scans)
            ),
        ),
    ]
    for heading, image in (
        ("Time to clear", plots.times_to_clear(scans)),
        ("Detection against size", plots.detection_against_size(scans, site)),
        ("Map of misses", plots.map_of_misses(scans, site)),
    ):
        parts += [f'<h2>{heading}</h2><img alt="{heading}" src="{image}">'] if image else []
    parts += _failures(site_path, conditions, scans)
    with replace_atomically(folder / REPORT_NAME) as stream:
        stream.write("\n".join(parts).encode(errors="replace"))
    return folder / REPORT_NAME


def _failures(site_path: Path | None, conditions: Conditions, scans: Sequence[Scan]) -> list[str]:
    refused = {scan.reasons: scan for scan in scans if scan.result is Result.NOT_COMMISSIONED}
    failed = sorted(failures(scans), key=lambda scan: (KINDS[scan.kind].group == "limits", scan.must_clear))
    failed = [*refused.values(), *failed]
    if not failed:
        return []
    command = ["lxradar", "campaign", *([str(site_path)] if site_path else []), "--trace"]
    command += [] if conditions.duration_s == 3 else ["--duration-s", f"{conditions.duration_s:g}"]
    rows = (
        [
            scan.result,
            " ".join(scan.reasons),
            shlex.join([*command, "--kind", scan.kind, "--seed", str(scan.seed)]),
        ]
        for scan in failed[:_LISTED_FAILURES]
    )
    note = f"<p>The first {_LISTED_FAILURES} of {len(failed)}; the journal has all.</p>"
    return [
        "<h2>Failures</h2>" + note * (len(failed) > _LISTED_FAILURES),
        _table(["Result", "Reasons at the end", "To replay it"], ((row, False) for row in rows)),
    ]


def _table(headings: Sequence[str], rows: Iterable[tuple[Sequence[str], bool]]) -> str:
    lines = ["<table><tr>" + "".join(f"<th>{escape(heading)}" for heading in headings)]
    for cells, is_group in rows:
        opening = '<tr class="group">' if is_group else "<tr>"
        lines.append(opening + "".join(f"<td>{escape(cell)}" for cell in cells))
    return "\n".join([*lines, "</table>"])
