"""Figures as a paper prints them, to be held against those that its own inputs give."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Literal

from msgspec import Meta, field

from crossing.tomlfile import Table
from rams.analysis import Name, Remark


class Agreement(StrEnum):
    AGREES = "agrees"
    DIFFERS = "differs"
    NOT_PRINTED = "not printed"


class Printed(Table, frozen=True, kw_only=True):
    id: Name
    of: str
    """The id of the computed figure."""
    printed: float | None = None
    relation: Literal["equal", "below"] = "equal"
    where: Remark = ""
    erratum: Remark = ""
    """Why the paper is wrong here, or at odds with itself."""

    def agreement(self, computed: float) -> Agreement:
        """A figure agrees if it rounds to the digits that are printed, or is cut off to them."""
        if self.printed is None:
            return Agreement.NOT_PRINTED
        if self.relation == "below":
            agrees = computed < self.printed
        elif self.printed == 0:
            agrees = computed == 0
        else:
            last_digit = 10.0 ** int(Decimal(repr(self.printed)).normalize().as_tuple().exponent)
            excess = (computed / self.printed - 1) * abs(self.printed) / last_digit
            agrees = -0.5 - 1e-6 <= excess < 1 - 1e-6
        return Agreement.AGREES if agrees else Agreement.DIFFERS


class Row(Table, frozen=True, kw_only=True):
    id: Name
    printed: tuple[float, ...]
    erratum: Remark = ""
    erratum_in: str = ""
    """The column that the erratum is about."""


class PrintedTable(Table, frozen=True, kw_only=True):
    """Its cells are the figures `<of>.<row>.<column>`."""

    of: Name
    where: Remark = ""
    columns: Annotated[tuple[Name, ...], Meta(min_length=1)]
    rows: tuple[Row, ...] = field(name="row")

    def __post_init__(self) -> None:
        for row in self.rows:
            if len(row.printed) != len(self.columns):
                raise ValueError(f'row "{row.id}": give {len(self.columns)} numbers, one for each column')
            if row.erratum and row.erratum_in not in self.columns:
                raise ValueError(f'row "{row.id}": set erratum_in to one of the columns')

    def cells(self) -> Iterator[Printed]:
        for row in self.rows:
            for column, value in zip(self.columns, row.printed, strict=True):
                name = f"{row.id}.{column}"
                erratum = row.erratum if column == row.erratum_in else ""
                yield Printed(
                    id=name, of=f"{self.of}.{name}", printed=value, where=self.where, erratum=erratum
                )


@dataclass(frozen=True, slots=True)
class Comparison:
    claim: Printed
    computed: float

    @property
    def agreement(self) -> Agreement:
        return self.claim.agreement(self.computed)

    @property
    def is_unexplained(self) -> bool:
        return self.agreement is Agreement.DIFFERS and not self.claim.erratum
