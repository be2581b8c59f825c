"""The input cells that some days' charges lack, as rows of the input tables for a user to fill in."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from pipeline.market import periods
from pipeline.market.periods import TIME, Days
from pipeline.market.schema import Table
from pipeline.market.tables import EXCHANGE_RATES, STRIKE_PRICES
from pipeline.rules import notices, settling
from pipeline.rules.formula.lacking import Lack, lacking
from pipeline.rules.formula.named import Held, Input
from pipeline.rules.formula.terms import Unknown
from pipeline.rules.formula.workings import Workings
from pipeline.rules.stage import Stage
from pipeline.settlement.home import Home
from pipeline.settlement.running import engine
from pipeline.settlement.running.engine import Progress

_TIME = pl.col("period_start")


def cells(
    home: Home, days: Days, resource: str | None = None, progress: Progress | None = None
) -> dict[Table, pl.DataFrame]:
    """For each table: the columns that place a row, and a flag for each column that the row lacks."""
    rules = home.settings().rule_dates
    wanted = days.holds(pl.col("settlement_day"))
    wanted &= pl.lit(True) if resource is None else pl.col("resource_id") == resource
    found: dict[Table, list[pl.DataFrame]] = defaultdict(list)
    for part in engine.parts(home.store.snapshot(), days, rules, progress):
        for stage in rules.stages:
            if stage.charges and (workings := settling.widened(stage, part.workings)):
                for table, rows in _of_stage(stage, workings, wanted):
                    found[table] += [rows] if rows.height else []
    return {table: _together(table, frames) for table, frames in found.items() if frames}


def _of_stage(stage: Stage, workings: Workings, wanted: pl.Expr) -> Iterator[tuple[Table, pl.DataFrame]]:
    charges = [charge.quantity for charge in stage.charges]
    rows = workings.where(stage.level, *stage.applies, Unknown(*charges))
    roots = notices.rows_at(workings, stage.level, rows).with_columns(root=rows).filter(wanted)
    for charge in charges:
        for lack in lacking(workings, charge, stage.level, roots["root"].to_numpy()):
            if isinstance(lack.named, Input | Held):
                yield _asked_for(workings, lack, lack.named, roots)
    unconverted = settling.amounts(stage, workings).filter(
        wanted, pl.any_horizontal(pl.col("amount", "amount_eur").is_null())
    )
    yield EXCHANGE_RATES, unconverted.select("trading_day", gbp_per_eur=True)


def _asked_for(
    workings: Workings, lack: Lack, named: Input | Held, roots: pl.DataFrame
) -> tuple[Table, pl.DataFrame]:
    """Where whole rows are lacking and one figure a period would do instead, that figure is asked for."""
    own = workings.frame(named.level)[lack.rows["row"]]
    if isinstance(named, Held) and lack.instead is not None and _is_per_period(lack.instead.table):
        named = lack.instead
    table, rows = named.table, lack.rows.join(roots, "root", "left", maintain_order="left")
    rows = rows.with_columns(period_start=pl.coalesce(pl.col("period").cast(TIME), _TIME))
    placing: dict[str, pl.Expr | pl.Series] = {}
    if table.resource:
        placing[table.resource] = own.get_column(table.resource, default=rows["resource_id"])
    if table is STRIKE_PRICES:
        placing |= dict.fromkeys(("valid_from", "valid_to"), periods.settlement_day(_TIME))
    elif table[str(table.time)].kind.dtype == pl.Date:
        placing[str(table.time)] = own["trading_day"] if "trading_day" in own else periods.trading_day(_TIME)
    else:
        placing[str(table.time)] = _TIME
    needed = [each.name for each in table.columns if not each.optional and each.name not in placing]
    needed += [named.field] if isinstance(named, Input) else []
    return table, rows.select(**placing).with_columns(**dict.fromkeys(needed, pl.lit(True)))


def _is_per_period(table: Table) -> bool:
    return set(table.key) <= {table.resource, "period_start"}


def _together(table: Table, frames: list[pl.DataFrame]) -> pl.DataFrame:
    rows = pl.concat(frames, how="diagonal")
    placing = [name for name, dtype in rows.schema.items() if dtype != pl.Boolean]
    rows = rows.group_by(placing).agg(pl.all().any()).sort(placing)
    if table.resource and not _is_per_period(table):
        # One row is a start: standing data holds from its date on, and other rows vouch for their day.
        day = [periods.trading_day(_TIME)] if table.time == "period_start" else []
        rows = rows.filter(pl.struct(table.resource, *day).is_first_distinct())
    return rows.select(name for name in table.names if name in rows)
