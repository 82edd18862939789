"""The model file: any number of analyses of any kind, and the figures that a paper prints for them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import fields

from crossing.errors import InputError
from crossing.tomlfile import Table, load_toml
from rams.analysis import Analysis, Figure, Remark, require_distinct, require_known
from rams.detection import Detection
from rams.fault_tree import FaultTree
from rams.markov import Chain
from rams.papers.fuzzy_petri import FuzzyNet
from rams.papers.integrity import Service, TwoChannels
from rams.papers.link_budget import Link
from rams.papers.masking import MaskingGrid
from rams.papers.pfh import Channel, OneOutOfTwo
from rams.papers.risk import FieldRecord, HazardLog, Tolerable
from rams.papers.series import Series
from rams.printed import Comparison, Printed, PrintedTable
from rams.sil import Band

MODEL_FORMAT = 1
MAX_ANALYSES = 100
PAPERS = ("addabbo", "macii", "filip", "senesi", "tao")


class Model(Table, frozen=True, kw_only=True):
    """The kinds are solved in this order, so a table can name the figures of those above it."""

    format: Literal[1]
    name: Annotated[str, Meta(min_length=1, max_length=200)]
    source: Remark = ""
    field_record: tuple[FieldRecord, ...] = ()
    markov: tuple[Chain, ...] = ()
    series: tuple[Series, ...] = ()
    link: tuple[Link, ...] = ()
    detection: tuple[Detection, ...] = ()
    masking: tuple[MaskingGrid, ...] = ()
    channel: tuple[Channel, ...] = ()
    one_out_of_two: tuple[OneOutOfTwo, ...] = ()
    service: tuple[Service, ...] = ()
    two_channels: tuple[TwoChannels, ...] = ()
    fault_tree: tuple[FaultTree, ...] = ()
    band: tuple[Band, ...] = ()
    tolerable: tuple[Tolerable, ...] = ()
    hazard_log: tuple[HazardLog, ...] = ()
    fuzzy_net: tuple[FuzzyNet, ...] = ()
    figure: tuple[Printed, ...] = ()
    figure_table: tuple[PrintedTable, ...] = ()

    def __post_init__(self) -> None:
        names = [analysis.id for _, analysis in self.analyses()]
        if not 1 <= len(names) <= MAX_ANALYSES:
            raise ValueError(
                f"holds {len(names)} analyses; give 1 to {MAX_ANALYSES} tables such as [[markov]] or [[fault_tree]]"
            )
        require_distinct("analyses", names)

    def analyses(self) -> Iterator[tuple[str, Analysis]]:
        for kind in fields(self):
            if isinstance(tables := getattr(self, kind.name), tuple):
                yield from ((kind.name, table) for table in tables if isinstance(table, Analysis))


@dataclass(frozen=True, slots=True)
class Solved:
    model: Model
    figures: tuple[Figure, ...]
    comparisons: tuple[Comparison, ...]


def solve_file(path: Path) -> Solved:
    """Read, validate and solve a model file, or raise `InputError`."""
    model = load_toml(path, Model, MODEL_FORMAT)
    try:
        return solve(model)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def solve(model: Model) -> Solved:
    figures: list[Figure] = []
    known: dict[str, float] = {}
    for kind, analysis in model.analyses():
        try:
            found = [replace(figure, id=f"{analysis.id}.{figure.id}") for figure in analysis.figures(known)]
        except ValueError as error:
            raise ValueError(f'{kind} "{analysis.id}": {error}') from None
        figures += found
        known |= {figure.id: figure.value for figure in found}
    require_distinct("figures", (figure.id for figure in figures))

    claims = [*model.figure, *(cell for table in model.figure_table for cell in table.cells())]
    for claim in claims:
        require_known(f'figure "{claim.id}": of', claim.of, known)
    return Solved(model, tuple(figures), tuple(Comparison(claim, known[claim.of]) for claim in claims))
