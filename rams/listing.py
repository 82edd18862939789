"""A solved model, as lines for the terminal or as JSON."""

import json
import math
import textwrap
from collections.abc import Iterator, Sequence

from rams.analysis import Figure, scientific
from rams.model import Solved
from rams.papers.fuzzy_petri import FuzzyNet
from rams.printed import Agreement, Comparison

_WIDTH = 110


def figure_json(figure: Figure) -> str:
    members = {"members": figure.members} if figure.members else {}
    return json.dumps({"id": figure.id, "value": _number(figure.value), **members})


def comparison_json(paper: str, comparison: Comparison) -> str:
    claim = comparison.claim
    return json.dumps(
        {
            "id": f"{paper}.{claim.id}",
            "printed": claim.printed,
            "computed": _number(comparison.computed),
            "relation": claim.relation,
            "agreement": comparison.agreement,
            "where": claim.where or None,
            "erratum": claim.erratum or None,
        }
    )


def figure_lines(solved: Solved) -> Iterator[str]:
    """A line for each figure, but a net's scenarios as a table, so that its outcomes stand side by side."""
    values = {figure.id: figure.value for figure in solved.figures}
    tables = [line for net in solved.model.fuzzy_net for line in _net_lines(net, values)]
    listed = [figure for figure in solved.figures if figure.id in values]
    rows = [
        (figure.id, " and ".join(figure.members))
        if figure.members and math.isnan(figure.value)
        else (figure.id, f"{scientific(figure.value):11} {' and '.join(figure.members)}")
        for figure in listed
    ]
    yield solved.model.name
    yield from tables
    yield from _aligned(rows)


def comparison_lines(paper: str, solved: Solved) -> Iterator[str]:
    rows = [("figure", "printed", "computed", "", "")]
    for comparison in solved.comparisons:
        claim = comparison.claim
        printed = "" if claim.printed is None else scientific(claim.printed, 6)
        rows.append(
            (
                f"{paper}.{claim.id}",
                f"< {printed}" if claim.relation == "below" else printed,
                scientific(comparison.computed),
                comparison.agreement.upper()
                if comparison.agreement is Agreement.DIFFERS
                else comparison.agreement,
                claim.where,
            )
        )
    errata = ["", *(comparison.claim.erratum for comparison in solved.comparisons)]
    yield solved.model.name
    for line, erratum in zip(_aligned(rows), errata, strict=True):
        yield line
        yield from textwrap.wrap(erratum, _WIDTH, initial_indent="    ! ", subsequent_indent="      ")


def _net_lines(net: FuzzyNet, values: dict[str, float]) -> Iterator[str]:
    """Takes the figures that it shows out of `values`."""
    if net.scenarios:
        rows = [(net.id, *(scenario.id for scenario in net.scenarios))]
        for place in net.outcomes:
            tokens = (values.pop(f"{net.id}.{scenario.id}.{place}") for scenario in net.scenarios)
            rows.append((place, *(scientific(token, 3) for token in tokens)))
        yield from _aligned(rows)
        yield ""


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "".join(f"  {cell:{width}}" for cell, width in zip(row, widths, strict=True)).rstrip()


def _number(value: float) -> float | None:
    """JSON has neither NaN nor infinity."""
    return value if math.isfinite(value) else None
