"""What is owed: in all, by participant and resource, and by Billing Period."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from pipeline.analysis.report.scope import Scope
from pipeline.analysis.rows import Row, nested
from pipeline.market import results
from pipeline.market.periods import Days, billing_period_of
from pipeline.rules import stages
from pipeline.settlement import calendar

DIFFERENCE = tuple(name for name, (_, charge) in stages.charges().items() if charge.cash)
START_UP = tuple(charge for charge in stages.charges() if charge not in DIFFERENCE)
_PAYER = ("participant", "currency")
# The warnings that stand for amounts which were not worked out.
_LEFT_OUT = {
    "trades_not_loaded": "day-ahead and within-day charges where trades are not loaded",
    "starts_not_assessed": "starts where QD is not known",
    "autoproducer": "the charges of autoproducers",
}


@dataclass(frozen=True)
class Owed:
    charges: list[str]  # those that arise
    in_all: Row
    participants: list[Row]  # largest first, each with its resources as children
    billing_periods: list[Row]
    not_assessed: list[str]


def _sum_of(*charges: str) -> pl.Expr:
    return pl.col("amount_eur").filter(pl.col("charge").is_in(charges)).sum()


_SUMS = {
    **{charge: _sum_of(charge) for charge in stages.charges()},
    "difference": _sum_of(*DIFFERENCE),
    "start_up": _sum_of(*START_UP),
    "net": pl.sum("amount_eur"),
}


def of(scope: Scope) -> Owed:
    totals = scope.scan(results.TOTALS).collect()

    def by(*key: str) -> pl.DataFrame:
        sums = totals.group_by(key).agg(**_SUMS, own=pl.sum("amount"))
        return sums.sort(-pl.col("net").abs(), *key)

    return Owed(
        [charge for charge in stages.charges() if charge in totals["charge"]],
        totals.select(**_SUMS).row(0, named=True),
        nested(by(*_PAYER), by(*_PAYER, "resource_id"), _PAYER),
        _billing_periods(scope, totals),
        [what for check, what in _LEFT_OUT.items() if check in scope.caveats["check"]],
    )


def _billing_periods(scope: Scope, totals: pl.DataFrame) -> list[Row]:
    timetable = calendar.of(scope.home)
    daily: dict[object, Decimal] = dict(totals.group_by("settlement_day").agg(_SUMS["net"]).iter_rows())
    weeks: dict[Days, Row] = {}
    for day in scope.current:
        week = billing_period_of(day)
        if week not in weeks:
            weeks[week] = {"days": week, "settled": 0, "net": Decimal(0), **timetable.events(day)}
        weeks[week]["settled"] += 1
        weeks[week]["net"] += daily.get(day, 0)
    return list(weeks.values())
