"""The amounts that a figure on the page is the sum of."""

from datetime import datetime

import polars as pl
from pydantic import AwareDatetime, BaseModel, ValidationError

from pipeline.analysis.report.coverage import Coverage
from pipeline.analysis.rows import Row
from pipeline.errors import UsageError
from pipeline.market.periods import TIME_FORMAT, Days
from pipeline.market.results import AMOUNTS
from pipeline.rules.stages import cfc, csu, qdiffcnp
from pipeline.settlement.home import Home

SUBJECT = ["settlement_day", "resource_id", "period_start"]
# This is more than a week of a large portfolio has with every stage. It keeps a file small enough to send.
MOST_IN_A_FILE = 50_000
_AT_ONCE = 100
_SIZE = pl.col("amount_eur").abs()


class _Pick(BaseModel, extra="forbid"):
    """What a figure says of its amounts. The script's `picked` does the same for those in a file."""

    participant: str | None = None
    resource: str | None = None
    currency: str | None = None
    charge: list[str] | None = None
    start: AwareDatetime | None = None
    end: AwareDatetime | None = None


def every(coverage: Coverage) -> pl.LazyFrame:
    """The amounts, and the zeros that have a reason: a CMU that delivered, an unpaid start, a quiet week."""
    zeros = (
        (coverage.above_strike.lazy(), "cmu_id", qdiffcnp.CDIFFCNP.name),
        (coverage.starts.lazy(), "unit_id", csu.CSU.name),
        (coverage.scan(cfc.FIXED_COSTS.table), "unit_id", cfc.CFC.name),
    )
    named = (
        rows.filter(pl.col(charge.lower()) == 0).select(
            "settlement_day", "period_start", "participant", resource_id=resource, charge=pl.lit(charge)
        )
        for rows, resource, charge in zeros
    )
    return pl.concat([coverage.scan(AMOUNTS), *named], how="diagonal").with_columns(
        pl.col("amount_eur").fill_null(0)
    )


def for_a_file(coverage: Coverage) -> tuple[pl.DataFrame, bool]:
    """The amounts that a file holds, with whether that is all of them.

    They come in turns, each resource's largest of each charge first, so that every figure keeps its largest.
    """
    turn = pl.int_range(pl.len()).over("resource_id", "charge")
    rows = _largest_first(every(coverage)).sort(turn, maintain_order=True).head(MOST_IN_A_FILE + 1).collect()
    return rows.head(MOST_IN_A_FILE), rows.height <= MOST_IN_A_FILE


def _largest_first(rows: pl.LazyFrame) -> pl.LazyFrame:
    return rows.sort(-_SIZE, *AMOUNTS.order)


def written(coverage: Coverage, rows: pl.DataFrame) -> dict[str, list[str | None]]:
    """The rows as columns of text, largest first. The script never holds money as a number."""
    runs = {day: run.id for day, run in coverage.current.items()}
    return (
        _largest_first(rows.lazy())
        .select(
            "participant",
            "charge",
            "currency",
            day=pl.col("settlement_day").cast(pl.String),
            period=pl.col("period_start").dt.strftime(TIME_FORMAT),
            run=pl.col("settlement_day").replace_strict(runs, default=None, return_dtype=pl.String),
            resource="resource_id",
            euro=pl.col("amount_eur").cast(pl.String),
            sterling=pl.when(currency="GBP").then(pl.col("amount").cast(pl.String)),
        )
        .collect()
        .to_dict(as_series=False)
    )


def runs_of(coverage: Coverage) -> str:
    """How a served page names its days and the runs that it saw, when it asks for amounts."""
    return f"{coverage.days.first}/{coverage.days.last}/{len(coverage.runs)}"


def listed(home: Home, runs: str, pick: str, skip: int = 0) -> Row:
    """For the served page: how many amounts a figure has, and some of them from `skip` on."""
    try:
        first, last, seen = runs.split("/")
        chosen, coverage = (
            _Pick.model_validate_json(pick),
            Coverage(home, Days.asked(first, last), None, int(seen)),
        )
    except (ValueError, ValidationError):
        raise UsageError("That names no figure of the report. Reload the page.") from None
    rows = every(coverage).filter(True, *_conditions(chosen)).collect()
    if rows["currency"].count():  # a zero is listed only where there is nothing else
        rows = rows.drop_nulls("currency")
    start = min(max(skip, 0), rows.height)
    some = _largest_first(rows.lazy()).slice(start, _AT_ONCE).collect()
    return {"count": rows.height, "amounts": written(coverage, some)}


def _conditions(pick: _Pick) -> list[pl.Expr]:
    def instant(time: datetime) -> pl.Expr:
        return pl.lit(time).dt.convert_time_zone("UTC")

    exactly = {"participant": pick.participant, "resource_id": pick.resource, "currency": pick.currency}
    return [
        *(pl.col(name) == value for name, value in exactly.items() if value is not None),
        *([] if pick.charge is None else [pl.col("charge").is_in(pick.charge)]),
        *([] if pick.start is None else [pl.col("period_start") >= instant(pick.start)]),
        *([] if pick.end is None else [pl.col("period_start") < instant(pick.end)]),
    ]
