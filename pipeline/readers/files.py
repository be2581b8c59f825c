"""A file, recognised by its content, as typed tables."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from pipeline.market.schema import Table
from pipeline.market.tables import INPUT_TABLES
from pipeline.readers import limits
from pipeline.readers.containers import archive, delimited, ods, text, xlsx
from pipeline.readers.containers.grid import LINE, Grid
from pipeline.readers.options import DecimalMark, Options
from pipeline.readers.reading import Reader, Reading
from pipeline.readers.refusal import Refusal, Unused
from pipeline.readers.semo import auctions, records
from pipeline.readers.shapes.catalogue import Catalogue
from pipeline.readers.shapes.cells import Cells
from pipeline.readers.shapes.sections import sections

_WEB_PAGE = re.compile(r"<(!doctype html|html|head|body)\b", re.IGNORECASE)
_XML = re.compile(r"<[?!]|<[\w:]+(>\s*<|\s+[\w:]+\s*=|\s*/>)")
_JSON = re.compile(r'\{\s*["}]|\[\s*[\[\]{]')
_NOT_READ = {
    b"\x1f\x8b": "packed with gzip. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"%PDF": "a PDF document. Export the table as CSV or xlsx",
}
# These kinds of content are not grids. Each has a test of a file's opening text, and a reader of its own.
_DOCUMENTS: tuple[tuple[Callable[[str], bool], Callable[[Path], Reading]], ...] = (
    (auctions.is_result, auctions.read),
)


def read(path: Path, options: Options | None = None) -> Reading:
    """The input tables in one file, which is not a zip. It stores nothing, and raises Refusal or Unused."""
    opening = text.opening(path)
    for is_one, reader in _DOCUMENTS:
        if is_one(opening) and not opening.startswith("PK"):
            return reader(path)
    return _tables(path, _inputs(options or Options()))


def report_rows(path: Path) -> Iterator[Cells]:
    """The rows of a file as they stand, for the fields of SEMO's reports that fill no table."""
    catalogue = _inputs(Options())
    return (cells for grid in _grids(path, catalogue) for _, cells in sections(grid, catalogue))


def checked(options: Options) -> Options:
    """The options, if every column that they name is one of an input table."""
    _inputs(options).require_sound_options()
    return options


def _inputs(options: Options) -> Catalogue:
    return Catalogue(tuple(INPUT_TABLES.values()), options, reports=True)


def read_table(
    path: Path,
    table: Table,
    timezone: str | None = None,
    mark: DecimalMark | None = None,
    warn: Callable[[str], None] | None = None,
    *,
    options: Options | None = None,
) -> pl.DataFrame:
    """A table that the caller declares, with all its columns and `line`, from a file in any form or a zip."""
    options = options or Options()
    options = replace(options, timezone=timezone or options.timezone, mark=mark or options.mark)
    catalogue = Catalogue((table,), options, reports=False)
    frames, shown = [table.empty().with_row_index(LINE).select(*table.names, LINE)], str(path)
    try:
        with TemporaryDirectory() as folder:
            members = (
                archive.unpacked(path, Path(folder)) if archive.is_zip(path) else [archive.Member((), path)]
            )
            for member in members:
                shown = "/".join((str(path), *member.parts))
                try:
                    reading = _tables(member.file, catalogue)
                except Unused:
                    continue
                frames.append(reading.tables[table.name])
                if warn:
                    for warning in reading.warnings:
                        warn(f"{shown}: {warning}")
    except Refusal as refusal:
        raise Refusal(f"{shown}: {refusal}") from None
    except OSError as error:
        raise Refusal(f"{shown} cannot be read: {error.strerror}.") from None
    return pl.concat(frames, how="diagonal")


def _tables(path: Path, catalogue: Catalogue) -> Reading:
    return Reader(catalogue, partial(_grids, path, catalogue)).read()


def _grids(path: Path, catalogue: Catalogue) -> Iterator[Grid]:
    limits.require_size(path.stat().st_size, limits.FILE_BYTES, "it")
    with path.open("rb") as file:
        start = file.read(8)
    for signature, what in _NOT_READ.items():
        if start.startswith(signature):
            raise Refusal(f"it is {what}.")
    if start.startswith(b"PAR1"):
        from pipeline.readers.containers import parquet  # pyarrow is slow to import

        yield parquet.grid(path)
    elif start.startswith(b"\xd0\xcf\x11\xe0"):
        from pipeline.readers.containers import xls

        yield from xls.grids(path)
    elif (zipped := archive.kind(path)) == "zip":
        raise Refusal("it is a zip of files, where one file was expected.")
    elif zipped:
        yield from (xlsx if zipped == "xlsx" else ods).grids(path)
    elif _WEB_PAGE.match(opening := text.opening(path)):
        raise Refusal("it is a web page (HTML), perhaps an error page that was saved in place of a report.")
    elif _XML.match(opening):
        yield records.xml_grid(path)
    elif _JSON.match(opening):
        yield records.json_grid(path)
    else:
        yield delimited.grid(path, catalogue.is_known)
