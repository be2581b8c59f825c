"""How much a Settlement Query's change matters, and what follows from that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from pipeline.market.calendar import SettlementCalendar
from pipeline.market.periods import name_days
from pipeline.market.run_types import above
from pipeline.settlement.resettlement import changes
from pipeline.store import files
from pipeline.store.drafts import QueryRequest
from pipeline.store.runs import Basis, Run

# Appendix M's limit for resubmitting data once a query is upheld.
_WORKING_DAYS_TO_RESETTLE = 10


class Verdict(files.Record):
    change_eur: Decimal
    materiality: str
    needs_approval: bool
    due_on: date | None
    why: str


def largest_change(by_participant: pl.DataFrame) -> Decimal:
    return max(map(abs, by_participant["change_eur"]), default=Decimal("0.00"))


def judge(
    moved: pl.DataFrame,
    ranks: Mapping[date, str],
    query: QueryRequest,
    threshold: Decimal,
    calendar: SettlementCalendar,
) -> Verdict:
    change, days = largest_change(changes.by_participant(moved)), set(moved["settlement_day"])
    materiality = "none" if not days else "high" if change >= threshold else "low"
    # A timetabled run never takes a day that has reached its rank, so only a higher one can carry the change.
    left = [
        [on for rerun in above(ranks[day]) if (on := calendar.date_of(rerun, day)) > query.raised_on]
        for day in days
    ]

    def verdict(why: str, due_on: date | None, *, needs_approval: bool = False) -> Verdict:
        return Verdict(
            change_eur=change, materiality=materiality, needs_approval=needs_approval, due_on=due_on, why=why
        )

    if materiality == "high":
        why = f"That reaches the threshold of €{threshold:,}."
    elif not all(left):
        why = "No timetabled rerun is left to carry it."
    elif query.force:
        why = "A run was asked for whatever the change."
    elif days:
        due_on = min(map(min, left))
        return verdict(f"It is deferred to the timetabled rerun on {due_on}.", due_on)
    else:
        return verdict("There is nothing to resettle.", None)
    due_on = calendar.add_working_days(query.raised_on, _WORKING_DAYS_TO_RESETTLE)
    return verdict(f"{why} An ad-hoc run is due by {due_on}.", due_on, needs_approval=True)


@dataclass(frozen=True)
class Assessment:
    change_eur: Decimal
    materiality: str
    needs_approval: bool
    due_on: date | None
    why: str
    changes: pl.DataFrame
    counted: pl.DataFrame  # the changes that the materiality rests on
    linked: Sequence[date]
    partial: Sequence[date]
    findings: pl.DataFrame
    before: Mapping[date, Run]
    after: Basis

    @property
    def by_participant(self) -> pl.DataFrame:
        return changes.by_participant(self.counted)

    def summary(self) -> str:
        if not self.counted.is_empty():
            moved = f"The largest net change for one participant is €{self.change_eur:,}"
        else:
            moved = "No amount moves" if self.changes.is_empty() else "A cost moves, but no cash does"
        said = [f"{moved}, so the materiality is {self.materiality}.", self.why]
        if self.linked:
            said.append(f"It includes the linked days {name_days(self.linked)}.")
        if self.partial:
            said.append(f"Some figures of {name_days(self.partial)} are held, and count as 0.")
        return " ".join([*said, *changes.left_out(self.before, self.after)])
