"""Why a published figure is what it is: a resource's charges in a period, down to their inputs."""

from dataclasses import dataclass
from datetime import date, datetime
from difflib import get_close_matches
from zoneinfo import ZoneInfo

import polars as pl

from pipeline.analysis.explain import text
from pipeline.analysis.explain.batch import explanations
from pipeline.analysis.explain.period import period_at, period_named
from pipeline.analysis.explain.published import UNEXPLAINED
from pipeline.analysis.explain.tree import Node, finished
from pipeline.errors import SettlementError
from pipeline.market.periods import (
    IRISH_TIME,
    Days,
    billing_period_of,
    settlement_day_of,
    stamp,
    trading_day_of,
)
from pipeline.market.results import FINDINGS
from pipeline.market.tables import OPERATOR_LINES, UNITS
from pipeline.market.validity import listed_units
from pipeline.rules.determinants import DISPATCHABLE_KINDS
from pipeline.rules.stages import STAGES, charges
from pipeline.settlement.home import Home
from pipeline.settlement.running.outcome import describe
from pipeline.settlement.since import status
from pipeline.settlement.since.basis import rules_of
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
    """Explain what the day's latest run, or the named one, published, whatever has been delivered since."""
    period = period_at(period)
    run, day = run_of(home, period, run_id), settlement_day_of(period)
    units = home.store.snapshot(run.basis.snapshot).read(UNITS)
    name = _spelt(resource, units, run)
    saturday = billing_period_of(day).last
    week = dict.fromkeys({saturday} & set(run.days), run) if run_id else home.store.runs.current([saturday])
    subject, trees = _trees(home, week | {day: run}, units, name, period)
    local = period.astimezone(ZoneInfo(IRISH_TIME))
    when = stamp(period) + (f" ({local:%H:%M} Irish time)" if local.utcoffset() else "")
    title = f"{subject} at {when}, Settlement Day {day}, as run {run.id} published it"
    shown, warnings = {day: run}, []
    dispatchable = units.filter(pl.col("kind").is_in(DISPATCHABLE_KINDS))["unit_id"]
    for charge in (each.name for stage in STAGES.values() if stage.reach.booked for each in stage.charges):
        if any(tree.name == charge for tree in trees):
            shown |= week
            title += (
                "" if week[saturday].id == run.id else f", and its week's {charge} as {week[saturday].id} did"
            )
        elif not week and name in dispatchable and charge in charges(rules_of(run.basis).stages):
            warnings.append(f"The week's {charge} is booked on {saturday}, and is not in these results.")
    stale = {} if run_id else status.out_of_date(home, shown)
    return Explanation(
        title,
        finished(trees, _borne(home, day)),
        [f"The result of {each} is out of date (changed: {', '.join(why)})." for each, why in stale.items()]
        + warnings,
        [f"{tree.name} is {tree.value}. {tree.note}" for tree in trees if tree.note.startswith(UNEXPLAINED)],
    )


def _borne(home: Home, day: date) -> dict[str, str]:
    """The audit is slow to import, so it is loaded only where the operator's lines are stored."""
    if not any(OPERATOR_LINES.name in each.tables for each in home.store.deliveries.counting()):
        return {}
    from pipeline.analysis import audit

    return audit.borne(home, Days(day, day))


def _trees(
    home: Home, runs: dict[date, Run], units: pl.DataFrame, name: str, period: datetime
) -> tuple[str, list[Node]]:
    """The trees, with what they are about. A unit with no amount of its own leads on to its CMU."""

    def published(resource: str | None) -> list[Node]:
        wanted = pl.DataFrame({"resource_id": [resource], "period_start": [period]})
        return next(iter(explanations(home.store, runs, wanted, with_weeks=True).values()), [])

    trading_day, trees = trading_day_of(period), published(name)
    listed = listed_units(units, Days(trading_day, trading_day))
    for cmu in listed.filter(pl.col("cmu_id") != name, unit_id=name)["cmu_id"]:
        if not any(tree.clause for tree in trees) and (of_cmu := published(cmu)):
            return f"{name} and its CMU, {cmu},", [*trees, *of_cmu]
    if trees:
        return name, trees
    if not listed.filter(cmu_id=name, kind="autoproducer").is_empty():
        raise SettlementError(f"{name} is a CMU of autoproducers, which is not settled: we lack its formula.")
    run = runs[settlement_day_of(period)]
    if name in (*listed["unit_id"], *listed["cmu_id"]):
        raise SettlementError(f"None of the stages that run {run.id} settled is for {name}.")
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
