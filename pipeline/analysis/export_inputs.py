"""An input table as its deliveries leave it, in a form that `ingest` reads back."""

import polars as pl

from pipeline.market import exact, tables, validity
from pipeline.market.inputs import Inputs
from pipeline.market.periods import Days
from pipeline.market.schema import Table


def whole(inputs: Inputs, table: Table) -> pl.DataFrame:
    """Every row, in order."""
    return _shown(table, inputs.read(table))


def for_days(inputs: Inputs, table: Table, days: Days) -> pl.DataFrame:
    """The market data of those Settlement Days, or the standing data that applies to them, in order."""
    if table in tables.MARKET_DATA:
        rows = inputs.read(table, days.window)
    else:
        rows = _applying(table, inputs.read(table), days)
    return _shown(table, rows)


def _shown(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    if table is tables.PHYSICAL_NOTIFICATIONS:
        rows = _cut_to_stretch(rows)
    # Instructions may share their key, so their other columns settle the order.
    ties = [name for name in table.names if name not in table.key] if table is tables.INSTRUCTIONS else []
    return table.from_scaled(rows.sort(*table.order, *ties))


def _applying(table: Table, rows: pl.DataFrame, days: Days) -> pl.DataFrame:
    trading_days = days.trading_days
    match table:
        case tables.EXCHANGE_RATES:
            return rows.filter(trading_days.holds(pl.col("trading_day")))
        case tables.OPENING_BALANCES:
            return rows.filter(days.holds(pl.col("settlement_day")))
        case tables.CALENDAR:
            return rows.filter(_overlaps("first_day", "last_day", days))
        case tables.CAPACITY_REGISTER:
            return rows.filter(_overlaps("valid_from", "valid_to", trading_days))
        case tables.STRIKE_PRICES:
            return rows.join(validity.strike_by_day(rows, days), on=table.key, how="semi")
        case tables.RAMP_RATES:
            return _ramp_sets(rows, trading_days)
        case tables.OFFERS:
            start, window = pl.col("start_time"), days.window
            opening = start.filter(start <= window.start).max().over("unit_id", "cod")
            return rows.filter((start == opening) | window.holds(start))
        case _:
            applying = validity.in_force(rows, trading_days, table.resource)
            return rows.join(applying, on=table.key, how="semi")


def _overlaps(first: str, last: str, days: Days) -> pl.Expr:
    return (pl.col(first) <= days.last) & (pl.col(last) >= days.first).fill_null(True)


def _ramp_sets(rates: pl.DataFrame, days: Days) -> pl.DataFrame:
    """The set in force on the first day, which may be the earliest, and those that follow within the days."""
    start = pl.col("valid_from")
    opening = start.filter(start <= days.first).max().fill_null(start.min()).over("unit_id")
    return rates.filter((start == opening) | days.holds(start))


def _cut_to_stretch(segments: pl.DataFrame) -> pl.DataFrame:
    """Each segment, shortened to what no later delivery replaced."""

    def elapsed(time: str) -> pl.Expr:
        return (pl.col(time) - pl.col("start_time")).dt.total_microseconds().cast(pl.Int128)

    def output_at(time: str) -> pl.Expr:
        length, rise = elapsed("end_time"), pl.col("end_mw") - pl.col("start_mw")
        return exact.divide(pl.col("start_mw") * length + rise * elapsed(time), length)

    return segments.with_columns(
        start_time="from_time",
        end_time="to_time",
        start_mw=output_at("from_time"),
        end_mw=output_at("to_time"),
    )
