"""`lxradar demo`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from crossing.site import load_site
from lxradar.run import tolerate_any_text

Loop = Annotated[bool, typer.Option("--loop", help="Play the closures again and again until interrupted.")]
Port = Annotated[
    int | None,
    typer.Option("--port", metavar="P", min=0, max=65535, help="Serve the status on this port of loopback."),
]


def demo(loop: Loop = False, port: Port = None) -> None:
    """Run the whole system on a simulated crossing."""
    from rich.console import Console

    from cabinet.status_server import HOST, serve_status
    from hil.demo_display import DemoDisplay
    from hil.demonstration import Demonstration

    tolerate_any_text()
    configs = example_configs()
    site = load_site(configs / "two-radars.toml")
    display = DemoDisplay(Console(highlight=False), site)
    demonstration = Demonstration(site, configs / "scenes", display)
    with ExitStack() as stack:
        if port is not None:
            port = stack.enter_context(serve_status(port, demonstration.status))
        display.introduce()
        if port is not None:
            display.note(f"The status is at http://{HOST}:{port}/ and /api/status.")
        raise typer.Exit(demonstration.run(loop))


def example_configs() -> Path:
    """Inside this package once it is installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parent
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
