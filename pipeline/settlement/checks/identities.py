"""What the suites see of the results: by how much each identity is missed."""

from collections.abc import Callable, Mapping
from functools import cache, partial

import polars as pl
import polars.selectors as cs

from pipeline.market import results
from pipeline.market.schema import FACTOR, MONEY, MWH, Table
from pipeline.rules import stages
from pipeline.rules.formula.named import Quantity
from pipeline.rules.formula.terms import Sum, Term
from pipeline.rules.stage import Output, Stage
from pipeline.rules.stages.csu import PAID
from pipeline.settlement.checks.views import Measure, View

ReadResult = Mapping[str, pl.DataFrame]
_Scaled = Callable[[Table], pl.LazyFrame]
_ByCharge = Mapping[tuple[object, ...], pl.DataFrame]


def _past(limit: str, balance: str) -> Measure:
    # An opening balance may lie past the limit already. Only a charge on top of it is wrong.
    excess = pl.when(pl.col("cdiffcnp") < 0).then(-pl.col(balance) - pl.col(limit))
    return Measure(f"past_{limit}", MONEY, excess, ("cdiffcnp", balance, limit))


def _gap(column: str, parts: pl.Expr, *shown: str) -> Measure:
    return Measure(f"{column}_gap", MONEY, pl.col(column) - parts, (column, *shown))


_MEASURES = {
    "fndds": (Measure("own_fndds", FACTOR, pl.when(pl.col("source") != "submitted").then("fndds")),),
    "difference_charges": (_past("csllb", "cdiffcnpb"), _past("cslla", "cdiffcnpa")),
    "boas": (Measure("size", MWH, pl.col("quantity").abs(), ("quantity",)),),
    "starts": (
        Measure("csu_not_due", MONEY, pl.when(~pl.col("reason").is_in(PAID)).then("csu"), ("reason",)),
    ),
}
_TOTALS_GAPS = _gap("amount_eur", pl.col("periods_eur")), _gap("amount", pl.col("periods"))


def _sums(output: Output) -> list[Measure]:
    """A figure that is declared as the sum of others in its table must be their sum there too."""
    columns: dict[Term, str] = {named: column for column, named in output.figures.items()}

    def added(term: Term) -> pl.Expr | None:
        if not isinstance(term, Sum):
            return pl.col(columns[term]) if term in columns else None
        left, right = added(term.left), added(term.right)
        return None if left is None or right is None else left + (right if term.sign == "+" else -right)

    sums = ((n, n.lines[-1].term) for n in columns if isinstance(n, Quantity) and n.kind is MONEY)
    return [
        _gap(columns[named], parts, *(columns[each] for each in term.names))
        for named, term in sums
        if isinstance(term, Sum) and (parts := added(term)) is not None
    ]


def views(tables: ReadResult) -> list[View]:
    def scaled(table: Table) -> pl.LazyFrame:
        return tables[table.name].lazy().with_columns(cs.decimal().to_physical().cast(pl.Int64))

    def view(table: Table, rows: Callable[[], pl.LazyFrame], *measures: Measure) -> View:
        shown = ("charge",) if "charge" in table else ()
        return View(table, lambda columns: rows(), measures, shown)

    settled = [stage for stage in stages.STAGES.values() if stage.outputs[0].table.name in tables]
    in_euro = [name for name, (_, charge) in stages.charges(settled).items() if charge.in_euro]
    by_charge = cache(lambda: scaled(results.AMOUNTS).collect().partition_by("charge", as_dict=True))
    booked = pl.when(pl.col("charge").is_in(in_euro)).then("amount_eur").otherwise("amount")
    booking_gap = Measure("booking_gap", MONEY, booked - pl.col("arisen"), ("amount_eur", "amount"))
    return [
        *(
            view(each.table, partial(scaled, each.table), *_MEASURES.get(each.table.name, ()), *_sums(each))
            for stage in settled
            for each in stage.outputs
        ),
        view(results.AMOUNTS, lambda: _amounts(scaled, by_charge(), settled), booking_gap),
        view(results.TOTALS, lambda: _totals(scaled, by_charge()), *_TOTALS_GAPS),
    ]


def _amounts(scaled: _Scaled, amounts: _ByCharge, settled: list[Stage]) -> pl.LazyFrame:
    """Each amount, beside the figure in the stage's own table."""
    none, key = scaled(results.AMOUNTS).clear().collect(), results.AMOUNTS.key
    beside = [none.lazy().with_columns(arisen="amount")]
    for name, (stage, charge) in stages.charges(settled).items():
        (output, column), booked = stage.output_of(charge), amounts.get((name,), none)
        own = {"resource_id": output.table.resource, "charge": pl.lit(name), "arisen": column}
        figures = scaled(output.table).filter(pl.col(column) != 0)
        arisen = figures.select("settlement_day", "period_start", **own).collect()
        # The two have the same rows in the same order unless something is wrong, which spares a join.
        if booked.select(key).equals(arisen.select(key)):
            beside.append(booked.with_columns(arisen["arisen"]).lazy())
        else:
            beside.append(_side_by_side(booked.lazy(), arisen.lazy(), key, "arisen"))
    return pl.concat(beside, how="diagonal")


def _totals(scaled: _Scaled, amounts: _ByCharge) -> pl.LazyFrame:
    """Each total, beside the sums of its periods."""
    # A CMU may change hands within a Settlement Day, as the Trading Day turns.
    key = ["settlement_day", "resource_id", "participant"]
    sums = (
        rows.lazy()
        .group_by(key)
        .agg(pl.first("charge"), periods_eur=pl.sum("amount_eur"), periods=pl.sum("amount"))
        for rows in (scaled(results.AMOUNTS).clear().collect(), *amounts.values())
    )
    return _side_by_side(scaled(results.TOTALS), pl.concat(sums), [*key, "charge"], "periods_eur", "periods")


def _side_by_side(rows: pl.LazyFrame, others: pl.LazyFrame, key: list[str], *figures: str) -> pl.LazyFrame:
    """An amount of 0 has no row, so a row that one side lacks is 0 there."""
    joined = rows.with_columns(held=True).join(others, on=key, how="full", coalesce=True)
    return joined.with_columns(
        pl.when("held").then(pl.col("amount_eur", "amount")).otherwise(0), pl.col(figures).fill_null(0)
    )
