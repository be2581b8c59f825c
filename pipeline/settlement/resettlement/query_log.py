"""Every Settlement Query, with what has become of it."""

import polars as pl

from pipeline.market.periods import Days
from pipeline.market.results import QUERIES
from pipeline.store.queries import Query
from pipeline.store.store import Store

AWAITING_APPROVAL = "awaiting_approval"


def overtaken(store: Store, query: Query) -> str | None:
    """Why the query's figures can no longer be published, if its days have been republished since."""
    later = [run.id for run in store.runs.since(query.runs_seen, query.days) if run.query != query.id]
    if not later:
        return None
    return f"Its days were republished meanwhile, by {', '.join(later)}, so nothing is published for it."


def standing(store: Store, query: Query) -> dict[str, str | None]:
    """Give the query's present outcome, with its approver, run and note."""
    if query.outcome == AWAITING_APPROVAL:
        if run := store.runs.of_draft(query.draft):
            return {"outcome": "published", "approver": run.approver, "run_id": run.id, "note": run.note}
        if rejection := store.queries.rejection(query):
            return {"outcome": "rejected", "approver": rejection.approver, "note": rejection.note or None}
        if why := overtaken(store, query):
            return {"outcome": "rejected", "note": why}
    return {"outcome": query.outcome}


def awaiting(store: Store) -> list[Query]:
    return [query for query in store.queries.all() if standing(store, query)["outcome"] == AWAITING_APPROVAL]


def put_to_approval(store: Store, origin: str) -> Query | None:
    """The first query from that origin that needed approval, whatever has become of it."""
    needing = (query for query in store.queries.all() if query.outcome == AWAITING_APPROVAL)
    return next((query for query in needing if query.origin == origin), None)


def table(store: Store) -> pl.DataFrame:
    rows = [{**dict(query), "query_id": query.id, **standing(store, query)} for query in store.queries.all()]
    return pl.DataFrame(
        [[row.get(name) for name in QUERIES.names] for row in rows], QUERIES.schema, orient="row"
    )


def naming(store: Store, days: Days) -> pl.DataFrame:
    """The rows of `table` that name any of the days."""
    return table(store).filter(pl.col("first_day") <= days.last, pl.col("last_day") >= days.first)
