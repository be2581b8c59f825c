"""Settlement Queries as they were raised, and their rejections. An approval is part of its run."""

from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

from pipeline.store.ledger import Entry, Ledger


class Query(Entry):
    raised_on: date
    first_day: date
    last_day: date
    reason: str
    change_eur: Decimal
    materiality: str
    outcome: str  # when it was raised: no_change, deferred or awaiting_approval
    due_on: date | None
    draft: str
    days: list[date]  # those it would publish, linked days included
    runs_seen: int  # a later run of any of those days overtakes it
    raised_by: str | None = None
    origin: str | None = None  # the DAG run that raised it


class Rejection(Entry):
    query: str
    approver: str
    note: str
    rejected_at: datetime


class Queries:
    def __init__(self, root: Path) -> None:
        self.ledger = Ledger(root, "queries", Query, "Q")
        self.rejections = Ledger(root, "rejections", Rejection, "X")

    def all(self) -> list[Query]:
        return self.ledger.all()

    def of_draft(self, draft_id: str) -> Query | None:
        return next((query for query in self.all() if query.draft == draft_id), None)

    def rejection(self, query: Query) -> Rejection | None:
        return next((each for each in self.rejections.all() if each.query == query.id), None)

    def reject(self, query: Query, approver: str, note: str) -> None:
        ledger, now = self.rejections, datetime.now(UTC)
        with ledger.locked():
            if not self.rejection(query):
                ledger.add(
                    Rejection(
                        id=ledger.next_id(), query=query.id, approver=approver, note=note, rejected_at=now
                    )
                )
