"""A file, recognised by its content, as typed tables."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.market.schema import Table
from pipeline.market.tables import INPUT_TABLES
from pipeline.readers import limits
from pipeline.readers.containers import archive, delimited, ods, text, xlsx
from pipeline.readers.containers.grid import Grid
from pipeline.readers.options import Options
from pipeline.readers.reading import Reader, Reading
from pipeline.readers.refusal import Refusal, Unrecognised, Unused
from pipeline.readers.semo import auctions, records, statements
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


def read(path: Path, options: Options | None = None) -> Reading:
    """Read the tables in one file that is not a zip, or raise Refusal or Unused. Nothing is stored."""
    opening, options = text.opening(path), options or Options()
    if auctions.is_result(opening) and not opening.startswith("PK"):
        return auctions.read(path)
    return _statement_or_tables(path, _inputs(options))


def report_rows(path: Path) -> Iterator[Cells]:
    """Give the rows of a file as they stand, for the fields of SEMO's reports that fill no table."""
    catalogue = _inputs(Options())
    return (cells for grid in _grids(path, catalogue) for _, cells in sections(grid, catalogue))


def checked(options: Options, tables: Iterable[Table] = INPUT_TABLES.values()) -> Options:
    """Refuse options that name a column which none of the tables has."""
    Catalogue(tuple(tables), options, reports=False).require_sound_options()
    return options


def holds_notes(name: str, refusal: Refusal) -> bool:
    """Say whether a refused file that came with a folder or a zip is only a note beside the others."""
    return isinstance(refusal, Unrecognised) and name.lower().endswith((".md", ".toml"))


def _inputs(options: Options) -> Catalogue:
    return Catalogue(tuple(INPUT_TABLES.values()), options, reports=True)


def read_each(
    path: Path, table: Table, options: Options, *, is_found: bool = False
) -> Iterator[tuple[str, Reading]]:
    """Read a file, or each file of a zip, as that table or as the operator's lines."""
    catalogue, shown = Catalogue((table,), options, reports=False), str(path)
    try:
        with TemporaryDirectory() as folder:
            is_zip = archive.is_zip(path)
            for member in archive.unpacked(path, Path(folder)) if is_zip else [archive.Member((), path)]:
                shown = "/".join((str(path), *member.parts))
                try:
                    yield shown, _statement_or_tables(member.file, catalogue)
                except Unused:
                    continue
                except Refusal as refusal:
                    if not ((is_found or is_zip) and holds_notes(shown, refusal)):
                        raise
    except Refusal as refusal:
        raise Refusal(f"{shown}: {refusal}") from None
    except OSError as error:
        raise Refusal(f"{shown} cannot be read: {error.strerror}.") from None


def _statement_or_tables(path: Path, catalogue: Catalogue) -> Reading:
    limits.require_size(path.stat().st_size, limits.FILE_BYTES, "it")
    if statements.is_one(text.opening(path)):
        return statements.read(path, catalogue.options)
    return Reader(catalogue, partial(_grids, path, catalogue)).read()


def _grids(path: Path, catalogue: Catalogue) -> Iterator[Grid]:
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
