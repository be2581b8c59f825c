"""DuckDB over read-only views of the current results and the inputs as they stand."""

from collections.abc import Callable
from functools import cached_property, partial

import duckdb
import polars as pl

from pipeline.analysis import export, export_inputs
from pipeline.errors import SettlementError, UsageError
from pipeline.market.results import APPENDIX_M, CHARGES, FINDINGS, HELD, QUERIES
from pipeline.market.schema import Table
from pipeline.market.tables import INPUT_TABLES
from pipeline.rules import stages
from pipeline.settlement import evidence
from pipeline.settlement.home import Home
from pipeline.settlement.resettlement import query_log
from pipeline.settlement.since.published import what_is_held
from pipeline.store.snapshot import Snapshot

# The database is in memory and is handed its rows, so it needs no file, extension or network.
_SANDBOX = """
    SET TimeZone = 'UTC';
    SET temp_directory = '';
    SET enable_progress_bar = false;
    SET python_enable_replacements = false;
    SET autoinstall_known_extensions = false;
    SET autoload_known_extensions = false;
    SET enable_external_access = false;
    SET lock_configuration = true;
"""
# DESCRIBE, SHOW and SUMMARIZE are kinds of SELECT, and a PIVOT is a MULTI.
_READING = {"SELECT", "EXPLAIN", "MULTI"}
# The types that polars prints. DuckDB itself turns the others, such as lists and intervals, into text.
_TIMES = {"date", "timestamp", "timestamp with time zone"}
_PLAIN = {"boolean", "varchar", "decimal", "double", "float"}
_PLAIN |= {"tinyint", "smallint", "integer", "bigint", "hugeint", "ubigint"}


class _View:
    """A table that DuckDB can describe at once, and that is read only if a query scans it."""

    def __init__(self, table: Table, read: Callable[[], pl.DataFrame]) -> None:
        self._table = table
        self._read = read
        self.failure: SettlementError | OSError | None = None  # DuckDB keeps only an exception's text

    @cached_property
    def _rows(self) -> pl.DataFrame:
        try:
            return self._read().select(self._table.exported)
        except (SettlementError, OSError) as error:
            self.failure = error
            raise

    def __arrow_c_schema__(self) -> object:
        return self._table.empty().select(self._table.exported).schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._rows.__arrow_c_stream__()


def query(home: Home, text: str) -> pl.DataFrame:
    if text.encode(errors="replace").decode() != text:
        raise UsageError("The query is not UTF-8 text.")
    snapshot = home.store.snapshot()
    views = {
        name: _View(t, partial(_read, home, snapshot, t))
        for name, t in {**export.tables(), CHARGES.name: CHARGES}.items()
    }
    with duckdb.connect(":memory:") as database:
        database.execute(_SANDBOX)
        for name, view in views.items():
            database.register(name, view)
        try:
            return _answer(database, text)
        except duckdb.PermissionException:
            raise UsageError(
                "A query can read only this home's tables: no file, address or extension."
            ) from None
        except duckdb.Error as error:
            failures = (view.failure for view in views.values() if view.failure)
            raise next(failures, UsageError(f"The query failed. {error}")) from None


def warnings(home: Home) -> list[str]:
    """A query cannot tell a partial day from a whole one, so its user is told of each."""
    partial = {day: run for day, run in home.store.runs.current().items() if day in run.partial}
    return what_is_held(home.store.runs.read(HELD, partial))


def _answer(database: duckdb.DuckDBPyConnection, text: str) -> pl.DataFrame:
    statements = database.extract_statements(text)
    if len(statements) != 1:
        raise UsageError(f"Give one query, not {len(statements)}. `SHOW TABLES` lists the tables.")
    answer = database.sql(text) if statements[0].type.name in _READING else None
    if answer is None:
        raise UsageError("The tables are read-only. Give a query such as SELECT, DESCRIBE or SHOW TABLES.")
    columns = (f"{_printable(f'#{at}', kind.id)} AS c{at}" for at, kind in enumerate(answer.types, start=1))
    frame: pl.DataFrame = answer.project(", ".join(columns)).pl()
    frame.columns = _distinct(answer.columns)
    return frame


def _printable(column: str, kind: str) -> str:
    if kind in _TIMES:
        # polars panics at 'infinity'.
        fits = f"{column} IS NULL OR year({column}) BETWEEN 1 AND 9999"
        refusal = f"error({column} || ' is out of range. Cast it to VARCHAR.')"
        return f"CASE WHEN {fits} THEN {column} ELSE {refusal} END"
    return column if kind in _PLAIN else f"{column}::VARCHAR"


def _distinct(names: list[str]) -> list[str]:
    """A join can give two columns one name, which a frame cannot hold."""
    taken: list[str] = []
    for name in names:
        spellings = (f"{name}_{count}" if count else name for count in range(len(names)))
        taken.append(next(spelling for spelling in spellings if spelling not in taken))
    return taken


def _read(home: Home, snapshot: Snapshot, table: Table) -> pl.DataFrame:
    runs = home.store.runs
    if table.name in INPUT_TABLES:
        return export_inputs.whole(snapshot, table)
    if table is CHARGES:
        rows = [(name, stage.name, charge.cash) for name, (stage, charge) in stages.charges().items()]
        return pl.DataFrame(rows, CHARGES.schema, orient="row")
    if table is evidence.SHOWN:
        return evidence.table(home)
    if table is QUERIES:
        return query_log.table(home.store)
    if table is APPENDIX_M:
        return export.appendix_m(runs.read(export.FNDDS, runs.current()))
    return runs.read(table, runs.attempts() if table is FINDINGS else runs.current())
