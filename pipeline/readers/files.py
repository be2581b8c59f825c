"""A file, recognised by its content, as typed tables."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from zoneinfo import available_timezones

import polars as pl

from pipeline.errors import UsageError
from pipeline.market.schema import Table
from pipeline.market.tables import INPUT_TABLES
from pipeline.readers import limits
from pipeline.readers.containers import delimited, text, xlsx
from pipeline.readers.containers.grid import LINE, Grid
from pipeline.readers.options import DecimalMark
from pipeline.readers.reading import Reader, Reading
from pipeline.readers.refusal import Refusal, Unused
from pipeline.readers.semo import auctions, records
from pipeline.readers.shapes.sections import Catalogue

_INPUTS = Catalogue(tuple(INPUT_TABLES.values()), reports=True)
_WEB_PAGE = re.compile(r"<(!doctype html|html|head|body)\b", re.IGNORECASE)
_XML = re.compile(r"<[?!]|<[\w:]+(>\s*<|\s+[\w:]+\s*=|\s*/>)")
_JSON = re.compile(r'\{\s*["}]|\[\s*[\[\]{]')
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (.xls), or has a password. Save it as xlsx, with no password",
    b"\x1f\x8b": "packed with gzip. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"%PDF": "a PDF document. Export the table as CSV or xlsx",
}


def read(path: Path, timezone: str | None = None, mark: DecimalMark | None = None) -> Reading:
    """The input tables in a file. Raises Refusal, or Unused."""
    if auctions.is_result(text.opening(path)):
        return auctions.read(path)
    return Reader(_INPUTS, timezone, mark).read(_grids(path, _INPUTS))


def read_table(
    path: Path,
    table: Table,
    timezone: str | None = None,
    mark: DecimalMark | None = None,
    warn: Callable[[str], None] | None = None,
) -> pl.DataFrame:
    """A table that the caller declares, with all its columns and `line`, from a file in any form."""
    catalogue = Catalogue((table,), reports=False)
    empty = table.empty().with_row_index(LINE).select(*table.names, LINE)
    try:
        reading = Reader(catalogue, known_zone(timezone), mark).read(_grids(path, catalogue))
    except Unused:
        return empty
    except Refusal as refusal:
        raise Refusal(f"{path}: {refusal}") from None
    except OSError as error:
        raise Refusal(f"{path} cannot be read: {error.strerror}.") from None
    if warn:
        for warning in reading.warnings:
            warn(f"{path}: {warning}")
    return pl.concat([empty, reading.tables[table.name]], how="diagonal")


def known_zone(name: str | None) -> str | None:
    """The zone's own spelling."""
    if name is None:
        return None
    for zone in available_timezones() - {"localtime", "Factory"}:
        if zone.lower() == name.strip().lower():
            return zone
    raise UsageError(f"{name!r} is not a time zone. Irish time is Europe/Dublin.")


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
    elif start.startswith((b"PK\3\4", b"PK\5\6")):
        yield from xlsx.grids(path)
    elif _WEB_PAGE.match(opening := text.opening(path)):
        raise Refusal("it is a web page (HTML), perhaps an error page that was saved in place of a report.")
    elif _XML.match(opening):
        yield records.xml_grid(path)
    elif _JSON.match(opening):
        yield records.json_grid(path)
    else:
        yield delimited.grid(path, catalogue.is_known)
