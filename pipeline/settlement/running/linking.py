"""Linked days: published days whose figures move because of other days."""

from collections.abc import Collection, Mapping
from datetime import date

from pipeline.rules.versions import RuleDates
from pipeline.settlement.since import published
from pipeline.store.runs import Basis, Run
from pipeline.store.store import Store


def linked_days(store: Store, basis: Basis, current: Mapping[date, Run], days: Collection[date]) -> set[date]:
    """The published days that must be republished with these. A linked day brings its own linked days."""
    inputs, rules = store.snapshot(basis.snapshot), RuleDates(basis.rule_dates)
    others = {day: run for day, run in current.items() if day not in days and run.basis != basis}
    linked: set[date] = set()
    new = set(days)
    while new and others:
        reached = {
            stage: {day for span in set(map(stage.reach.links, new)) for day in span}
            for stage in rules.stages
        }
        new = set()
        for stage, within in reached.items():
            near = {day: others[day] for day in within & others.keys() - new}
            new |= published.moved(store.runs, inputs, rules, stage, near)
        linked |= new
        others = {day: run for day, run in others.items() if day not in new}
    return linked
