"""A block of rows under their header: values by field name, and refusals that say where."""

import re
from dataclasses import dataclass, replace

import polars as pl

from pipeline.market.schema import Column
from pipeline.readers import values
from pipeline.readers.containers.grid import LINE, NO_VALUE, TYPED, Header
from pipeline.readers.refusal import Refusal, place, quoted
from pipeline.readers.values import BadCell, Notation

_TOTALS = re.compile(r"\s*(grand |sub-?)?(totals?|sum):?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Cells:
    header: Header
    block: pl.DataFrame
    notation: Notation = Notation()  # noqa: RUF009 - it is frozen

    def __len__(self) -> int:
        return self.block.height

    def head(self, count: int) -> "Cells":
        return replace(self, block=self.block.head(count))

    def where(self, mask: pl.Series) -> "Cells":
        return replace(self, block=self.block.filter(mask))

    def raw(self, field: str) -> pl.Series:
        """Empty for a field that the file lacks."""
        position = str(self.header.position(field)) if field in self.header else ""
        return self.block[position] if position in self.block else self._nothing()

    def _nothing(self) -> pl.Series:
        return pl.Series(dtype=pl.String).clear(len(self))

    def texts(self, field: str) -> pl.Series:
        """The cells that the file holds as text."""
        cells = self.raw(field)
        return cells if cells.dtype == pl.String else self._nothing()

    def filled(self, *fields: str) -> pl.Series:
        """Whether each row has something in any of the fields."""
        found = self._nothing().is_not_null()
        for field in fields:
            found |= values.trimmed(self.raw(field).cast(pl.String)).is_not_null()
        return found

    def read(self, column: Column, field: str) -> pl.Series:
        try:
            return values.read(self.raw(field), column, self.notation)
        except BadCell as bad:
            totals = any(
                _TOTALS.fullmatch(str(cell))
                for cell in self.block.select(pl.col(pl.String), LINE).row(bad.row)
            )
            hint = " If this is a row of totals, remove it." if totals else ""
            raise Refusal(f"{self.describe(bad.row, field)} {bad.cause}.{hint}") from None

    def forbid(self, bad: pl.Series, field: str, cause: str) -> None:
        if bad.any():
            raise Refusal(f"{self.describe(bad.arg_true()[0], field)} {cause}.")

    def describe(self, row: int, field: str) -> str:
        name = self.header.written(field)
        text = self.raw(field).slice(row, 1).cast(pl.String)[0] or ""
        shown = text.removesuffix(TYPED).replace(NO_VALUE, "=")
        where = place(self.block[LINE][row], self.header.sheet)
        return f"{where}, column {name}: {quoted(shown) if shown.strip() else 'the cell'}"

    def rows(self, columns: list[pl.Series]) -> pl.DataFrame:
        """The columns, with where each row came from."""
        # In one piece, or polars would copy the whole file's rows later, to line their pieces up.
        frame = pl.DataFrame([*columns, self.block[LINE]]).rechunk()
        return frame if self.header.sheet is None else frame.with_columns(sheet=pl.lit(self.header.sheet))
