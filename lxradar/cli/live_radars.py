"""What `record`, `aim` and `walk` share: choosing the radars, and taking them over from the cabinet."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crossing.errors import InputError
from crossing.process.shutdown import shutdown_on_signal
from crossing.site import Radar, Site

if TYPE_CHECKING:
    from radar_node.commissioning.capture import LiveStream

MAX_SECONDS = 3600.0

RadarIds = Annotated[
    list[str] | None, typer.Option("--radar", metavar="ID", help="Only this radar; may be repeated.")
]


def check_seconds(seconds: float) -> None:
    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"--seconds {seconds:g} is not above 0 and at most {MAX_SECONDS:g}")


def chosen_radars(site_path: Path, site: Site, ids: Sequence[str] | None) -> list[Radar]:
    """A radar on another computer must be asked for by name, on that computer."""
    known = [radar.id for radar in site.radars]
    for radar_id in ids or ():
        if radar_id not in known:
            raise InputError(
                f'{site_path}: there is no radar "{radar_id}"; the radars are {", ".join(known)}'
            )
    if not ids and site.has_remote_nodes:
        raise InputError(
            f"{site_path}: some radars are on other computers; name those of this computer with --radar"
        )
    return [radar for radar in site.radars if radar.id in (ids or known)]


@contextmanager
def live_frames(site_path: Path, site: Site, radars: Sequence[Radar]) -> Iterator["LiveStream"]:
    """Ctrl-C ends the stream, so that the command can finish its work."""
    from cabinet.supervisor.port_locks import check_ports, lock_ports
    from radar_node.commissioning.capture import stream_frames
    from radar_node.front_end import front_end_for

    ports = {f'radar "{radar.id}"': str(radar.port) for radar in radars}
    try:
        front_ends = {radar.id: front_end_for(site, radar) for radar in radars}
        check_ports(ports)
    except InputError as error:
        raise InputError(f"{site_path}: {error}") from None
    with (
        lock_ports(ports.values()),
        shutdown_on_signal() as shutdown,
        stream_frames(front_ends, shutdown) as stream,
    ):
        yield stream
