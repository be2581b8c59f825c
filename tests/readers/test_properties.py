"""Random tables in random ordinary forms read back the same; damaged files are only ever refused."""

import csv
import io
import json
import random
import zipfile
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import partial
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from pipeline.market.periods import TIME
from pipeline.market.schema import COUNT, PRICING_START
from pipeline.market.tables import INPUT_TABLES
from pipeline.readers.refusal import Refusal, Unused
from tests.readers.test_semopx import HOURLY
from tests.readers.workbooks import WRITERS
from tests.support.semo import xml

DUBLIN = ZoneInfo("Europe/Dublin")
NAMES = ("GU_1", "007", "1e5", "Éire Gáis", 'O\'Neill, Ltd; the "other"', "two\nlines", "NA", "tab\there")


def _value(rng, column, row):
    """Times and dates rise with the row, so that keys differ and ranges run forward."""
    kind, late = column.kind, column.name in ("valid_to", "last_day", "end_time")
    if column.choices:
        return rng.choice(column.choices)
    if kind.scale is not None:
        size = rng.randint(1, 10 ** rng.randint(1, kind.digits + kind.scale) - 1)
        return Decimal(size if column.positive else size * rng.choice((1, -1))).scaleb(-kind.scale)
    if kind is COUNT:
        return rng.randint(1, 9)
    if kind.dtype == TIME:
        return datetime(2021, 3, 1, tzinfo=UTC) + timedelta(
            days=row * 40 + late, minutes=30 * rng.randrange(48) + 5 * (kind is PRICING_START)
        )
    if kind.dtype == pl.Date:
        return date(2021, 1, 1) + timedelta(days=row * 40 + late * 20 + rng.randrange(20))
    return "SYNC" if column.name == "code" else rng.choice(NAMES) + (str(row) if column.key else "")


def _rows(rng, table):
    rows = [{column.name: _value(rng, column, row) for column in table.columns} for row in range(5)]
    for row in rows[1:]:
        for column in table.columns:
            if column.optional and not column.key and column.name != "traded_at" and rng.random() < 0.3:
                row[column.name] = None
    return rows


class Form:
    def __init__(self, rng):
        self.rng = rng
        self.separator = rng.choice(",;\t")
        self.comma, self.grouped, self.brackets, self.local = (rng.random() < 0.5 for _ in range(4))
        self.date = rng.choice(("%Y-%m-%d", "%d/%m/%Y", "%d-%b-%y"))
        self.case = rng.choice((str.lower, str.upper, str.title))
        self.empty = rng.choice(("", "NULL", "null", "N/A", "NaN", "-"))
        self.padding = rng.choice(("", " "))

    def cell(self, column, value):
        if value is None:
            return self.empty
        if isinstance(value, Decimal):
            # The last zero shows which sign is the decimal mark, as some number in a real file does.
            text = f"{abs(value):{',' if self.grouped and column.kind.digits > 4 else ''}f}00"
            text = text.translate(str.maketrans(",.", ".,")) if self.comma else text
            text = f"€{text}" if column.kind.scale == 2 and self.grouped else text
            return text if value > 0 else f"({text})" if self.brackets else f"-{text}"
        if isinstance(value, datetime):
            return value.astimezone(DUBLIN if self.local else UTC).strftime(f"{self.date} %H:%M")
        if isinstance(value, date):
            return value.strftime(self.date)
        return self.case(value) if column.choices else str(value)

    def typed_cell(self, column, value):
        if isinstance(value, datetime):
            return value.astimezone(DUBLIN if self.local else UTC).replace(tzinfo=None)
        return value if value is None or self.rng.random() < 0.8 else self.cell(column, value)

    def lines(self, table, rows, cell):
        columns = self.rng.sample(table.columns, len(table.columns))
        body = [[cell(column, row[column.name]) for column in columns] for row in rows]
        body.insert(self.rng.randrange(len(body)), self.rng.choice(([], [""] * len(columns))))
        titles = self.rng.choice(([], [["Our data"], ["Exported", "2021-01-01"], []]))
        names = [self.case(column.name.replace("_", " ")) for column in columns]
        if self.rng.random() < 0.5:
            names = [
                f"{name} ({c.measure})" if c.measure else name for name, c in zip(names, columns, strict=True)
            ]
        return [*titles, names, *body]

    def as_text(self, table, rows):
        out = io.StringIO()
        quoting, end = self.rng.choice((csv.QUOTE_MINIMAL, csv.QUOTE_ALL)), self.rng.choice(("\n", "\r\n"))
        writer = csv.writer(out, delimiter=self.separator, quoting=quoting, lineterminator=end)
        writer.writerows(
            [f"{self.padding}{c}{self.padding}" for c in line] for line in self.lines(table, rows, self.cell)
        )
        return out.getvalue().encode(self.rng.choice(("utf-8", "utf-8-sig", "utf-16", "cp1252")))

    def as_workbook(self, table, rows, write):
        return write(Sheet=self.lines(table, rows, self.typed_cell))


@pytest.mark.parametrize("table", INPUT_TABLES.values(), ids=INPUT_TABLES)
def test_a_table_in_any_ordinary_form_reads_back_the_same(read, table):
    for seed in range(9):
        rng = random.Random(f"{table.name} {seed}")
        rows, form = _rows(rng, table), Form(rng)
        content = form.as_text(table, rows) if seed < 6 else form.as_workbook(table, rows, WRITERS[seed - 6])
        reading = read(content, timezone="Europe/Dublin" if form.local else None)
        assert reading.tables[table.name].sort("line").select(table.names).to_dicts() == rows, seed
        assert not reading.warnings


def _samples(rng):
    table = rng.choice(list(INPUT_TABLES.values()))
    rows = _rows(rng, table)
    row = {"ResourceName": "GU_1", "StartTime": "2024-06-01T10:00:00", "MeteredMW": 1.5}
    packed = io.BytesIO()
    pl.DataFrame(rows).write_parquet(packed, compression="uncompressed")
    return {
        "text": lambda: Form(rng).as_text(table, rows),
        "numbered": lambda: b"unit_id,trading_day,period,qd\nU,2021-10-31,50,1.5\nU,2021-11-01,1,2\n",
        "report": lambda: pl.DataFrame([row, row]).write_csv().encode(),
        "xml": lambda: xml("PUB_DailyMeterDataD1", row, row),
        "json": lambda: json.dumps({"DatasetName": "PUB_DailyMeterDataD1", "rows": [row, row]}).encode(),
        "auction": HOURLY.encode,
        "parquet": packed.getvalue,
        **{write.__name__: partial(Form(rng).as_workbook, table, rows, write) for write in WRITERS},
    }


_SPLINTERS = (
    b'"',
    b",",
    b";",
    b"\n",
    b"\r",
    b"-",
    b"9" * 30,
    b"e99",
    b"<",
    b"[",
    b"{}",
    b"\xff",
    b"\0",
    b" ",
    b"",
)


def _damaged(rng, content):
    if content.startswith(b"PK") and rng.random() < 0.8:
        out = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(out, "w") as target:
            chosen = rng.choice(
                [max(source.namelist(), key=lambda name: "sheet1" in name or "content" in name)] * 8
                + source.namelist()
            )
            for name in source.namelist():
                target.writestr(
                    name, _damaged(rng, source.read(name)) if name == chosen else source.read(name)
                )
        return out.getvalue()
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(content) + 1)
        splinter = rng.choice((*_SPLINTERS, rng.randbytes(1), content[rng.randrange(at + 1) : at]))
        content = content[:at] + splinter + content[at + rng.choice((0, len(splinter), len(splinter), 9)) :]
    return content


@pytest.mark.parametrize("shape", _samples(random.Random(0)))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(read, shape):
    for seed in range(45):
        rng = random.Random(f"{shape} {seed}")
        with suppress(Refusal, Unused):
            for name, frame in read(_damaged(rng, _samples(rng)[shape]())).tables.items():
                assert frame["line"].dtype == pl.UInt32, (seed, name)
