"""Tables as text, CSV, Parquet and xlsx. Users' text stays text in all of them."""

import io
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import polars as pl

from pipeline.errors import SettlementError, UsageError
from pipeline.market.schema import FLAG
from pipeline.market.tables import INPUT_TABLES
from pipeline.store import files

if TYPE_CHECKING:
    from pipeline.analysis.sheets import Sheet

_FLAGS = {column.name for table in INPUT_TABLES.values() for column in table.columns if column.kind is FLAG}
# A fraction of a second shows only where there is one.
_TIME_FORMAT = "%Y-%m-%dT%H:%M:%S%.f"
_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r\n])"  # noqa: RUF001 - Excel takes the full-width signs too
_NUMBER = r"^-[0-9]+(\.[0-9]+)?$"
_ROWS_AT_A_TIME = 200_000


def as_text(frame: pl.DataFrame) -> pl.DataFrame:
    """Every value as it prints: times in UTC, numbers at their full scale. A missing one stays null."""
    return frame.select(_text(pl.nth(at), *column) for at, column in enumerate(frame.schema.items()))


def _text(values: pl.Expr, name: str, dtype: pl.DataType) -> pl.Expr:
    if isinstance(dtype, pl.Datetime):
        if dtype.time_zone is None:  # a query's local time must not pass for UTC
            return values.dt.strftime(_TIME_FORMAT)
        return values.dt.convert_time_zone("UTC").dt.strftime(f"{_TIME_FORMAT}Z")
    if _is_flag(name, dtype):
        return values.cast(pl.String).str.strip_chars_end("0").str.strip_suffix(".")
    return values.cast(pl.String)


def _is_flag(name: str, dtype: pl.DataType) -> bool:
    return name in _FLAGS and dtype == FLAG.dtype


def csv_blocks(frame: pl.DataFrame) -> Iterator[str]:
    """The header and then the rows, a block at a time, so that a long table is never held twice."""
    header = pl.DataFrame([frame.columns], orient="row")
    for block in (header, *frame.iter_slices(_ROWS_AT_A_TIME)):
        texts = [at for at, dtype in enumerate(block.dtypes) if not dtype.is_numeric()]
        cells = as_text(block).with_columns(_neutralised(pl.nth(at)) for at in texts)
        yield cells.write_csv(include_header=False)


def _neutralised(text: pl.Expr) -> pl.Expr:
    """An apostrophe stops a spreadsheet from running a cell. Empty text becomes an empty cell."""
    runs = text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)
    return pl.when(text != "").then(pl.when(runs).then(text.str.replace("^", "'")).otherwise(text))


def write_csv(frame: pl.DataFrame, path: Path) -> None:
    with output_file(path) as file:
        file.writelines(block.encode() for block in csv_blocks(frame))


def write_parquet(frame: pl.DataFrame, path: Path) -> None:
    content = io.BytesIO()
    frame.write_parquet(content)
    with output_file(path) as file:
        file.write(content.getbuffer())


def write_workbook(
    tables: Mapping[str, "pl.DataFrame | Sheet"],
    path: Path,
    progress: Callable[[int, int], None] | None = None,
    *,
    figures: Collection[str] = (),
) -> None:
    """A sheet for each table, with typed cells under a frozen header. `figures` is as in a Sheet."""
    from pipeline.analysis import sheets  # XlsxWriter is slow to import, and most commands write none

    given = {
        name: sheets.Sheet(each, figures=figures) if isinstance(each, pl.DataFrame) else each
        for name, each in tables.items()
    }
    plain = {name: replace(each, frame=_plain_flags(each.frame)) for name, each in given.items()}
    with output_file(path) as file:
        file.write(sheets.render(plain, progress))


def write_table(name: str, frame: pl.DataFrame, path: Path) -> None:
    """As xlsx or Parquet if the file's name ends so, and otherwise as CSV."""
    if path.suffix.lower() == ".xlsx":
        write_workbook({name: frame}, path)
    else:
        (write_parquet if path.suffix.lower() == ".parquet" else write_csv)(frame, path)


def _plain_flags(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.cast({name: pl.Float64 for name, dtype in frame.schema.items() if _is_flag(name, dtype)})


@contextmanager
def output_file(path: Path) -> Iterator[BinaryIO]:
    """A file that a user asked for. It appears whole or not at all, and an earlier one stays until then."""
    if path.is_dir():
        raise UsageError(f"{path} is a folder. Name a file to write.")
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device, such as /dev/stdout, must not be replaced.
            with path.open("wb") as file:
                yield file
        else:
            with files.replacing(path.resolve()) as temporary, temporary.open("wb") as file:
                yield file
    except OSError as error:
        raise SettlementError(f"{path} could not be written: {error.strerror or error}.") from None
