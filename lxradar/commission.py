"""`lxradar commission`."""

from pathlib import Path
from typing import Annotated

import typer

from crossing.errors import InputError
from crossing.site import load_site
from lxradar.arguments import Recordings, SitePath


def commission(
    site_path: SitePath,
    folders: Recordings,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="BASELINE", help="The baseline to write.")
    ],
) -> None:
    """Learn the empty crossing from recordings of it."""
    from crossing.recording import open_recording
    from radar_node import commissioning
    from radar_node.baseline import is_baseline, save_baseline

    site = load_site(site_path)
    if output.is_file() and output.stat().st_size and not is_baseline(output):
        raise InputError(f"{output}: exists and is not a baseline; remove it, or give another name")
    surveys = []
    for folder in folders:
        tracks = open_recording(folder, site)
        surveys.append(commissioning.Survey(str(folder), {n: (t.format, t) for n, t in tracks.items()}))
    baseline = commissioning.commission(site, surveys)
    save_baseline(output, baseline)

    print(f"{site.name}: commissioned on {len(folders)} recordings; wrote {output}")
    for radar in site.radars:
        learnt = baseline.radars[radar.id]
        print(
            f'  radar "{radar.id}": {len(learnt.profiles)} frames; '
            f"{commissioning.sensitivity_db(radar, learnt):.1f} dB a chirp for 1 m² at 8 m, going by its reflector"
        )
    if len(folders) < commissioning.ADVISED_RECORDINGS:
        print(
            f"  {commissioning.ADVISED_RECORDINGS} recordings, hours apart, would show better how the clutter "
            "drifts, and stop fewer trains"
        )
