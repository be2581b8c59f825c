"""A block of rows under their header: values by field name, and refusals that say where."""

from dataclasses import dataclass, field, replace

import polars as pl

from pipeline.market.schema import Column
from pipeline.readers import values
from pipeline.readers.containers.grid import LINE, NO_VALUE, TYPED, Header
from pipeline.readers.refusal import Refusal, place, quoted
from pipeline.readers.remarks import Remarks
from pipeline.readers.values import BadCell, Notation

HEADING = "heading"  # in the long form of a wide sheet, the name of the column that a row came from


@dataclass(frozen=True)
class Cells:
    header: Header
    block: pl.DataFrame
    notation: Notation = Notation()  # noqa: RUF009 - it is frozen
    remarks: Remarks = field(default_factory=Remarks)  # each block has its own, as threads share none

    def __len__(self) -> int:
        return self.block.height

    def head(self, count: int) -> "Cells":
        return replace(self, block=self.block.head(count))

    def where(self, mask: pl.Series) -> "Cells":
        return replace(self, block=self.block.filter(mask))

    @property
    def timezone(self) -> str | None:
        return self.notation.timezone

    def in_zone(self, zone: str | None) -> "Cells":
        return replace(self, notation=replace(self.notation, timezone=zone))

    def at(self, position: int) -> pl.Series:
        return self.block[str(position)] if str(position) in self.block else self._nothing()

    def raw(self, field: str) -> pl.Series:
        """A field that the file lacks is empty."""
        return self.at(self.header.position(field)) if field in self.header else self._nothing()

    def distinct(self, field: str) -> pl.Series:
        return values.trimmed(self.raw(field).unique().cast(pl.String)).drop_nulls()

    def _nothing(self) -> pl.Series:
        return pl.Series(dtype=pl.String).clear(len(self))

    def texts(self, field: str) -> pl.Series:
        """Give the cells that the file holds as text."""
        cells = self.raw(field)
        return cells if cells.dtype == pl.String else self._nothing()

    def filled(self, *fields: str) -> pl.Series:
        """Say whether each row has something in any of the fields."""
        found = self._nothing().is_not_null()
        for name in fields:
            found |= values.trimmed(self.raw(name).cast(pl.String)).is_not_null()
        return found

    def read(self, column: Column, field: str, texts: pl.Series | None = None) -> pl.Series:
        """`texts` are read in place of the field's own cells, which a refusal still quotes."""
        try:
            return values.read(self.raw(field) if texts is None else texts, column, self.notation)
        except BadCell as bad:
            raise Refusal(f"{self.describe(bad.row, field)} {bad.cause}.") from None

    def doubt(self, odd: pl.Series, field: str, how: str) -> None:
        if odd.any():
            self.remarks.warnings.append(f"{self.describe(odd.arg_true()[0], field)} {how}.")

    def forbid(self, bad: pl.Series, field: str, cause: str) -> None:
        if bad.any():
            raise Refusal(f"{self.describe(bad.arg_true()[0], field)} {cause}.")

    def describe(self, row: int, field: str) -> str:
        name = self.header.written(field)
        if HEADING in self.block and name in self.header.names[-2:]:
            name = self.block[HEADING][row]
        text = self.raw(field).slice(row, 1).cast(pl.String)[0] or ""
        shown = text.removesuffix(TYPED).replace(NO_VALUE, "=")
        where = place(self.block[LINE][row], self.header.sheet)
        return f"{where}, column {name}: {quoted(shown) if shown.strip() else 'the cell'}"

    def rows(self, columns: list[pl.Series]) -> pl.DataFrame:
        """Frame the columns, and add where each row came from."""
        # In one piece, or polars would copy the whole file's rows later, to line their pieces up.
        frame = pl.DataFrame([*columns, self.block[LINE]]).rechunk()
        return frame if self.header.sheet is None else frame.with_columns(sheet=pl.lit(self.header.sheet))
