"""What each participant pays and is paid, in euro and in its own currency."""

from dataclasses import dataclass

import polars as pl

from pipeline.market import exact, tables
from pipeline.market.findings import found, periods
from pipeline.market.inputs import Inputs
from pipeline.market.periods import Days, trading_day
from pipeline.market.results import AMOUNTS, TOTALS
from pipeline.market.schema import FACTOR
from pipeline.market.validity import listed_units

_ONE = exact.power_of_ten(FACTOR.scale or 0)
_ROW = ["settlement_day", "period_start", "participant"]
DIFFERENCE_CHARGES = {"cdiffcda": "CDIFFCDA", "cdiffcwd": "CDIFFCWD", "cdiffcnp": "CDIFFCNP"}
_START_COSTS = {"csu": "CSU", "workaround_due": "CSU_WORKAROUND"}


@dataclass(frozen=True)
class Totalled:
    amounts: pl.DataFrame
    totals: pl.DataFrame
    findings: pl.DataFrame


def add_up(inputs: Inputs, days: Days, difference_charges: pl.DataFrame, starts: pl.DataFrame) -> Totalled:
    """Each period's amount is converted and rounded, and only then summed."""
    cmus = (
        listed_units(inputs.read(tables.UNITS), days.trading_days)
        .sort("unit_id")
        .group_by("trading_day", resource_id="cmu_id")
        .agg(pl.first("currency"))
    )
    rates = inputs.read(tables.EXCHANGE_RATES)
    arisen, rate = pl.col("arisen").cast(pl.Int128), pl.col("gbp_per_eur").cast(pl.Int128)
    in_euro = (
        _arisen(difference_charges, "cmu_id", DIFFERENCE_CHARGES)
        .join(cmus, ["trading_day", "resource_id"])
        .join(rates, "trading_day", "left")
        .with_columns(amount_eur="arisen", amount=_if_sterling(exact.divide(arisen * rate, _ONE)))
    )
    in_own_currency = (
        _arisen(starts, "unit_id", _START_COSTS, "currency")
        .join(rates, "trading_day", "left")
        .with_columns(amount_eur=_if_sterling(exact.divide(arisen * _ONE, rate)), amount="arisen")
    )
    amounts = pl.concat([in_euro, in_own_currency], how="diagonal")
    money = ["amount_eur", "amount"]
    totals = (
        amounts.group_by(name for name in TOTALS.names if name not in money)
        .agg(exact.total(pl.col(name)) for name in money)
        .filter(pl.any_horizontal(pl.col(money).ne_missing(0)))
    )
    return Totalled(
        amounts.select(AMOUNTS.names).sort(AMOUNTS.order),
        totals.select(TOTALS.names).sort(*TOTALS.order, "participant"),
        _missing_rates(amounts),
    )


def _arisen(results: pl.DataFrame, resource: str, charges: dict[str, str], *kept: str) -> pl.DataFrame:
    rows = (
        results.filter(pl.col(column) != 0).select(
            *_ROW,
            *(pl.col(name).cast(pl.String) for name in kept),
            resource_id=pl.col(resource).cast(pl.String),
            charge=pl.lit(charge),
            arisen=column,
        )
        for column, charge in charges.items()
    )
    return pl.concat(rows).with_columns(trading_day=trading_day(pl.col("period_start")))


def _if_sterling(converted: pl.Expr) -> pl.Expr:
    return (
        pl.when(pl.col("currency") == "GBP").then(converted.cast(pl.Int64, strict=False)).otherwise("arisen")
    )


def _missing_rates(amounts: pl.DataFrame) -> pl.DataFrame:
    message = pl.format(
        "exchange_rates.gbp_per_eur is missing for Trading Day {}. {} is settled in sterling, "
        "and has an amount in {}.",
        pl.col("trading_day").unique().sort().cast(pl.String).str.join(" and "),
        pl.first("resource_id"),
        periods(),
    )
    unconverted = amounts.filter(pl.any_horizontal(pl.col("amount_eur", "amount").is_null()))
    return found(unconverted, "critical", "missing_exchange_rate", "resource_id", message)
