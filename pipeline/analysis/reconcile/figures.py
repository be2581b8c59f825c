"""Our figures for a statement's lines: as a run published them, or as another version would give them."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import polars as pl

from pipeline.analysis.explain.batch import capacity_at
from pipeline.analysis.reconcile.statement import KEY, NUMBER, TOTAL, VARIABLES, per_variable
from pipeline.market import exact
from pipeline.market.periods import TIME, Days, period_frame
from pipeline.market.results import AMOUNTS, DIFFERENCE_CHARGES, FNDDS, STARTS
from pipeline.market.schema import Table
from pipeline.market.tables import UNIT_PERIODS, UNITS
from pipeline.market.validity import listed_units
from pipeline.rules import totals
from pipeline.rules.capacity.levels import CMU, UNIT
from pipeline.rules.starts.working import workings
from pipeline.rules.versions import RuleDates
from pipeline.settlement.since.basis import rules_of
from pipeline.store.runs import Run
from pipeline.store.store import Store

_POINT = ["resource_id", "period_start", "variable"]
_NO_FIGURES = pl.DataFrame(
    schema={"resource_id": pl.String, "period_start": TIME, "variable": pl.String, "value": NUMBER}
)
_START_COLUMNS = {"CSU": "csu", "CSU_WORKAROUND": "workaround_due"}
_STORED = {name for name in VARIABLES if name.lower() in DIFFERENCE_CHARGES or name.lower() in FNDDS}
_value = pl.col("value")


class Figures:
    """Of some days of one run. Inside, numbers are scaled integers, as the rules have them."""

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
        """KEY and `ours`, for those of the lines that we have a figure for."""
        points = self._points(lines)
        stored = [self._read(table, points) for table in (DIFFERENCE_CHARGES, FNDDS, STARTS, AMOUNTS)]
        others = points.filter(~pl.col("variable").is_in([*_STORED, *_START_COLUMNS]))
        return _per_line(points, [*self._stored(points, *stored), *self._determinants(others)])

    def under(self, stage: str, version: str, lines: pl.DataFrame) -> pl.DataFrame:
        """Likewise, had that version always been in force. The lines are those that it `bears_on`."""
        rule_dates = self.rule_dates.always(stage, version)
        charges, fndds, starts = (
            exact.scaled(table.empty()) for table in (DIFFERENCE_CHARGES, FNDDS, STARTS)
        )
        points = self._points(lines)
        if stage == "csu":
            for working in workings(self.snapshot, self.days, rule_dates, set(points["resource_id"])):
                judged = working.starts.with_columns(working.scope.unit_id()).select(STARTS.names)
                starts = pl.concat([starts, judged], how="vertical_relaxed")
        else:
            capacity = capacity_at(self.snapshot, rule_dates, points.with_columns(cmu_id="resource_id"))
            charges, fndds = capacity.difference_charges, capacity.fndds
        amounts = totals.add_up(self.snapshot, self.days, charges, starts).amounts
        return _per_line(points, self._stored(points, charges, fndds, starts, amounts))

    def _points(self, lines: pl.DataFrame) -> pl.DataFrame:
        """A row for each period of each line, whose own period_start is kept as `stated`."""
        periods = period_frame(self.days.window.periods())
        lines = lines.select(KEY).filter(pl.col("variable").is_in(list(VARIABLES)))
        lines = lines.with_columns(stated="period_start")
        daily = lines.filter(pl.col("stated").is_null()).drop("period_start").join(periods, "settlement_day")
        return pl.concat([lines.join(periods, ["settlement_day", "period_start"]), daily], how="diagonal")

    def _read(self, table: Table, points: pl.DataFrame) -> pl.DataFrame:
        rows = self._store.runs.scan(table, dict.fromkeys(self.days, self._run))
        named = pl.col(table.resource or "").is_in(points["resource_id"].unique().implode())
        return exact.scaled(rows.filter(named).collect())

    def _stored(
        self,
        points: pl.DataFrame,
        charges: pl.DataFrame,
        fndds: pl.DataFrame,
        starts: pl.DataFrame,
        amounts: pl.DataFrame,
    ) -> Iterator[pl.DataFrame]:
        names = set(points["variable"].unique())
        for name in names & _STORED:
            rows = _column(charges if name.lower() in DIFFERENCE_CHARGES else fndds, "cmu_id", name.lower())
            yield _named(_in_own_currency(rows, amounts, name) if VARIABLES[name].is_charge else rows, name)
        for name in names & _START_COLUMNS.keys():
            # A listed unit is paid nothing in a period without a start.
            asked = points.filter(variable=name).with_columns(
                unit_id="resource_id", value=pl.lit(0, pl.Int64)
            )
            idle = _column(asked.join(self.units, ["unit_id", "trading_day"], "semi"), "unit_id", "value")
            rows = pl.concat([_column(starts, "unit_id", _START_COLUMNS[name]), idle])
            yield _named(rows.unique(_POINT[:2], keep="first"), name)

    def _determinants(self, points: pl.DataFrame) -> list[pl.DataFrame]:
        """Those that no result table has: from the stages' workings, or else as supplied."""
        if points.is_empty():
            return []
        names, resources = set(points["variable"].unique()), set(points["resource_id"].unique())
        of_units = self.units.filter(pl.col("unit_id").is_in(resources))
        found = []
        if cmus := {*of_units["cmu_id"].drop_nulls(), *resources.intersection(self.units["cmu_id"])}:
            periods = points.select("settlement_day", "period_start").unique()
            rows = periods.join(pl.DataFrame({"cmu_id": list(cmus)}), how="cross")
            worked = capacity_at(self.snapshot, self.rule_dates, rows).workings
            for name in names:
                if quantity := VARIABLES[name].quantity:
                    level, resource = (UNIT, "unit_id") if quantity.level is UNIT else (CMU, "cmu_id")
                    values = worked.frames[level].with_columns(value=worked.values(quantity, level))
                    found.append(_named(_column(values, resource, "value"), name))
        supplied = self.snapshot.read(UNIT_PERIODS, self.days.window, resources=set(of_units["unit_id"]))
        own = [_named(_column(supplied, "unit_id", n.lower()), n) for n in names if n.lower() in UNIT_PERIODS]
        if profiled := names & {"QD", "QFPN"}:
            for working in workings(self.snapshot, self.days, self.rule_dates, set(of_units["unit_id"])):
                rows = working.periods.with_columns(working.scope.unit_id())
                own += [_named(_column(rows, "unit_id", name.lower()), name) for name in profiled]
        # A unit's own figure comes first, where a CMU has the unit's name.
        return [pl.concat([*own, *found, _NO_FIGURES]).group_by(_POINT).agg(_value.first(ignore_nulls=True))]


def bears_on(stage: str) -> list[str]:
    """The variables that another version of that stage could move."""
    if stage == "csu":
        return list(_START_COLUMNS)
    # Once FNDDS is retired, a demand side CMU also pays a generator's charges.
    roots = {"FNDDS", "QDIFFTRACK", "CDIFFCDA", "CDIFFCWD"} if stage == "fndds" else {"QDIFFCNP"}
    return [name for name in _STORED if roots & {name, *VARIABLES[name].rests_on}]


def _column(rows: pl.DataFrame, resource: str, column: str) -> pl.DataFrame:
    return rows.select(
        resource_id=pl.col(resource).cast(pl.String), period_start="period_start", value=column
    )


def _named(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    value = exact.unscaled(_value, VARIABLES[name].kind.scale or 0).cast(NUMBER, strict=False)
    return rows.select(*_POINT[:2], variable=pl.lit(name), value=value)


def _in_own_currency(rows: pl.DataFrame, amounts: pl.DataFrame, name: str) -> pl.DataFrame:
    charges = list(totals.DIFFERENCE_CHARGES.values()) if name == TOTAL else [name]
    own = (
        amounts.filter(pl.col("charge").is_in(charges))
        .group_by(_POINT[:2])
        .agg(exact.total(pl.col("amount")))
    )
    return rows.join(own, _POINT[:2], "left").with_columns(
        value=pl.when(_value != 0).then("amount").otherwise(_value)
    )


def _per_line(points: pl.DataFrame, figures: Iterable[pl.DataFrame]) -> pl.DataFrame:
    rows = points.join(pl.concat([_NO_FIGURES, *figures]), _POINT).sort("period_start")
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
