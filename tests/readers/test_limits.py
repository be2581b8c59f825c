"""Past a limit a file is refused, also by a process that may use no more than 2 GB."""

import shutil
import string
import subprocess
import zipfile

import polars as pl
import pytest

from pipeline.readers import limits
from tests.readers.test_archive import zipped
from tests.readers.test_xlsx import PRICES
from tests.readers.workbooks import Raw, ods, workbook
from tests.support.command import SEMSETTLE

HEADER = b"period_start,pimb\n"
FIELDS = "".join(f' {letter}=""' for letter in string.ascii_letters).encode()
SHEET = "xl/worksheets/sheet1.xml"


def _sparse(path):
    with path.open("wb") as file:
        file.write(HEADER)
        file.truncate(limits.FILE_BYTES + 1)


def _with_sheet(path, pieces, declared=None, doctype=b""):
    path.write_bytes(workbook(A=PRICES))
    with zipfile.ZipFile(path) as source:
        parts = {name: source.read(name) for name in source.namelist() if name != SHEET}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name, content in parts.items():
            target.writestr(name, content)
        target.writestr(
            SHEET, doctype + b"<worksheet><sheetData>" + b"".join(pieces) + b"</sheetData></worksheet>"
        )
        if declared:
            target.getinfo(SHEET).file_size = declared


def _text(*pieces):
    return lambda path: path.write_bytes(b"".join(pieces))


def _late_cell(path):
    """The rows above it would take more memory than there is."""
    with path.open("wb") as file:
        file.write(b"unit_id,period_start,qd,qm,qex,qfpn,qaa_mw,qavailo_mw,fss,loss_factor\n")
        file.writelines([b"U,20201126,1,,,,,,,\n" * 100_000] * 80)
        file.write(b"U" * 10_001 + b",20201126,1,,,,,,,\n")


def _many_rows(path):
    pl.select(pimb=pl.repeat(1, limits.ROWS + 1, dtype=pl.Int8)).write_parquet(path)


def _long_texts(path):
    texts = pl.Series("unit_id", ["x" * 1_000_000], pl.Enum(["x" * 1_000_000])).gather([0] * 100_000)
    texts.to_frame().with_columns(participant=pl.lit("P"), kind=pl.lit("dsu")).write_parquet(path)


def _large_zip(path):
    """Its sizes are declared and not real, which is all that is looked at before unpacking."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target:
        target.writestr("a.csv", HEADER)
        target.getinfo("a.csv").file_size = limits.UNPACKED_BYTES + 1


def _nested(path):
    content = HEADER
    for _ in range(limits.ZIP_DEPTH + 1):
        content = zipped({"a": content})
    path.write_bytes(content)


_REPEATED = Raw(
    '<table:table-cell table:number-columns-repeated="9999999999"><text:p>x</text:p></table:table-cell>'
)
PAST_A_LIMIT = {
    "zip size": (_large_zip, "unpacked, it is larger than the limit"),
    "zip members": (
        lambda path: path.write_bytes(zipped(dict.fromkeys(map(str, range(limits.ZIP_MEMBERS + 1)), b""))),
        "more files than the limit",
    ),
    "zip depth": (_nested, "deeper than the limit of 3"),
    "ods repeats": (_text(ods(A=[[_REPEATED]])), "more columns than the limit of 500"),
    "size": (_sparse, "larger than the limit of 1,000 MB"),
    "columns": (_text(b"period_start,pimb", b",x" * 600, b"\n"), "more columns than the limit of 500"),
    "cell": (_text(HEADER, b"2020-11-26 00:00,", b"1" * 10_001, b"\n"), "limit of 10,000 characters"),
    "late cell": (_late_cell, "line 8000002, column 1: a cell is longer than the limit"),
    "open quote": (_text(HEADER, b'"', b"2020-11-26 00:00,1\n" * 10_000), "limit of 10,000 characters"),
    "rows": (lambda path: path.write_bytes(HEADER + b"1\n" * (limits.ROWS + 1)), "more rows than the limit"),
    "line": (_text(HEADER, b"," * 20_000_000), "line 2 is longer than the limit of 1 MB"),
    "unpacked": (lambda path: _with_sheet(path, [], 2_000_000_000), "unpacked, it is larger than the limit"),
    "far cell": (
        lambda path: _with_sheet(path, [b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>']),
        "more columns than the limit of 500",
    ),
    "sheet cell": (
        lambda path: _with_sheet(path, [b'<row><c t="str"><v>', b"x" * 5_000_000, b"</v></c></row>"]),
        "limit of 10,000 characters",
    ),
    "sheet cells": (
        lambda path: _with_sheet(path, [b"<row>" + b"<c></c>" * 500 + b"</row>"] * 50_100),
        "more cells than the limit",
    ),
    "xml cells": (
        lambda path: path.write_bytes(b"<OutboundData>" + (b"<a" + FIELDS + b"/>\n") * 481_000),
        "more cells than the limit",
    ),
    "xml entities": (_text(b'<!DOCTYPE a [<!ENTITY b "c">]><OutboundData a="&b;"/>'), "DOCTYPE"),
    "sheet entities": (
        lambda path: _with_sheet(path, [b"&b;"], doctype=b'<!DOCTYPE a [<!ENTITY b "c">]>'),
        "DOCTYPE",
    ),
    "xml cell": (_text(b'<OutboundData><a b="', b"x" * 5_000_000, b'"/>'), "limit of 10,000 characters"),
    "json objects": (_text(b"[", b"{}," * 1_000_000, b"{}]"), "more objects and lists than the limit"),
    "parquet rows": (_many_rows, "more rows than the limit"),
    "parquet cell": (_long_texts, "limit of 10,000 characters"),
}


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (write, _) in PAST_A_LIMIT.items():
        write(folder / name)
    # Threads and their arenas take address space by the core, so their number is fixed.
    capped = 'ulimit -v 2000000; POLARS_MAX_THREADS=2 exec "$@"'
    command = ["bash", "-c", capped, "-", SEMSETTLE, "--home", "home", "ingest", *PAST_A_LIMIT]
    finished = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    shutil.rmtree(folder)
    assert finished.returncode == 1, finished.stderr
    return {line.split(": ")[1]: line for line in finished.stderr.splitlines()}


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_under_a_memory_cap(messages, name):
    assert PAST_A_LIMIT[name][1] in messages[name]


def test_a_cell_at_the_limit_is_taken(cells):
    name = "é" + "a" * (limits.CELL_CHARACTERS - 1)
    assert cells(f"unit_id,participant,kind\nU,{name},dsu\n", "participant") == [name]
