"""What a run published for some resources and days, for an explanation to end at."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cache, cached_property

import polars as pl

from pipeline.analysis.explain.tree import Node
from pipeline.analysis.origins import MISSING, Origins
from pipeline.analysis.rows import Key, Row, by
from pipeline.market.periods import TIME, Days, billing_period_of, settlement_day_of, stamp, trading_day_of
from pipeline.market.results import AMOUNTS, FINDINGS, HELD
from pipeline.market.schema import Table
from pipeline.market.tables import EXCHANGE_RATES, UNITS
from pipeline.market.validity import listed_units
from pipeline.rules.formula.named import Mark
from pipeline.rules.stage import Charge, Stage
from pipeline.store.runs import Run
from pipeline.store.store import Store
from pipeline.version import VERSION

UNEXPLAINED = "The explanation does not end at this figure."


class Published:
    """Each table is read once, when it is first needed."""

    def __init__(self, store: Store, run: Run, days: Days, subjects: list[Key]) -> None:
        self._store, self._run, self._days = store, run, days
        self._subjects = pl.DataFrame(
            subjects, {"resource_id": pl.String, "period_start": TIME}, orient="row"
        )
        self._snapshot = store.snapshot(run.basis.snapshot)
        self._rows, self._week, self._rate = cache(self._rows_of), cache(self._week_of), cache(self._rate_of)

    def row(self, table: Table, at: Key) -> Row:
        """A resource's row for a period. It has no cells if the table has no such row."""
        return self._rows(table).get(at, [{}])[0]

    def held(self, stage: Stage, at: Key) -> str:
        """Say why a resource's stage is held on the period's day. The text is empty if it is not held."""
        resource, day = at[0], settlement_day_of(at[1])
        if (day, resource, stage.held_as) not in self._held:
            return ""
        units = listed_units(self._snapshot.read(UNITS), Days(day, day)).filter(cmu_id=resource)["unit_id"]
        about = pl.col("resource_id").is_in([resource, *units]).fill_null(True)
        findings = self._store.runs.read(FINDINGS, {day: self._run}).filter(about, severity="critical")
        return " ".join([f"It is held for {day}, and is in no total.", *findings["message"]])

    def elsewhere(self, stage: Stage, at: Key) -> str:
        """Point to the run of periods that this one lies in, or else to the day's other figures."""
        (resource, period), charge = at, stage.charges[0]
        output, day = stage.output_of(charge)[0], settlement_day_of(period)
        rows, end = self._week(output.table, day).get(resource, ()), f"{output.level.name}_end"
        for row in rows:
            if row["period_start"] < period < (row.get(end) or period):
                run = f"the {output.level.name.upper()} that began at {stamp(row['period_start'])}"
                return f"The period is in {run}, where any {charge.name} is booked."
        times = ", ".join(stamp(row["period_start"]) for row in rows if row["settlement_day"] == day)
        return times and f"That day's {output.table.name}: {times}."

    def converted(self, at: Key, charge: Charge, arisen: str) -> Iterator[Node]:
        """Yield a sterling participant's amount in the currency in which it did not arise."""
        currency, column, sign = ("GBP", "amount", "×") if charge.in_euro else ("EUR", "amount_eur", "/")
        for amount in self._sterling.get((*at, charge.name), ()):
            rate = self._rate(trading_day_of(at[1]))
            formula, filled = f"{charge.name} {sign} gbp_per_eur", f"{arisen} {sign} {rate.value}"
            name = f"{charge.name} in {currency}"
            yield Node(name, f"{amount[column]:f}", formula, filled, mark=Mark.INFERRED, children=(rate,))

    def differing(self, name: str, published: Decimal, worked_out: str) -> Node:
        """A published figure that this version of the product does not reach."""
        made_by = self._run.basis.version
        advice = (
            "`semsettle verify` checks the store."
            if made_by == VERSION
            else f"Version {made_by} explains it."
        )
        return Node(
            f"{name} as published",
            f"{published:f}",
            note=f"{UNEXPLAINED} Run {self._run.id} was made by version {made_by} of sem-settlement. From "
            f"the same inputs this one, {VERSION}, works out {worked_out or 'none'}. {advice}",
        )

    def _read(self, table: Table, runs: dict[date, Run] | None = None) -> pl.DataFrame:
        rows = self._store.runs.scan(table, runs or dict.fromkeys(self._days, self._run))
        return rows.filter(
            pl.col(str(table.resource)).is_in(self._subjects["resource_id"].implode())
        ).collect()

    def _own(self, table: Table) -> pl.DataFrame:
        """The table's rows for the subjects' own periods."""
        subjects = self._subjects.rename({"resource_id": str(table.resource)})
        return self._read(table).join(subjects, subjects.columns, "semi")

    def _rows_of(self, table: Table) -> dict[Key, Sequence[Row]]:
        return by(self._own(table), str(table.resource), "period_start")

    def _week_of(self, table: Table, day: date) -> dict[str, Sequence[Row]]:
        runs = self._store.runs.current(billing_period_of(day)) | {day: self._run}
        return by(self._read(table, runs).sort("period_start"), str(table.resource))

    @cached_property
    def _held(self) -> set[tuple[date, str, str]]:
        return set(self._read(HELD).select("settlement_day", "resource_id", "stage").iter_rows())

    @cached_property
    def _sterling(self) -> dict[tuple[object, ...], Sequence[Row]]:
        return by(self._own(AMOUNTS).filter(currency="GBP"), "resource_id", "period_start", "charge")

    @cached_property
    def _rates(self) -> tuple[dict[date, Sequence[Row]], Origins]:
        rates = EXCHANGE_RATES.from_scaled(self._snapshot.read(EXCHANGE_RATES))
        return by(rates, "trading_day"), Origins(self._snapshot, EXCHANGE_RATES)

    def _rate_of(self, day: date) -> Node:
        rates, origins = self._rates
        origin = origins.of("gbp_per_eur", day) or MISSING
        return Node(f"gbp_per_eur of Trading Day {day}", f"{rates[day][0]['gbp_per_eur']:f}", origin=origin)
