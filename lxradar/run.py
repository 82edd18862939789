"""`lxradar run`."""

import io
import sys
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from crossing.errors import InputError
from crossing.shutdown import shutdown_on_signal
from crossing.site import Site, load_site
from lxradar.arguments import SitePath

BaselinePath = Annotated[
    Path | None,
    typer.Option(
        "--baseline",
        metavar="FILE",
        help="The commissioned baseline. By default the site file's path with the suffix .baseline.",
    ),
]


def run(site_path: SitePath, baseline_path: BaselinePath = None) -> None:
    """Run the cabinet until it is interrupted."""
    from cabinet.port_locks import check_ports
    from cabinet.supervisor import POLL_S, site_ports, supervise
    from crossing.keys import CabinetKey, cabinet_key_path, load_key
    from crossing.sockets import check_can_listen

    tolerate_any_text()
    site = load_site(site_path)
    baseline_path = baseline_path or site_path.with_suffix(".baseline")
    try:
        _check_drivers(site)
        check_ports(site_ports(site))
        if site.has_remote_nodes:
            check_can_listen("link: voter_a", site.link.voter_a)
            check_can_listen("link: voter_b", site.link.voter_b)
    except InputError as error:
        raise InputError(f"{site_path}: {error}") from None
    key = (
        load_key(cabinet_key_path(site.key_folder(site_path)), CabinetKey) if site.has_remote_nodes else None
    )
    digest = _prepare_detectors(site, baseline_path)
    with (
        shutdown_on_signal() as shutdown,
        supervise(site, baseline_path, digest, site.state_folder(site_path), key) as supervisor,
    ):
        log("cabinet", f"{site.name}; baseline {digest[:12]}; Ctrl-C stops it")
        while not shutdown.requested:
            for event in supervisor.poll():
                log(event.subject, event.text)
            time.sleep(POLL_S)
    log("cabinet", "stopped")


def tolerate_any_text() -> None:
    """A terminal that cannot show a site's name or a unit is no reason to stop."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")


def _check_drivers(site: Site) -> None:
    from io_board.relay_board import relay_board_for
    from radar_node.front_end import front_end_for

    for radar in site.radars:
        front_end_for(site, radar)
    for channel in "ab":
        relay_board_for(site.board(channel), channel)


def _prepare_detectors(site: Site, baseline_path: Path) -> str:
    """Check the baseline and compile the kernels once, rather than in every node at the same time."""
    from radar_node.core import NodeCore
    from radar_node.process import load_live_baseline

    baseline = load_live_baseline(baseline_path, site)
    for radar in site.radars:
        NodeCore(site, radar, baseline)
    return baseline.digest


def log(subject: str, text: str) -> None:
    """A full disk or a closed pipe costs the log, and must not stop the railway."""
    stamp = datetime.now().astimezone().isoformat(timespec="milliseconds")
    with suppress(OSError):
        print(f"{stamp}  {subject}: {text}", flush=True)
