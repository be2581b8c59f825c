"""Our figures for a statement's lines: as a run published them, or as another version would give them."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property

import numpy as np
import polars as pl

from pipeline.analysis.explain.batch import workings_at
from pipeline.analysis.reconcile.statement import DAILY_KEY, KEY, MARKET, NUMBER
from pipeline.analysis.reconcile.variables import (
    IN_TOTAL,
    SCALE,
    TOTAL,
    has_one_row,
    is_charge,
    per_variable,
    variables,
)
from pipeline.market import exact
from pipeline.market.periods import TIME, Days, period_frame, settlement_day_begins
from pipeline.market.results import AMOUNTS, HELD, SUBJECTS
from pipeline.market.schema import Table
from pipeline.market.tables import EXCHANGE_RATES, UNITS
from pipeline.market.validity import listed_units
from pipeline.rules import notices, settling, stages
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.stage import Output, Stage
from pipeline.rules.versions import RuleDates
from pipeline.settlement.evidence import by_resource
from pipeline.settlement.since.basis import rules_of
from pipeline.store.runs import Run
from pipeline.store.store import Store

_POINT = ["resource_id", "period_start", "variable"]
_NO_FIGURES = pl.DataFrame(
    schema={
        "resource_id": pl.String,
        "period_start": TIME,
        "variable": pl.String,
        "value": NUMBER,
        "euro": NUMBER,
    }
)
_value = pl.col("value")


class Figures:
    """The figures of some days of one run."""

    def __init__(self, store: Store, run: Run, days: Days) -> None:
        self.days = days
        self.snapshot = store.snapshot(run.basis.snapshot)
        self._store, self._run = store, run

    @cached_property
    def rule_dates(self) -> RuleDates:
        return rules_of(self._run.basis)

    @cached_property
    def units(self) -> pl.DataFrame:
        """A row for each listed unit and Trading Day."""
        return listed_units(self.snapshot.read(UNITS), self.days.trading_days)

    def published(self, lines: pl.DataFrame) -> pl.DataFrame:
        """It gives KEY and `ours`, for those of the lines that we have a figure for."""
        points = self._points(lines)
        stored = self._stored(points, lambda stage, table: self._read(table, points))
        return _per_line(points, [*stored, *self._determinants(points)])

    def under(self, stage: str, version: str, lines: pl.DataFrame) -> pl.DataFrame:
        """What `published` would give, had that version always been in force."""
        points = self._points(lines)
        workings = self._workings(points, self.rule_dates.always(stage, version))
        settled = cache(lambda each: settling.settle(each, settling.widened(each, workings)))
        return _per_line(
            points, self._stored(points, lambda each, table: exact.scaled(settled(each)[table.name]))
        )

    def with_causes(self, lines: pl.DataFrame) -> pl.DataFrame:
        """Add the stage that is `held`, or `unsettled`, where that leaves a line with no figure of ours."""
        uses = pl.DataFrame(
            [
                (name, stages.named(each).held_as)
                for name, v in variables().items()
                for each in sorted(v.stages)
            ],
            ["variable", "stage"],
            orient="row",
        )
        held = self._store.runs.read(HELD, dict.fromkeys(self.days, self._run)).join(uses, "stage")
        held = held.group_by(DAILY_KEY).agg(held=pl.col("stage").unique().sort().str.join(" and "))
        settled = set(self._run.basis.stages)
        unsettled = {
            name: min(v.stages) for name, v in variables().items() if v.stages and not v.stages & settled
        }
        return lines.join(held, DAILY_KEY, "left").with_columns(
            pl.when(pl.col("ours").is_null()).then("held"),
            unsettled=pl.col("variable").replace_strict(unsettled, default=None, return_dtype=pl.String),
        )

    def _workings(self, points: pl.DataFrame, rules: RuleDates) -> Workings:
        return workings_at(self.snapshot, rules, set(points["resource_id"]), points["period_start"])

    def _points(self, lines: pl.DataFrame) -> pl.DataFrame:
        """A row for each period of each line, whose own period_start is kept as `stated`."""
        periods = period_frame(self.days.window.periods())
        lines = lines.select(*KEY, "asked").filter(pl.col("variable").is_in(list(variables())))
        lines = lines.with_columns(stated="period_start")
        daily = lines.filter(pl.col("stated").is_null()).drop("period_start").join(periods, "settlement_day")
        points = pl.concat([lines.join(periods, ["settlement_day", "period_start"]), daily], how="diagonal")
        listing = by_resource(self.units).select("resource_id", "trading_day", "currency")
        points = points.join(listing, listing.columns[:2], "left")
        return points.join(self.snapshot.read(EXCHANGE_RATES), "trading_day", "left")

    def _read(self, table: Table, points: pl.DataFrame) -> pl.DataFrame:
        rows = self._store.runs.scan(table, dict.fromkeys(self.days, self._run))
        named = pl.col(table.resource or "").is_in(points["resource_id"].unique().implode())
        return exact.scaled(rows.filter(named).collect())

    def _stored(
        self, points: pl.DataFrame, read: Callable[[Stage, Table], pl.DataFrame]
    ) -> Iterator[pl.DataFrame]:
        for name in points["variable"].unique():
            variable = variables()[name]
            if not variable.stored or variable.stored[0].name not in self._run.basis.stages:
                continue
            stage, output, column = variable.stored
            rows = _column(read(stage, output.table), stage, output, column)
            if variable.is_charge:
                zeros = self._zeros(stage, points.filter(variable=name), str(output.table.resource))
                rows = pl.concat([_in_both_currencies(rows, read(stage, AMOUNTS), name), zeros])
            yield _named(rows.unique(_POINT[:2], keep="first"), name)

    def _zeros(self, stage: Stage, points: pl.DataFrame, resource: str) -> pl.DataFrame:
        """A charge with no row is 0, for a listed resource that is not held or passed over."""
        day = ["settlement_day", "resource_id"]
        listed = self.units.select("trading_day", resource_id=resource)
        points = points.join(listed, listed.columns, "semi")
        points = points.join(self._read(HELD, points).filter(stage=stage.held_as), day, "anti")
        if stage.passed_over or stage.outputs[0].level is stage.level:
            points = points.join(self._read(SUBJECTS, points).filter(stage=stage.held_as), day, "semi")
        return points.select(*_POINT[:2], value=pl.lit(0, pl.Int64), euro=pl.lit(0, pl.Int64))

    def _determinants(self, points: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """The stages' workings give a figure where no result table has it."""
        wanted = {
            name: each for name in points["variable"].unique() if not (each := variables()[name]).is_charge
        }
        points = points.filter(pl.col("variable").is_in(list(wanted)))
        if points.is_empty():
            return
        # A unit's figure may rest on its CMU's kind, so the CMU is worked out with it.
        cmus = self.units.filter(pl.col("unit_id").is_in(points["resource_id"].implode()))[
            "cmu_id"
        ].drop_nulls()
        resources = {*points["resource_id"], *cmus}
        rules = RuleDates({**RuleDates.standard(chosen=stages.STAGES).dates, **self.rule_dates.dates})
        workings = workings_at(self.snapshot, rules, resources, points["period_start"])
        for name, variable in wanted.items():
            for named, level in variable.meanings:
                if level is PERIOD:
                    rows = workings.frame(level).with_columns(resource_id=pl.lit(MARKET))
                else:
                    rows = notices.rows_at(workings, level, np.arange(workings.height(level)))
                yield _named(rows.with_columns(value=workings.values(named, level)), name)


def _column(rows: pl.DataFrame, stage: Stage, output: Output, column: str) -> pl.DataFrame:
    """A table with several rows to a period gives their sum. A week's rows stand in its booking period."""
    period = settlement_day_begins(pl.col("settlement_day")) if stage.reach.booked else pl.col("period_start")
    resource = pl.col(str(output.table.resource)).cast(pl.String)
    figures = rows.select(resource_id=resource, period_start=period, value=column)
    return figures if has_one_row(output) else figures.group_by(_POINT[:2]).agg(exact.total(_value))


def _named(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """`value` is in the variable's usual currency, and `euro` is the same figure in euro."""
    rows = rows if "euro" in rows else rows.with_columns(euro=_value)
    figures = exact.unscaled(pl.col("value", "euro"), variables()[name].kind.scale or 0)
    return rows.select(*_POINT[:2], pl.lit(name).alias("variable"), figures.cast(NUMBER, strict=False))


def _in_both_currencies(rows: pl.DataFrame, amounts: pl.DataFrame, name: str) -> pl.DataFrame:
    charges = IN_TOTAL if name == TOTAL else [name]
    own = (
        amounts.filter(pl.col("charge").is_in(charges))
        .group_by(_POINT[:2])
        .agg(exact.total(pl.col("amount")), exact.total(pl.col("amount_eur")))
    )
    return rows.join(own, _POINT[:2], "left").select(
        *_POINT[:2],
        value=pl.when(_value != 0).then("amount").otherwise(_value),
        euro=pl.when(_value != 0).then("amount_eur").otherwise(_value),
    )


def _as_asked() -> pl.Expr:
    """The figure in the currency of its line. An amount of 0 needs no rate."""
    euro, asked = pl.col("euro"), pl.col("asked")
    cents = exact.divide(euro.to_physical() * pl.col("gbp_per_eur"), exact.power_of_ten(2 * SCALE - 2))
    return (
        pl.when(asked.is_null() | (is_charge() & (asked == pl.col("currency"))))
        .then(_value)
        .when((asked == "EUR") | (euro == 0))
        .then(euro)
        .otherwise(exact.unscaled(cents, 2).cast(NUMBER, strict=False))
    )


def _per_line(points: pl.DataFrame, figures: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Of several figures for one point, the first that has a value counts."""
    known = pl.concat([_NO_FIGURES, *figures]).group_by(_POINT).agg(pl.all().first(ignore_nulls=True))
    rows = points.join(known, _POINT).with_columns(value=_as_asked()).sort("period_start")
    days = (
        rows.filter(pl.col("stated").is_null())
        .with_columns(period_start="stated")
        .group_by(KEY)
        .agg(
            sum=exact.total(_value),
            last=_value.last(),
            only=pl.when(_value.n_unique() == 1).then(_value.first()),
        )
    )
    way = per_variable(lambda variable: variable.for_a_day, None)
    ours = pl.coalesce(
        pl.when(way == name).then(pl.col(name).cast(NUMBER)) for name in ("sum", "last", "only")
    )
    return pl.concat([rows.drop_nulls("stated").select(*KEY, ours=_value), days.select(*KEY, ours=ours)])
