"""What the page's script needs for a click: every amount, and each one's explanation."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from datetime import date, datetime
from operator import attrgetter

import polars as pl

from pipeline.analysis import explain
from pipeline.analysis.explain.tree import Node
from pipeline.analysis.report import formats
from pipeline.analysis.report.scope import Scope
from pipeline.analysis.rows import Key, Row
from pipeline.analysis.starts import picture
from pipeline.errors import UsageError
from pipeline.market.periods import TIME_FORMAT, settlement_day_of, stamp
from pipeline.market.results import AMOUNTS
from pipeline.rules.stages.csu import STARTS
from pipeline.settlement.home import Home
from pipeline.settlement.running.engine import Progress
from pipeline.settlement.since.basis import rules_of
from pipeline.store.runs import Run
from pipeline.store.store import Store

# More than a month of the whole market has. It keeps the file for a year small enough to send.
MOST_IN_A_FILE = 6000
_SUBJECT = ["settlement_day", "resource_id", "period_start"]
# Whole days, of about a thousand explanations: each batch sets the stages up again.
_BATCH = pl.col("settlement_day").rank("min") // 1000
_TEXT_FIELDS = [field.name for field in fields(Node) if field.name != "children"]
_texts = attrgetter(*_TEXT_FIELDS)


def amounts(scope: Scope) -> pl.DataFrame:
    """Largest first. Then the zeros that have a reason: a CMU that delivered, and an unpaid start."""
    zeros = (
        scope.above_strike.filter(cdiffcnp=0).with_columns(resource_id="cmu_id", charge=pl.lit("CDIFFCNP")),
        scope.starts.filter(csu=0).with_columns(resource_id="unit_id", charge=pl.lit("CSU")),
    )
    named = (rows.select(*_SUBJECT, "participant", "charge") for rows in zeros)
    rows = pl.concat([scope.scan(AMOUNTS).collect(), *named], how="diagonal")
    rows = rows.with_columns(pl.col("amount_eur").fill_null(0))
    return rows.sort(-pl.col("amount_eur").abs(), *AMOUNTS.order)


def listed(scope: Scope, rows: pl.DataFrame) -> list[Row]:
    """Money is written out here, so that the script never holds it as a number."""
    return [
        {
            "day": str(row["settlement_day"]),
            "period": row["period_start"],
            "run": scope.current[row["settlement_day"]].id,
            "participant": row["participant"],
            "resource": row["resource_id"],
            "charge": row["charge"],
            "currency": row["currency"],
            "euro": formats.money(row["amount_eur"], "EUR"),
            "sterling": formats.money(row["amount"], "GBP") if row["currency"] == "GBP" else "",
        }
        for row in rows.with_columns(pl.col("period_start").dt.strftime(TIME_FORMAT)).iter_rows(named=True)
    ]


def by_day(scope: Scope, rows: pl.DataFrame, progress: Progress | None) -> Iterator[tuple[date, Row]]:
    """For a file: a bundle for each day, so that a click unpacks little."""
    wanted = rows.select(_SUBJECT).unique(maintain_order=True).head(MOST_IN_A_FILE).sort(_SUBJECT)
    store, done = scope.home.store, 0
    for _, batch in wanted.group_by(_BATCH, maintain_order=True):
        trees = explain.explanations(store, scope.current, batch.drop("settlement_day"))
        starts = scope.starts.join(batch.rename({"resource_id": "unit_id"}), STARTS.table.key, "semi")
        drawn = pictures(store, scope.current, starts)
        for (day,), subjects in batch.group_by("settlement_day", maintain_order=True):
            yield day, _bundle(subjects.drop("settlement_day").iter_rows(), trees, drawn)
        done += batch.height
        if progress:
            progress(done, wanted.height)


def one(home: Home, run_id: str, resource: str, period: datetime) -> Row:
    """For the served page. The run is named, since a later one may have been published meanwhile."""
    run = explain.run_of(home, period, run_id)
    runs, wanted = {settlement_day_of(period): run}, {"resource_id": [resource], "period_start": [period]}
    trees = explain.explanations(home.store, runs, pl.DataFrame(wanted))
    if not trees:
        raise UsageError(f"Run {run.id} has no figure for {resource} at {stamp(period)}.")
    starts = home.store.runs.read(STARTS.table, runs).filter(unit_id=resource, period_start=period)
    return _bundle(trees, trees, pictures(home.store, runs, starts))


def pictures(store: Store, runs: Mapping[date, Run], starts: pl.DataFrame) -> dict[Key, str]:
    """Each start as its own run saw it."""
    drawn: dict[Key, str] = {}
    run_id = pl.Series([runs[day].id for day in starts["settlement_day"]], dtype=pl.String)
    for _, rows in starts.group_by(run_id, maintain_order=True):
        basis = runs[rows["settlement_day"][0]].basis
        drawn |= picture.pictures(store.snapshot(basis.snapshot), rules_of(basis), rows)
    return drawn


def _bundle(subjects: Iterable[Key], trees: Mapping[Key, list[Node]], drawn: Mapping[Key, str]) -> Row:
    """Each distinct line is held once, and referred to by its number."""
    lines: dict[tuple[object, ...], int] = {}
    known: dict[int, int] = {}

    def number(node: Node) -> int:
        if id(node) not in known:
            line = (*_texts(node), tuple(map(number, node.children)))
            known[id(node)] = lines.setdefault(line, len(lines))
        return known[id(node)]

    found = {
        f"{stamp(at[1])} {at[0]}": {"trees": list(map(number, trees.get(at, ()))), "picture": drawn.get(at)}
        for at in subjects
    }
    return {"subjects": found, "fields": (*_TEXT_FIELDS, "children"), "lines": list(lines)}
