"""Each amount's explanation and each start's picture: inside a file, or when the served page asks."""

import math
from datetime import datetime
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.analysis import audit, explain
from pipeline.analysis.report import formats, sharing
from pipeline.analysis.report.amounts import SUBJECT
from pipeline.analysis.report.book import Book
from pipeline.analysis.report.coverage import Coverage
from pipeline.analysis.rows import Key, Row
from pipeline.analysis.starts import picture
from pipeline.errors import UsageError
from pipeline.market.periods import TIME, Days, settlement_day_of, stamp
from pipeline.rules.stages import csu
from pipeline.settlement.home import Home
from pipeline.settlement.running.engine import Progress
from pipeline.settlement.since.basis import rules_of
from pipeline.store.runs import by_run

# This is more than a month of the whole market has with the first three stages. It keeps a file small.
MOST_IN_A_FILE = 6000
_WORTH_A_PROCESS = 1500  # explanations
_MOST_DAYS = 28  # in one book, on average, which bounds the memory


def for_a_file(coverage: Coverage, amounts: pl.DataFrame, progress: Progress | None) -> dict[str, str]:
    """A book for each run of days and each day's pictures, packed apart so that a click unpacks little."""
    wanted = amounts.select(SUBJECT).unique(maintain_order=True).head(MOST_IN_A_FILE).sort(SUBJECT)
    processes = max(min(sharing.CORES, wanted.height // _WORTH_A_PROCESS), 1)
    count = processes * math.ceil(len(coverage.days) / _MOST_DAYS / processes)
    shares = wanted.group_by(
        (pl.col("settlement_day").rank("min") - 1) * count // pl.len(), maintain_order=True
    )
    borne = audit.borne(coverage.home, coverage.days)
    volume = partial(_volume, coverage.home.path, coverage.participant, len(coverage.runs), borne)
    jobs = [share for _, share in shares]
    packed: dict[str, str] = {}
    for done, each in enumerate(sharing.shared(volume, jobs, processes), 1):
        packed |= each
        if progress:
            progress(done, len(jobs))
    return packed


def _volume(
    home: Path, participant: str | None, runs_seen: int, borne: dict[str, str], wanted: pl.DataFrame
) -> dict[str, str]:
    days = wanted["settlement_day"].unique().sort()
    coverage = Coverage(Home(home), Days(days[0], days[-1]), participant, runs_seen)
    book, drawn = _explained(coverage, wanted.drop("settlement_day"))
    name = f"book-{days[0]}"
    held: dict[str, Row] = {f"day-{day}": {"book": name, "pictures": {}} for day in days}
    for at, svg in drawn.items():
        held[f"day-{settlement_day_of(at[1])}"]["pictures"][_name(at)] = svg
    return {key: formats.packed_json(each) for key, each in (held | {name: book | {"borne": borne}}).items()}


def one(home: Home, run_id: str, resource: str, period: datetime) -> Row:
    """For the served page. The run is named, since a later one may have been published meanwhile."""
    run, day = explain.run_of(home, period, run_id), settlement_day_of(period)
    coverage = Coverage(home, Days(day, day), runs_seen=home.store.runs.ledger.ids().index(run.id) + 1)
    book, drawn = _explained(coverage, pl.DataFrame({"resource_id": [resource], "period_start": [period]}))
    if not book["subjects"]:
        raise UsageError(f"Run {run.id} has no figure for {resource} at {stamp(period)}.")
    return {
        "book": book | {"borne": audit.borne(home, coverage.days)},
        "picture": next(iter(drawn.values()), None),
    }


def _explained(coverage: Coverage, wanted: pl.DataFrame) -> tuple[Row, dict[Key, str]]:
    """The book of each `resource_id` and `period_start`, and the pictures of the starts among them."""
    book = Book()
    trees = explain.explanations(coverage.home.store, coverage.current, wanted, trees=book.trees)
    subjects = {_name(at): list(map(book.add, nodes)) for at, nodes in trees.items()}
    book.finish()
    at = wanted.select(pl.col("period_start").cast(TIME), unit_id="resource_id")
    return book.content | {"subjects": subjects}, pictures(
        coverage, coverage.starts.join(at, at.columns, "semi")
    )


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
