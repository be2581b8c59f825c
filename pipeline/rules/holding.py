"""What critical findings hold back: whole days or, with `partial_days`, one stage of one resource."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from pipeline.market.findings import blocked_days, combined, found
from pipeline.market.periods import billing_period
from pipeline.market.results import FINDINGS, HELD
from pipeline.market.schema import Table
from pipeline.rules import stages
from pipeline.rules.stage import Stage

_DAY = pl.col("settlement_day")
_WHO = ["settlement_day", "resource_id"]


@dataclass(frozen=True)
class Verdict:
    """What may be published of some days."""

    findings: pl.DataFrame = field(default_factory=FINDINGS.empty)
    blocked: frozenset[date] = frozenset()
    held: pl.DataFrame = field(default_factory=HELD.empty)  # on the days that are not blocked

    @property
    def partial(self) -> set[date]:
        return set(self.held["settlement_day"])

    def rows(self, table: Table, settled: pl.LazyFrame) -> pl.LazyFrame:
        """A table's rows, without those that are blocked or held."""
        if self.blocked:
            settled = settled.filter(~_DAY.is_in(list(self.blocked)))
        return without(self.held, table, settled)

    def keeping(self, standing: pl.DataFrame) -> "Verdict":
        """A run never takes a figure away. `standing` has what the days' latest runs settled, as `held`."""
        taken = self.held.join(standing, HELD.key, "semi")
        message = pl.format(
            "{} of {} would be held, but the day's latest run settled it. So that run stands.",
            pl.col("stage").unique().sort().str.join(" and "),
            pl.first("resource_id"),
        )
        days = set(taken["settlement_day"])
        return Verdict(
            combined(
                [
                    self.findings,
                    found(taken, "critical", "would_hold_a_settled_figure", "resource_id", message),
                ]
            ),
            self.blocked | days,
            self.held.filter(~_DAY.is_in(list(days))),
        )

    def of(self, days: Collection[date]) -> "Verdict":
        own = _DAY.is_in(list(days))
        return Verdict(self.findings.filter(own), self.blocked.intersection(days), self.held.filter(own))


def without(held: pl.DataFrame, table: Table, rows: pl.LazyFrame) -> pl.LazyFrame:
    """A table's rows, less those that the rows of `held` stand for."""
    if held.is_empty():
        return rows
    if owner := stages.owners().get(table.name):
        own = held.filter(stage=owner.held_as).select(_DAY, pl.col("resource_id").alias(str(table.resource)))
    elif "charge" in table:
        charges = [(stage.held_as, name) for name, (stage, _) in stages.charges().items()]
        own = held.join(pl.DataFrame(charges, ["stage", "charge"], orient="row"), "stage").select(
            *_WHO, "charge"
        )
    else:
        own = held.select(HELD.key)
    return rows.join(own.lazy(), own.columns, "anti", maintain_order="left")


@dataclass(frozen=True)
class Evidence:
    """What settling some days brought to light."""

    findings: pl.DataFrame  # of the stages
    gaps: pl.DataFrame
    subjects: pl.DataFrame
    judged: pl.DataFrame  # the suites' findings, also of the other days of a week that is booked

    def verdict(
        self, days: Collection[date], settled: Collection[Stage], members: pl.DataFrame, partial_days: bool
    ) -> Verdict:
        """`members` has the `unit_id` and `cmu_id` of each unit that is listed on each `settlement_day`."""
        faults = self.judged.filter(severity="critical")
        weekly = self._in_weeks(faults, [stage.held_as for stage in settled if stage.reach.booked])
        own = _DAY.is_in(list(days))
        faults, findings = (
            faults.filter(own),
            combined([self.findings, self.judged.filter(own), _told(weekly)]),
        )
        troubled = blocked_days(findings)
        if not partial_days or not troubled:
            return Verdict(findings, frozenset(troubled))
        subjects = self.subjects.filter(_DAY.is_in(list(troubled)))
        of_units = faults.join(members, left_on=_WHO, right_on=["settlement_day", "unit_id"])
        named = pl.concat([faults.select(_WHO), of_units.select(_DAY, resource_id="cmu_id")])
        gaps = pl.concat([self.gaps, weekly.select(self.gaps.columns)])
        held = pl.concat([subjects.join(gaps, HELD.key, "semi"), subjects.join(named, _WHO, "semi")]).unique()
        listed = pl.concat(members.select(_DAY, resource_id=name) for name in ("unit_id", "cmu_id"))
        blocked = set(faults.join(listed, _WHO, "anti")["settlement_day"])
        blocked |= troubled - set(subjects.join(held, HELD.key, "anti")["settlement_day"])
        held = held.filter(~_DAY.is_in(list(blocked))).sort(HELD.order)
        return Verdict(findings, frozenset(blocked), held)

    def _in_weeks(self, faults: pl.DataFrame, booked: list[str]) -> pl.DataFrame:
        """A fault in a unit's inputs on any day of a week is a gap in what is booked for that week."""
        saturday = billing_period(_DAY) + pl.duration(days=6)
        earlier = faults.filter(saturday != _DAY).with_columns(on=_DAY, settlement_day=saturday)
        return earlier.join(self.subjects.filter(pl.col("stage").is_in(booked)), _WHO)


def _told(weekly: pl.DataFrame) -> pl.DataFrame:
    message = pl.format(
        "The week's {} of {} cannot be worked out, because of {}: {}",
        pl.first("stage").str.to_uppercase(),
        pl.first("resource_id"),
        pl.min("on"),
        pl.col("message").sort_by("on", "check", "message").first(),
    )
    return found(weekly, "critical", "fault_in_the_week", "resource_id", message)
