"""Settlement Queries as they were raised, and their rejections. An approval is part of its run."""

from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

from pipeline.store import files
from pipeline.store.ledger import Ledger

_RECORD = "query.json"


class Query(files.Record):
    id: str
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


class Rejection(files.Record):
    query: str
    approver: str
    note: str
    rejected_at: datetime


class Queries:
    def __init__(self, root: Path) -> None:
        self.ledger = Ledger(root, "queries", "Q")
        self._rejections = root / "rejections"

    def all(self) -> list[Query]:
        return [Query.read(self.ledger.folder / query_id / _RECORD) for query_id in self.ledger.ids()]

    def of_draft(self, draft_id: str) -> Query | None:
        return next((query for query in self.all() if query.draft == draft_id), None)

    def add(self, query: Query) -> None:
        """The caller holds the ledger's lock."""
        with self.ledger.staging() as staged:
            query.write(staged / _RECORD)
            self.ledger.commit(staged, query.id)

    def rejection(self, query: Query) -> Rejection | None:
        path = self._rejections / f"{query.id}.json"
        return Rejection.read(path) if path.exists() else None

    def reject(self, rejection: Rejection) -> None:
        rejection.write(self._rejections / f"{rejection.query}.json")
