"""The record behind the figures: runs, Settlement Queries and the checks' findings."""

from datetime import date
from decimal import Decimal

import polars as pl

from pipeline.analysis.report.scope import Scope
from pipeline.analysis.rows import Row, nested
from pipeline.market.results import TOTALS
from pipeline.rules.versions import RuleDates
from pipeline.settlement.resettlement import query_log


def runs(scope: Scope) -> list[Row]:
    """Each run that published or blocked any of the days, newest first, and how it moved their net."""
    nets: dict[date, Decimal] = {}
    rows = []
    for run in scope.home.store.runs.all():
        published = [day for day in run.days if day in scope.days]
        blocked = [day for day in run.blocked if day in scope.days]
        if not published and not blocked:
            continue
        totals = scope.scan(TOTALS, dict.fromkeys(published, run)).collect()
        net = dict.fromkeys(published, Decimal(0))
        net |= dict(totals.group_by("settlement_day").agg(pl.sum("amount_eur")).iter_rows())
        moves = [net[day] - nets[day] for day in published if day in nets]
        nets |= net
        rule_dates = RuleDates(run.basis.rule_dates)
        rules = (
            (stage, rule_dates.on(stage, day)) for stage in run.basis.stages for day in sorted(published)
        )
        rows.append(
            {
                "run": run,
                "published": published,
                "linked": [day for day in run.linked if day in scope.days],
                "blocked": blocked,
                "replaced": [day for day in published if scope.current.get(day, run).id != run.id],
                "rules": list(dict.fromkeys(rules)),
                "change": sum(moves) if moves else None,
            }
        )
    return rows[::-1]


def queries(scope: Scope) -> list[Row]:
    """Newest first."""
    return query_log.naming(scope.home.store, scope.days).reverse().to_dicts()


def findings(scope: Scope) -> list[Row]:
    """By check, critical first. Its children are its messages, each said once with its days."""
    check = ("severity", "check")
    days = pl.col("settlement_day").unique().alias("days")
    checks = scope.findings.group_by(check).agg(
        days, found=pl.len(), resources=pl.col("resource_id").drop_nulls().n_unique()
    )
    messages = scope.findings.group_by(*check, "message", maintain_order=True).agg(days)
    return nested(checks.sort(check), messages, check)
