"""The determinants of the operator's files that the setting `statement.adopt` also delivers as inputs."""

import polars as pl

from pipeline.errors import UsageError
from pipeline.market.periods import Days, period_frame
from pipeline.market.schema import MWH, Column, Table
from pipeline.market.tables import CMU_PERIODS, OPERATOR_LINES, PRICES, UNIT_PERIODS
from pipeline.readers.containers.grid import LINE
from pipeline.readers.reading import Reading
from pipeline.readers.refusal import Refusal
from pipeline.settlement import evidence
from pipeline.settlement.home import Home

_INPUTS = {
    column.name.upper(): (table, column)
    for table in (PRICES, UNIT_PERIODS, CMU_PERIODS)
    for column in table.columns
    if column.kind.scale is not None
}


def chosen(home: Home) -> list[str]:
    """Give the adopted determinants. One that no input table has is a UsageError."""
    adopted = list(dict.fromkeys(evidence.adopted(home)))
    if unknown := [name for name in adopted if name not in _INPUTS]:
        raise UsageError(
            f"statement.adopt names {unknown[0]}, which is not an input. It may name {', '.join(_INPUTS)}, "
            "or what statement.names maps to one of them."
        )
    return adopted


def adopt(home: Home, reading: Reading) -> None:
    """Add the input tables that the file's adopted determinants fill."""
    if OPERATOR_LINES.name not in reading.tables or not (names := chosen(home)):
        return
    wanted = pl.col("variable").is_in(names)
    lines = reading.tables[OPERATOR_LINES.name].with_columns(evidence.our_names(home)).filter(wanted)
    # A figure that a later publication has already given must not be overwritten by this one.
    held = evidence.stored(home, lines["settlement_day"].unique(), wanted)
    standing = evidence.latest(pl.concat([held, evidence.respelt(home, lines)], how="diagonal")).drop_nulls(
        LINE
    )
    for name in names:
        table, column = _INPUTS[name]
        cells = _cells(table, column, standing.filter(variable=name))
        if cells.height:
            both = pl.concat([reading.tables.get(table.name, cells.clear()), cells], how="diagonal")
            reading.tables[table.name] = both.group_by(table.key, maintain_order=True).agg(
                pl.all().first(ignore_nulls=True)
            )
            reading.notes.append(f"{name} was adopted as {table.name}.{column.name}.")


def _cells(table: Table, column: Column, lines: pl.DataFrame) -> pl.DataFrame:
    """A day's factor or price holds in each of its periods. A day's energy says nothing of any one."""
    timed, daily = (
        lines.drop_nulls("period_start"),
        lines.filter(pl.col("period_start").is_null()).drop("period_start"),
    )
    if daily.height and column.kind is not MWH:
        days = daily["settlement_day"].sort()
        periods = period_frame(Days(days[0], days[-1]).window.periods()).drop("trading_day")
        timed = pl.concat([timed, daily.join(periods, "settlement_day")], how="diagonal")
    if table.resource:
        timed = timed.drop_nulls("resource_id").rename({"resource_id": table.resource})
    value = pl.col("value").round(column.kind.scale or 0, "half_away_from_zero")
    unfit = (value.abs() >= 10**column.kind.digits) | (pl.col("currency") == "GBP")
    for line in timed.filter(unfit)[LINE].head(1):
        raise Refusal(
            f"line {line}: its amount cannot be adopted as {column.name}: it is too large, or in GBP."
        )
    return timed.select(*table.key, value.cast(column.kind.dtype).alias(column.name), LINE)
