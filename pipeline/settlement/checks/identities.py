"""What the suites see of the results: by how much each identity is missed."""

from collections.abc import Callable
from functools import partial

import polars as pl
import polars.selectors as cs

from pipeline.market import results
from pipeline.market.schema import FACTOR, MONEY, Table
from pipeline.settlement.checks.views import Measure, View

ReadResult = Callable[[Table], pl.DataFrame | pl.LazyFrame]

_CHARGES = ("cdiffcda", "cdiffcwd", "cdiffcnp")


def _past(limit: str, balance: str) -> Measure:
    # An opening balance may lie past the limit already. Only a charge on top of it is wrong.
    excess = pl.when(pl.col("cdiffcnp") < 0).then(-pl.col(balance) - pl.col(limit))
    return Measure(f"past_{limit}", MONEY, excess, ("cdiffcnp", balance, limit))


def _gap(column: str, parts: pl.Expr, *shown: str) -> Measure:
    return Measure(f"{column}_gap", MONEY, pl.col(column) - parts, (column, *shown))


_MEASURES = {
    results.FNDDS: (Measure("own_fndds", FACTOR, pl.when(pl.col("source") != "submitted").then("fndds")),),
    results.DIFFERENCE_CHARGES: (
        _past("csllb", "cdiffcnpb"),
        _past("cslla", "cdiffcnpa"),
        _gap("cdiffctot", pl.sum_horizontal(_CHARGES, ignore_nulls=False), *_CHARGES),
    ),
    results.BOAS: (),
    results.STARTS: (
        Measure(
            "csu_not_due",
            MONEY,
            pl.when(pl.col("reason").is_in(["sync", "first_period"]).not_()).then("csu"),
            ("reason",),
        ),
    ),
}

# Difference charges arise in euro, and start-up costs in the unit's own currency.
_BOOKED = pl.when(pl.col("charge").str.starts_with("CSU")).then("amount").otherwise("amount_eur")
_BOOKING_GAP = Measure("booking_gap", MONEY, _BOOKED - pl.col("arisen"), ("amount_eur", "amount"))


def views(read: ReadResult) -> list[View]:
    def scaled(table: Table) -> pl.LazyFrame:
        return read(table).lazy().with_columns(cs.decimal().to_physical().cast(pl.Int64))

    def view(table: Table, rows: Callable[[], pl.LazyFrame], *measures: Measure) -> View:
        shown = ("charge",) if "charge" in table else ()
        return View(table, lambda columns: rows(), measures, shown)

    return [
        *(view(table, partial(scaled, table), *measures) for table, measures in _MEASURES.items()),
        view(results.AMOUNTS, partial(_amounts, scaled), _BOOKING_GAP),
        view(
            results.TOTALS,
            partial(_totals, scaled),
            _gap("amount_eur", pl.col("periods_eur")),
            _gap("amount", pl.col("periods")),
        ),
    ]


def _amounts(scaled: Callable[[Table], pl.LazyFrame]) -> pl.LazyFrame:
    """Each amount, beside the figure in the stage's own table."""
    sources = [
        *((results.DIFFERENCE_CHARGES, column, column.upper()) for column in _CHARGES),
        (results.STARTS, "csu", "CSU"),
        (results.STARTS, "workaround_due", "CSU_WORKAROUND"),
    ]
    arisen = pl.concat(
        scaled(table)
        .filter(pl.col(column) != 0)
        .select(
            "settlement_day", "period_start", resource_id=table.resource, charge=pl.lit(charge), arisen=column
        )
        for table, column, charge in sources
    )
    return _side_by_side(scaled(results.AMOUNTS), arisen, results.AMOUNTS.key, "arisen")


def _totals(scaled: Callable[[Table], pl.LazyFrame]) -> pl.LazyFrame:
    """Each total, beside the sums of its periods."""
    # A CMU may change hands within a Settlement Day, as the Trading Day turns.
    key = [*results.TOTALS.key, "participant", "currency"]
    sums = (
        scaled(results.AMOUNTS).group_by(key).agg(periods_eur=pl.sum("amount_eur"), periods=pl.sum("amount"))
    )
    return _side_by_side(scaled(results.TOTALS), sums, key, "periods_eur", "periods")


def _side_by_side(rows: pl.LazyFrame, others: pl.LazyFrame, key: list[str], *figures: str) -> pl.LazyFrame:
    """An amount of 0 has no row, so a row that one side lacks is 0 there."""
    joined = rows.with_columns(held=True).join(others, on=key, how="full", coalesce=True)
    return joined.with_columns(
        pl.when("held").then(pl.col("amount_eur", "amount")).otherwise(0), pl.col(figures).fill_null(0)
    )
