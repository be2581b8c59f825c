"""Each amount's explanation and each start's picture: inside a file, or when the served page asks."""

from collections import defaultdict
from datetime import datetime

import polars as pl

from pipeline.analysis import audit, explain
from pipeline.analysis.report.amounts import SUBJECT
from pipeline.analysis.report.book import Book
from pipeline.analysis.report.coverage import Coverage
from pipeline.analysis.rows import Key, Row
from pipeline.analysis.starts import picture
from pipeline.errors import UsageError
from pipeline.market.periods import Days, settlement_day_of, stamp
from pipeline.rules.stages import csu
from pipeline.settlement.home import Home
from pipeline.settlement.running import engine
from pipeline.settlement.running.engine import Progress
from pipeline.settlement.since.basis import rules_of
from pipeline.store.runs import by_run

# This is more than a month of the whole market has with the first three stages. It keeps a file small.
MOST_IN_A_FILE = 6000


def for_a_file(coverage: Coverage, amounts: pl.DataFrame, progress: Progress | None) -> dict[str, Row]:
    """The `book`, and each day's pictures apart from it, so that a click unpacks little."""
    wanted = amounts.select(SUBJECT).unique(maintain_order=True).head(MOST_IN_A_FILE)
    subjects: dict[str, list[int]] = {}
    book, parts = Book(), engine.split(coverage.current)
    for done, part in enumerate(parts):
        if progress:
            progress(done, len(parts))
        own = wanted.filter(part.holds(pl.col("settlement_day"))).drop("settlement_day")
        trees = explain.explanations(coverage.home.store, coverage.current, own, trees=book.trees)
        subjects |= {_name(at): list(map(book.add, nodes)) for at, nodes in trees.items()}
        book.finish()
    starts = coverage.starts.join(wanted.rename({"resource_id": "unit_id"}), csu.STARTS.table.key, "semi")
    days: dict[str, Row] = defaultdict(dict)
    for at, drawn in pictures(coverage, starts).items():
        days[f"pictures-{settlement_day_of(at[1])}"][_name(at)] = drawn
    return {"book": _bound(coverage, book, subjects), **days}


def one(home: Home, run_id: str, resource: str, period: datetime) -> Row:
    """For the served page. The run is named, since a later one may have been published meanwhile."""
    run, day = explain.run_of(home, period, run_id), settlement_day_of(period)
    coverage = Coverage(home, Days(day, day), runs_seen=home.store.runs.ledger.ids().index(run.id) + 1)
    wanted = pl.DataFrame({"resource_id": [resource], "period_start": [period]})
    book = Book()
    trees = explain.explanations(home.store, coverage.current, wanted, trees=book.trees)
    if not trees:
        raise UsageError(f"Run {run.id} has no figure for {resource} at {stamp(period)}.")
    subjects = {_name(at): list(map(book.add, nodes)) for at, nodes in trees.items()}
    book.finish()
    drawn = pictures(coverage, coverage.starts.filter(unit_id=resource, period_start=period))
    return {"book": _bound(coverage, book, subjects), "picture": next(iter(drawn.values()), None)}


def _bound(coverage: Coverage, book: Book, subjects: dict[str, list[int]]) -> Row:
    """The book, with each subject's trees, and how the operator's lines have borne each formula out."""
    return book.content | {"subjects": subjects, "borne": audit.borne(coverage.home, coverage.days)}


def disputable(starts: pl.DataFrame) -> pl.DataFrame:
    """The likeliest to be queried come first: those unpaid for want of a complex acceptance, or costliest."""
    unpaid = pl.col("reason") == csu.UNPAID_FOR_ITS_OFFER_DATA
    return starts.sort("workaround_due", unpaid, "csu", descending=True, maintain_order=True)


def pictures(coverage: Coverage, starts: pl.DataFrame) -> dict[Key, str]:
    """Each start as its own run saw it, in the order given."""
    drawn: dict[Key, str] = {}
    for run, days in by_run(coverage.current, starts["settlement_day"]):
        own, inputs = (
            starts.filter(pl.col("settlement_day").is_in(days)),
            coverage.home.store.snapshot(run.basis.snapshot),
        )
        drawn |= picture.pictures(inputs, rules_of(run.basis), own)
    return {at: drawn[at] for at in starts.select("unit_id", "period_start").iter_rows() if at in drawn}


def _name(at: Key) -> str:
    return f"{stamp(at[1])} {at[0]}"
