"""`lxradar run`."""

import io
import os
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
    from cabinet.supervisor import POLL_S, supervise

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    site = load_site(site_path)
    baseline_path = baseline_path or site_path.with_suffix(".baseline")
    try:
        _check_drivers(site)
        _check_ports(site)
    except InputError as error:
        raise InputError(f"{site_path}: {error}") from None
    digest = _prepare_detectors(site, baseline_path)
    with shutdown_on_signal() as shutdown, supervise(site, baseline_path, digest) as supervisor:
        _log("cabinet", f"{site.name}; baseline {digest[:12]}; Ctrl-C stops it")
        while not shutdown.requested:
            for event in supervisor.poll():
                _log(event.subject, event.text)
            time.sleep(POLL_S)
    _log("cabinet", "stopped")


def _check_drivers(site: Site) -> None:
    from io_board.relay_board import relay_board_for
    from radar_node.front_end import front_end_for

    for radar in site.radars:
        front_end_for(site, radar)
    if site.boards is None:
        raise InputError("the tables [board.a] and [board.b] are missing; add each with its port")
    relay_board_for(site.boards.a, "a")
    relay_board_for(site.boards.b, "b")


def _check_ports(site: Site) -> None:
    from cabinet.supervisor import site_ports

    users: dict[str, str] = {}
    for place, port in site_ports(site).items():
        if not os.access(port.replace("\0", ""), os.F_OK) or not Path(port).is_char_device():
            raise InputError(f"{place}: port {port!r} is no device here; plug it in, or correct the key")
        if not os.access(port, os.R_OK | os.W_OK):
            raise InputError(f"{place}: port {port!r} may not be used; add this user to the device's group")
        if (other := users.setdefault(os.path.realpath(port), place)) != place:
            raise InputError(f"{place}: port {port!r} is the same device as that of {other}; correct one")


def _prepare_detectors(site: Site, baseline_path: Path) -> str:
    """Check the baseline and compile the kernels once, rather than in every node at the same time."""
    from radar_node.detector import Detector
    from radar_node.process import load_live_baseline

    baseline = load_live_baseline(baseline_path, site)
    for radar in site.radars:
        Detector(site, radar, baseline)
    return baseline.digest


def _log(subject: str, text: str) -> None:
    """A full disk or a closed pipe costs the log, and must not stop the railway."""
    stamp = datetime.now().astimezone().isoformat(timespec="milliseconds")
    with suppress(OSError):
        print(f"{stamp}  {subject}: {text}", flush=True)
