"""`lxradar reset`."""

from typing import Annotated

import msgspec
import typer

from crossing.site import load_site
from lxradar.cli.arguments import Json, SitePath

Why = Annotated[str, typer.Option("--reason", metavar="TEXT", help="What was repaired, for the log.")]


def reset(site_path: SitePath, reason: Why = "", as_json: Json = False) -> None:
    """Clear the latched faults of a running or stopped cabinet, and log that."""
    from cabinet.reset import LOG_NAME, reset_latches

    site = load_site(site_path)
    folder = site.state_folder(site_path)
    entry = reset_latches(folder, site.name, reason)
    if as_json:
        print(msgspec.json.encode(entry).decode())
        return
    for channel, reasons in entry.cleared.items():
        print(
            f"voter {channel.upper()}: "
            + (f"cleared {', '.join(reasons)}" if reasons else "nothing was latched")
        )
    print(f"Logged in {folder / LOG_NAME}. A fault that is still there latches again.")
