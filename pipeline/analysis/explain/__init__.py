"""Why a published figure is what it is: a CMU's charges in a period, or a unit's start."""

from dataclasses import dataclass
from datetime import date, datetime
from difflib import get_close_matches
from zoneinfo import ZoneInfo

import polars as pl

from pipeline.analysis.explain import text
from pipeline.analysis.explain.batch import UNEXPLAINED, explanations
from pipeline.analysis.explain.period import period_at, period_named
from pipeline.analysis.explain.tree import Node
from pipeline.errors import SettlementError
from pipeline.market.periods import IRISH_TIME, Days, settlement_day_of, stamp, trading_day_of
from pipeline.market.results import FINDINGS
from pipeline.market.tables import UNITS
from pipeline.market.validity import listed_units
from pipeline.settlement.home import Home
from pipeline.settlement.running.outcome import describe
from pipeline.settlement.since import status
from pipeline.store.runs import Run

__all__ = ["Explanation", "explain", "explanations", "period_named", "run_of"]


@dataclass(frozen=True)
class Explanation:
    title: str
    trees: list[Node]
    warnings: list[str]
    errors: list[str]  # the published figures that the trees do not end at

    @property
    def frame(self) -> pl.DataFrame:
        return text.table(self.trees)

    def lines(self, width: int | None = None) -> list[str]:
        return [self.title, *text.lines(self.trees, width)]


def explain(home: Home, resource: str, period: datetime, run_id: str | None = None) -> Explanation:
    """As the day's latest run, or the named one, published it, whatever has been delivered since."""
    period = period_at(period)
    run, day = run_of(home, period, run_id), settlement_day_of(period)
    units = home.store.snapshot(run.basis.snapshot).read(UNITS)
    name = _spelt(resource, units, run)
    subject, trees = _trees(home, run, units, name, period)
    local = period.astimezone(ZoneInfo(IRISH_TIME))
    when = stamp(period) + (f" ({local:%H:%M} Irish time)" if local.utcoffset() else "")
    stale = {} if run_id else status.out_of_date(home, {day: run})
    return Explanation(
        f"{subject} at {when}, Settlement Day {day}, as run {run.id} published it",
        trees,
        [f"The result of {day} is out of date (changed: {', '.join(causes)})." for causes in stale.values()],
        [f"{tree.name} is {tree.value}. {tree.note}" for tree in trees if tree.note.startswith(UNEXPLAINED)],
    )


def _trees(home: Home, run: Run, units: pl.DataFrame, name: str, period: datetime) -> tuple[str, list[Node]]:
    """With what they are about. A unit that has no start is explained by its CMU's charges."""

    def published(resource: str | None) -> list[Node]:
        wanted = pl.DataFrame({"resource_id": [resource], "period_start": [period]})
        return next(iter(explanations(home.store, dict.fromkeys(run.days, run), wanted).values()), [])

    if trees := published(name):
        return name, trees
    trading_day = trading_day_of(period)
    listed = listed_units(units, Days(trading_day, trading_day))
    for unit in listed.filter(unit_id=name).iter_rows(named=True):
        from pipeline.analysis.explain.unit import without_start  # loads the profiler

        charges = published(unit["cmu_id"])
        subject = f"{name} and its CMU, {unit['cmu_id']}," if charges else name
        return subject, [without_start(home.store, run, unit, period), *charges]
    if not listed.filter(cmu_id=name).is_empty():
        raise SettlementError(f"{name} is a CMU of autoproducers, which is not settled: we lack its formula.")
    raise SettlementError(f"{name} is not listed in `units` for Trading Day {trading_day}, in run {run.id}.")


def run_of(home: Home, period: datetime, run_id: str | None = None) -> Run:
    """The run that has the period's figures."""
    runs, day = home.store.runs, Days.asked(settlement_day_of(period)).first
    run = runs.named(run_id) if run_id else (runs.current([day]) or runs.attempts([day])).get(day)
    if run is None:
        raise SettlementError(
            f"There is no result for {day}, the day of {stamp(period)}. `semsettle run` settles it."
        )
    if day not in run.days:
        raise SettlementError(_unpublished(home, run, day))
    return run


def _unpublished(home: Home, run: Run, day: date) -> str:
    if day not in run.blocked:
        return f"Run {run.id} has no result for {day}."
    causes = describe(home.store.runs.read(FINDINGS, {day: run}), "critical")
    return "\n".join([f"There is no result for {day}: run {run.id} found it blocked.", *causes])


def _spelt(resource: str, units: pl.DataFrame, run: Run) -> str:
    """The listed name, which may differ from the given one in case."""
    names = {*units["unit_id"], *units["cmu_id"].drop_nulls()}
    given = resource.strip()
    alike = [given] if given in names else [name for name in names if name.casefold() == given.casefold()]
    if len(alike) == 1:
        return alike[0]
    near = sorted(alike) or get_close_matches(given.upper(), names)
    guess = f" Did you mean {' or '.join(near)}?" if near else ""
    raise SettlementError(f"Run {run.id} has no unit or CMU {resource!r}.{guess}")
