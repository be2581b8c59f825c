"""The record behind the figures: runs, Settlement Queries and the checks' findings."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

import polars as pl

from pipeline.analysis.report.coverage import Coverage
from pipeline.analysis.rows import Row, by
from pipeline.market.results import TOTALS
from pipeline.rules import stages
from pipeline.rules.versions import RuleDates
from pipeline.settlement import causes
from pipeline.settlement.resettlement import query_log
from pipeline.settlement.running import validations
from pipeline.store.runs import Run

_MOST_MESSAGES = 200  # of one cause


def runs(coverage: Coverage) -> list[Row]:
    """Each run that published or blocked any of the days, newest first."""
    before: dict[date, Run] = {}
    rows = []
    for run in coverage.runs:
        published = [day for day in run.days if day in coverage.days]
        blocked = [day for day in run.blocked if day in coverage.days]
        if not published and not blocked:
            continue
        rule_dates = RuleDates(run.basis.rule_dates)
        chosen = [
            each.name for each in coverage.stages if each.versions[1:] and each.name in run.basis.stages
        ]
        rows.append(
            {
                "run": run,
                "checked": any(file.table == validations.NAME for file in run.files),
                "published": published,
                "linked": [day for day in run.linked if day in coverage.days],
                "blocked": blocked,
                "partial": [day for day in run.partial if day in coverage.days],
                "replaced": [day for day in published if coverage.current[day].id != run.id],
                "rules": list(dict.fromkeys((s, rule_dates.on(s, day)) for s in chosen for day in published)),
                "change": _change(coverage, run, {day: before[day] for day in published if day in before}),
            }
        )
        before |= dict.fromkeys(published, run)
    return rows[::-1]


def _change(coverage: Coverage, run: Run, before: dict[date, Run]) -> tuple[str, Decimal] | None:
    """The participant whose cash the run moved most, and by how much, in the stages that both runs have."""
    if not before:
        return None
    cash = {name: stage.name for name, (stage, charge) in stages.charges().items() if charge.cash}
    moves: dict[str, Decimal] = defaultdict(Decimal)
    for sign, own in ((-1, before), (1, dict.fromkeys(before, run))):
        totals = coverage.scan(TOTALS, own).group_by("settlement_day", "participant", "charge")
        for day, participant, charge, amount in totals.agg(pl.sum("amount_eur")).collect().iter_rows():
            if cash.get(charge) in set(run.basis.stages).intersection(before[day].basis.stages):
                moves[participant] += sign * amount
    return max(sorted(moves.items()), key=lambda move: abs(move[1]), default=("", Decimal(0)))


def queries(coverage: Coverage) -> list[Row]:
    """The queries that name any of the days, newest first."""
    return query_log.naming(coverage.home.store, coverage.days).reverse().to_dicts()


def findings(coverage: Coverage) -> list[Row]:
    """Each cause, with the money at stake first. Its children are its messages, each once with its days."""
    cause = ("severity", "check")
    messages = coverage.findings.group_by(*cause, "message", maintain_order=True).agg(days="settlement_day")
    counted = messages.with_columns(messages=pl.len().over(cause))
    children = by(counted.filter(pl.int_range(pl.len()).over(cause) < _MOST_MESSAGES), *cause)
    found = causes.by_cause(coverage.findings, coverage.totals).to_dicts()
    return [row | {"children": children[row["severity"], row["check"]]} for row in found]
