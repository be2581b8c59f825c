"""Warnings for cells that are read by the rule, though they hint that something else was meant."""

from collections.abc import Iterator

import polars as pl

from pipeline.market.schema import PRICE, Kind
from pipeline.readers.containers.grid import LINE, TYPED, plain, positions
from pipeline.readers.options import DecimalMark
from pipeline.readers.refusal import place, quoted
from pipeline.readers.shapes.cells import Cells
from pipeline.readers.values import trimmed

_SLASHED = r"^\s*([0-9]{1,2})/([0-9]{1,2})/[0-9]{2}"
# A spreadsheet with American settings pads no day or month, and has a 12-hour clock.
_AMERICAN = r"(?i)^\s*([0-9]/|[0-9]{2}/[0-9]/)|[ap]m\s*$"
_BARE_THOUSANDS = rf"^[^0-9]*[0-9]+\.[0-9]{{3}}[^0-9.,{TYPED}]*$"
_CODES = "SYNC|MWOF|DESY|TRIP|FAIL"


def unnamed_columns(cells: Cells) -> Iterator[str]:
    """The first column may have no name: pandas writes its row numbers there."""
    names = cells.header.names
    for at in positions(cells.block)[1:]:
        if not "".join(names[int(at) : int(at) + 1]) and trimmed(cells.block[at].cast(pl.String)).count():
            yield f"{cells.header.place}: column {int(at) + 1} has values and no name, and was ignored."


def month_first(cells: Cells, fields: list[str]) -> Iterator[str]:
    for field in fields:
        texts = cells.texts(field)
        if not texts.head(100).str.contains(_SLASHED).any():
            continue
        day, month = (texts.str.extract(_SLASHED, group).cast(pl.Int8) for group in (1, 2))
        if (day > 12).any():
            return
        for row in (texts.str.contains(_AMERICAN) & (day != month)).arg_true().head(1):
            yield (
                f"{cells.describe(row, field)} was read day first, as all dates with slashes are. If its "
                "month comes first, withdraw the file, and write its dates as 2020-11-26."
            )
            return


def signs(cells: Cells, numbers: dict[str, Kind]) -> Iterator[str]:
    for field, kind in numbers.items():
        texts, name = cells.texts(field), cells.header.written(field)
        column = f"{cells.header.place}: column {quoted(name)}"
        if "%" in name and not texts.str.contains("%").any():
            yield f"{column} was read as it stands, and not as percentages. Write a half as 0.5 or 50%."
        if kind is PRICE and not plain(field).startswith("pcp"):
            if "£" in name or "$" in name:
                yield f"{column} was read as euro, the currency of this column."
            for row in texts.str.contains("£|GBP").arg_true().head(1):
                yield f"{cells.describe(row, field)} was read as euro, the currency of this column."
        if cells.notation.mark is DecimalMark.COMMA:
            for row in texts.str.contains(_BARE_THOUSANDS).arg_true().head(1):
                yield f"{cells.describe(row, field)} was read as thousands, since {cells.notation.reason}."


def near_codes(instructions: pl.DataFrame) -> Iterator[str]:
    """A code that profiling does not know is ignored, so DESYNC for DESY would lose a shutdown."""
    firsts = instructions.filter(pl.col("code").is_first_distinct(), ~pl.col("code").is_in(_CODES.split("|")))
    near = pl.col("code").str.replace_all("[^A-Z]", "").str.extract(f"^({_CODES})")
    for row in firsts.with_columns(near=near).drop_nulls("near").head(5).iter_rows(named=True):
        yield (
            f"{place(row[LINE], row.get('sheet'))}: instructions with the code {quoted(row['code'])} are "
            f"kept and ignored. Did you mean {row['near']}?"
        )
