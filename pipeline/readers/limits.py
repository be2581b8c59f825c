"""How much one file may hold. There is room for a year of the whole market, in any one table."""

from pipeline.readers.refusal import Refusal

MB = 1_000_000
FILE_BYTES = 1_000 * MB
UNPACKED_BYTES = 1_000 * MB  # of a zip, a workbook or a Parquet file
IN_MEMORY_BYTES = 50 * MB  # of what is parsed whole: JSON, xls, an auction result, a workbook's texts
LINE_BYTES = 1 * MB
ROWS = 20_000_000
HELD_CELLS = 25_000_000  # of a sheet, XML or JSON
JSON_OBJECTS = 1_000_000
COLUMNS = 500
CELL_CHARACTERS = 10_000
TITLE_ROWS = 100
ZIP_MEMBERS = 20_000  # a year of five-minute reports would need six such zips
ZIP_DEPTH = 3


def require_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise Refusal(f"{what} is larger than the limit of {limit // MB:,} MB. Split the file.")


def require_rows(count: int) -> None:
    if count > ROWS:
        raise Refusal(f"it has more rows than the limit of {ROWS:,}. Split the file.")


def require_cells(count: int) -> None:
    if count > HELD_CELLS:
        raise Refusal(
            f"it has more cells than the limit of {HELD_CELLS:,}. Split the file, or save it as CSV."
        )


def require_json_values(count: int) -> None:
    if count > JSON_OBJECTS:
        raise Refusal(
            f"its JSON has more objects and lists than the limit of {JSON_OBJECTS:,}. Split the file."
        )


def require_members(count: int) -> None:
    if count > ZIP_MEMBERS:
        raise Refusal(f"it holds more files than the limit of {ZIP_MEMBERS:,}. Split the zip.")


def require_depth(depth: int) -> None:
    if depth > ZIP_DEPTH:
        raise Refusal(f"it has zips within zips deeper than the limit of {ZIP_DEPTH}. Unpack it first.")


def require_columns(count: int, where: str) -> None:
    if count > COLUMNS:
        raise Refusal(f"{where} has more columns than the limit of {COLUMNS}. Remove those not needed.")


def long_cell(where: str) -> Refusal:
    return Refusal(f"{where}: a cell is longer than the limit of {CELL_CHARACTERS:,} characters.")


def long_line(where: str, limit: int = LINE_BYTES) -> Refusal:
    return Refusal(
        f"{where} is longer than the limit of {limit // MB} MB. A line may have {COLUMNS} columns, "
        f"and a cell {CELL_CHARACTERS:,} characters."
    )
