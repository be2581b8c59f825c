"""Warnings for cells that are read by the rule, though they hint that something else was meant."""

from collections.abc import Iterator

import polars as pl

from pipeline.market.schema import PRICE, Column, Kind, Table
from pipeline.readers.containers.grid import LINE, TYPED, positions
from pipeline.readers.options import DecimalMark
from pipeline.readers.refusal import place, quoted
from pipeline.readers.shapes import labels, margins
from pipeline.readers.shapes.cells import Cells
from pipeline.readers.values import trimmed

_BARE_THOUSANDS = rf"^[^0-9]*[0-9]+\.[0-9]{{3}}[^0-9.,{TYPED}]*$"
_CODES = "SYNC|MWOF|DESY|TRIP|FAIL"


def unnamed_columns(cells: Cells) -> Iterator[str]:
    """The first column may have no name: pandas writes its row numbers there."""
    names = cells.header.names
    for at in positions(cells.block)[1:]:
        if not "".join(names[int(at) : int(at) + 1]) and trimmed(cells.block[at].cast(pl.String)).count():
            yield f"{cells.header.place}: column {int(at) + 1} has values and no name, and was ignored."


def stated(cells: pl.Series) -> list[str]:
    """Give a column's first cell, if that is nothing but a unit or a zone."""
    first = cells.head(1).cast(pl.String).drop_nulls()
    return [text for text in first if labels.is_unit(text) or labels.zone_in(text)]


def units(text: str, unstated: list[Column]) -> Iterator[str]:
    """A title may give a unit for the whole sheet, and it does not say for which columns."""
    odd = [(column, unit) for column in unstated if (unit := margins.other_unit(text, column))]
    for first, unit in odd[:1]:
        names = ", ".join(column.name for column, _ in odd if column.measure == first.measure)
        yield (
            f"{names} was read as {first.measure}, though {quoted(text)} is stated nearby. If it is in "
            f'{unit}, say so in its own header, as "{first.name} ({unit})".'
        )


def signs(cells: Cells, numbers: dict[str, Kind], table: Table) -> None:
    in_euro = {column.name for column in table.columns if labels.currencies(column.measure) == ["eur"]}
    for field, kind in numbers.items():
        texts = cells.texts(field)
        if kind is PRICE and in_euro:
            cells.doubt(texts.str.contains("£|GBP"), field, "was read as euro, the currency of this column")
        if cells.notation.mark is DecimalMark.COMMA:
            why = f"was read as thousands, since {cells.notation.reason}"
            cells.doubt(texts.str.contains(_BARE_THOUSANDS), field, why)


def percentages(cells: Cells, field: str, values: pl.Series) -> None:
    """A spreadsheet holds 87.5% as 0.875, so a header's % does not say which of the two its cells are."""
    bare = ~cells.texts(field).str.contains("%").fill_null(False) & values.is_not_null()
    cells.forbid(bare & (values > 2), field, "has its % only in the header. Write a half as 0.5 or 50%")
    cells.doubt(bare, field, "was read as it stands, and not as a percentage. Write a half as 0.5 or 50%")


def contract_currency(cells: Cells, field: str, unit: str, contracts: pl.DataFrame) -> None:
    """A contract's price is in sterling just where it has a rate, whatever its header says."""
    sterling = contracts.get_column("xrcd", default=contracts["pcp"].clear(len(contracts))).is_not_null()
    if labels.currencies(unit) == ["gbp"]:
        cells.forbid(~sterling, field, "is in sterling, so its row needs xrcd")
    if labels.currencies(unit) == ["eur"]:
        cells.doubt(sterling, field, "was read as sterling, since its row has xrcd")


def near_codes(instructions: pl.DataFrame) -> Iterator[str]:
    """A code that profiling does not know is ignored, so DESYNC for DESY would lose a shutdown."""
    firsts = instructions.filter(pl.col("code").is_first_distinct(), ~pl.col("code").is_in(_CODES.split("|")))
    near = pl.col("code").str.replace_all("[^A-Z]", "").str.extract(f"^({_CODES})")
    for row in firsts.with_columns(near=near).drop_nulls("near").head(5).iter_rows(named=True):
        yield (
            f"{place(row[LINE], row.get('sheet'))}: instructions with the code {quoted(row['code'])} are "
            f"kept and ignored. Did you mean {row['near']}?"
        )
