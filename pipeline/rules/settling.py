"""From a stage's declaration to its tables, amounts and findings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.market import exact
from pipeline.market.findings import combined, found, periods
from pipeline.market.periods import DAY, Days, billing_period_of
from pipeline.market.results import AMOUNTS, FINDINGS, GAPS, HOLDERS, SUBJECTS, TOTALS
from pipeline.market.schema import FACTOR
from pipeline.rules import notices
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.numbers import Numbers, Rows
from pipeline.rules.formula.terms import Named, Unknown
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.grid import gathered
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.stage import Charge, Field, Output, Stage, holder_of

Tables = dict[str, pl.DataFrame]

_RATE = "exchange_rates.gbp_per_eur"
_LARGEST = 10**exact.PRECISION
_MONEY = ["amount_eur", "amount"]
_NO_AMOUNTS = exact.scaled(AMOUNTS.empty()).with_columns(
    trading_day=pl.lit(None, pl.Date), account=pl.lit(None, pl.Int64)
)


def days_for(stage: Stage, days: Days) -> Days | None:
    """The days that the stage needs for its figures of these days, or None if it has no figure in them."""
    if not stage.reach.booked:
        return days
    first, last = billing_period_of(days.first).first, billing_period_of(days.last + DAY).first - DAY
    return Days(first, last) if first < last else None


def widened(stage: Stage, workings: Workings) -> Workings | None:
    """These workings, or those of the whole weeks that the stage needs."""
    scope = workings.scope
    days = days_for(stage, scope.days)
    if days is None or (days == scope.days and not (stage.reach.booked and scope.some is not None)):
        return workings if days else None
    return Workings(replace(scope, window=days.window, some=None, carried={}), workings.rules)


def settle(stage: Stage, workings: Workings | None) -> Tables:
    """Make a stage's tables, and its rows of those that all stages share. A gap stays empty."""
    if workings is None:
        tables = (*(output.table for output in stage.outputs), AMOUNTS, TOTALS, SUBJECTS, FINDINGS, GAPS)
        return {table.name: table.empty() for table in tables}
    money = amounts(stage, workings)
    findings = combined([*_findings(stage, workings), _missing_rates(money)])
    return {
        **{output.table.name: table(stage, output, workings) for output in stage.outputs},
        AMOUNTS.name: AMOUNTS.from_scaled(money),
        TOTALS.name: _totals(money),
        SUBJECTS.name: subjects(stage, workings),
        FINDINGS.name: findings,
        GAPS.name: _gaps(stage, workings, findings),
    }


def rows_of(stage: Stage, output: Output, workings: Workings) -> Rows:
    """The output's rows that belong to a resource and period which the stage is for."""
    applies = np.append(workings.holds(stage.level, *stage.applies), False)
    among = applies[workings.links(output.level, stage.level)]
    return np.flatnonzero(workings.holds(output.level, output.only, among=among))


def table(stage: Stage, output: Output, workings: Workings) -> pl.DataFrame:
    rows, level = rows_of(stage, output, workings), output.level
    if not rows.size:
        return output.table.empty()
    some = None if len(rows) == workings.height(level) else rows
    columns = (
        workings.values(each.source, level, some).alias(each.column.name)
        if isinstance(each.source, Named)
        else _column(workings, level, some, each)
        for each in output.fields
    )
    return output.table.from_scaled(pl.DataFrame(list(columns)))


def _column(workings: Workings, level: Level, rows: Rows | None, field: Field) -> pl.Series:
    source = field.source if isinstance(field.source, Level) else level
    if field.column not in HOLDERS:
        return _taken(workings, level, rows, source, field.column.name).to_series()
    own = workings.links(level, source)[slice(None) if rows is None else rows]
    return _taken(workings, source, own, holder_of(source), field.column.name).to_series()


def _taken(workings: Workings, level: Level, rows: Rows | None, source: Level, *names: str) -> pl.DataFrame:
    """Columns of the frame of a level that those rows lead to."""
    frame = workings.frame(source).select(names)
    if source is level:
        return frame if rows is None else frame[rows]
    return gathered(frame, workings.links(level, source)[slice(None) if rows is None else rows])


def amounts(stage: Stage, workings: Workings) -> pl.DataFrame:
    """Each period's amounts that are not 0, converted and rounded, as scaled integers."""
    numbered = enumerate(rows for charge in stage.charges for rows in _amounts(stage, charge, workings))
    # Each charge of each holder's Trading Day gets a number, which is far quicker to group by than names.
    account = pl.col("account") * len(stage.charges)
    return pl.concat([_NO_AMOUNTS, *(rows.with_columns(account + number) for number, rows in numbered)])


def _amounts(stage: Stage, charge: Charge, workings: Workings) -> Iterator[pl.DataFrame]:
    output, _ = stage.output_of(charge)
    level, holder = output.level, holder_of(output.level)
    rows = workings.where(level, ~charge.quantity.equals(0), rows=rows_of(stage, output, workings))
    if not rows.size:
        return
    whose = _taken(workings, level, rows, holder, "participant", "currency", "trading_day", _RATE)
    arisen = workings.evaluate(charge.quantity, level, rows)[0].values
    sterling, other = np.flatnonzero((whose["currency"] == "GBP").to_numpy()), pl.Series(arisen)
    if sterling.size:
        rates = whose[_RATE].gather(sterling)
        rate, one = Numbers.of(rates.fill_null(1).to_numpy()), Numbers.constant(10 ** (FACTOR.scale or 0))
        times, over = (rate, one) if charge.in_euro else (one, rate)
        converted = Numbers.of(arisen[sterling]).times(times).rounded_over(over).values
        known = rates.is_not_null().to_numpy() & (abs(converted) < _LARGEST)
        other = other.clone().scatter(sterling[known], converted[known].astype(np.int64))
        other = other.scatter(sterling[~known], None)
    euro, own = (pl.Series(arisen), other) if charge.in_euro else (other, pl.Series(arisen))
    rows_with_money = notices.rows_at(workings, level, rows).hstack(whose)
    yield rows_with_money.with_columns(
        charge=pl.lit(charge.name), amount_eur=euro, amount=own, account=workings.links(level, holder)[rows]
    ).select(_NO_AMOUNTS.columns)


def _totals(amounts: pl.DataFrame) -> pl.DataFrame:
    """A total is empty if one of its amounts is."""
    key = [name for name in TOTALS.names if name not in _MONEY]

    def summed(rows: pl.DataFrame, *by: str) -> pl.DataFrame:
        return (
            rows.group_by(by)
            .agg(
                *(pl.first(name) for name in key if name not in by),
                pl.sum(*_MONEY),
                *(pl.col(name).null_count().alias(f"no {name}") for name in _MONEY),
            )
            .select(*key, *(pl.when(pl.col(f"no {name}") == 0).then(name).alias(name) for name in _MONEY))
        )

    few = summed(amounts, "settlement_day", "account")
    return TOTALS.from_scaled(summed(few, *key).filter(pl.any_horizontal(pl.col(_MONEY).ne_missing(0))))


def subjects(stage: Stage, workings: Workings) -> pl.DataFrame:
    """Each resource that the stage is for, on each day."""
    level, holder = stage.level, holder_of(stage.level)
    rows = workings.where(level, *stage.applies)
    # A listing's Trading Day touches two Settlement Days, and one row stands for each.
    days = workings.frame(PERIOD)["settlement_day"].to_physical().to_numpy()
    one = np.full(2 * workings.height(holder), -1)
    one[2 * workings.links(level, holder)[rows] + (days % 2)[workings.links(level, PERIOD)[rows]]] = rows
    rows = one[one >= 0]
    whose = _taken(workings, level, rows, holder, "participant")
    found = notices.rows_at(workings, level, rows).hstack(whose).with_columns(stage=pl.lit(stage.held_as))
    return found.select(SUBJECTS.names).unique().sort(SUBJECTS.order)


def _findings(stage: Stage, workings: Workings) -> Iterator[pl.DataFrame]:
    finders = [*stage.findings, *stage.gaps]
    if stage.charges and not stage.gaps:
        finders.append(notices.empty_charges(stage))
    yield from (find(workings) for find in finders)
    if stage.passed_over:
        level = stage.level
        rows = np.flatnonzero(workings.holds(level, stage.kinds) & ~workings.holds(level, stage.provided))
        names = " and ".join(charge.name for charge in stage.charges)
        message = pl.format(f"{names} of {{}} not assessed: {stage.passed_over}", pl.first("resource_id"))
        yield found(notices.rows_at(workings, level, rows), "warning", "passed_over", "resource_id", message)


def _gaps(stage: Stage, workings: Workings, findings: pl.DataFrame) -> pl.DataFrame:
    """A finding about the whole market, such as a missing price, is a gap for each figure it empties."""
    critical = findings.filter(severity="critical")
    gaps = [critical.select("settlement_day", "resource_id").drop_nulls()]
    if critical["resource_id"].has_nulls():
        rows = workings.where(
            stage.level, *stage.applies, Unknown(*(each.quantity for each in stage.charges))
        )
        gaps.append(notices.rows_at(workings, stage.level, rows).drop("period_start"))
    return pl.concat(gaps).unique().with_columns(stage=pl.lit(stage.held_as))


def _missing_rates(amounts: pl.DataFrame) -> pl.DataFrame:
    if not (amounts["amount"].has_nulls() or amounts["amount_eur"].has_nulls()):
        return FINDINGS.empty()
    message = pl.format(
        "exchange_rates.gbp_per_eur is missing for Trading Day {}. {} is settled in sterling, "
        "and has an amount in {}.",
        pl.col("trading_day").unique().sort().cast(pl.String).str.join(" and "),
        pl.first("resource_id"),
        periods(),
    )
    unconverted = amounts.filter(pl.any_horizontal(pl.col("amount_eur", "amount").is_null()))
    return found(unconverted, "critical", "missing_exchange_rate", "resource_id", message)
