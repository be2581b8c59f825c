"""The pages on input files, held to the declarations."""

import re
from pathlib import Path

from pipeline.market.tables import INPUT_TABLES
from pipeline.readers import limits
from pipeline.readers.semo import reports

DOCS = Path(__file__).parents[2] / "docs"
COLUMNS = [column for table in INPUT_TABLES.values() for column in table.columns]


def rows(page):
    """Each table row's other cells, by its first; the first such row counts."""
    lines = [
        line.strip("| ").split(" | ") for line in (DOCS / page).read_text().splitlines() if line[:2] == "| "
    ]
    return {cells[0]: cells[1:] for cells in reversed(lines)}


def test_each_table_is_listed_with_its_key_and_optional_columns():
    def written(column):
        name = f"**{column.name}**" if column.key else column.name
        return f"({name})" if column.optional else name

    listed = rows("inputs.md")
    for name, table in INPUT_TABLES.items():
        assert listed[f"`{name}`"] == [", ".join(map(written, table.columns))]


def test_each_code_and_scale_is_listed():
    listed = rows("inputs.md")
    scales = {kind: cells for kinds, cells in listed.items() for kind in kinds.split(", ")}
    for column in COLUMNS:
        if column.choices:
            assert set(column.choices) <= set(re.findall("`(.*?)`", listed[f"`{column.name}`"][0]))
        if column.kind.scale is not None:
            assert scales[column.kind.name] == [str(column.kind.scale), str(column.kind.digits)]


def test_the_limits_are_those_in_force():
    listed = rows("inputs.md")
    for what, limit in {
        "File size": limits.FILE_BYTES,
        "Unpacked size of a zip, a workbook or Parquet": limits.UNPACKED_BYTES,
        "JSON, xls, an auction result, or a workbook's shared texts": limits.IN_MEMORY_BYTES,
        "Files in a zip": limits.ZIP_MEMBERS,
        "Zips within each other": limits.ZIP_DEPTH,
        "Rows": limits.ROWS,
        "Cells in a sheet, XML or JSON": limits.HELD_CELLS,
        "Objects and lists in JSON": limits.JSON_OBJECTS,
        "Columns": limits.COLUMNS,
        "Characters in a cell": limits.CELL_CHARACTERS,
        "A line of CSV": limits.LINE_BYTES,
        "Rows above the header": limits.TITLE_ROWS,
    }.items():
        assert int(listed[what][0].replace(",", "").replace(" MB", "000000")) == limit, what


def test_each_report_is_listed_with_its_names_fields_and_table():
    listed = rows("semo-reports.md")
    for report in reports.REPORTS:
        datasets, fields, fills = listed[report.id]
        assert datasets == (", ".join(report.datasets) or "not known")
        assert all(name in fields for name in report.needed)
        assert fills.startswith(f"`{report.table.name}")
