"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

SitePath = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.", show_default=False)]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line and nothing else.")]
Recordings = Annotated[
    list[Path], typer.Argument(metavar="RECORDING...", help="Folders with a SigMF pair for each radar.")
]
