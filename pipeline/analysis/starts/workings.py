"""The stage's own working for published starts, which their explanations and pictures both show."""

from collections.abc import Iterator

import polars as pl

from pipeline.market.periods import DAY, TIME, Days
from pipeline.rules.starts import clauses
from pipeline.rules.starts.instructions import CODE, codes
from pipeline.rules.starts.working import Working, workings
from pipeline.rules.versions import RuleDates
from pipeline.store.snapshot import Snapshot

_MOST_AT_ONCE = 35 * DAY


def worked(
    snapshot: Snapshot, rule_dates: RuleDates, starts: pl.DataFrame
) -> Iterator[tuple[Working, pl.DataFrame]]:
    """Each working with its rows for those starts. A row also has its `unit_id` and its `verdicts`."""
    remaining = starts.select("unit_id", "period_start", "settlement_day").sort("settlement_day")
    while not remaining.is_empty():
        first = remaining["settlement_day"][0]
        batch = remaining.filter(pl.col("settlement_day") < first + _MOST_AT_ONCE)
        remaining = remaining.slice(batch.height)
        days = Days(first, batch["settlement_day"][-1])
        for working in workings(snapshot, days, rule_dates, set(batch["unit_id"])):
            rows = working.starts.with_columns(working.scope.unit_id())
            rows = rows.join(batch, on=["unit_id", "period_start"], how="semi")
            if not rows.is_empty():
                yield working, rows.with_columns(verdicts=_verdicts(rows))


def _verdicts(starts: pl.DataFrame) -> pl.Series:
    """For each start, a list of its verdicts under every version."""
    fields = pl.struct("rule", "line", "reason", "csu", "workaround_due")
    each = [clauses.judged(starts, pl.lit(rule)).select(fields).to_series() for rule in clauses.VERSIONS]
    return pl.select(pl.concat_list(each)).to_series()


def openers(working: Working) -> pl.DataFrame:
    """By `unit` and `acceptance_time`, the `code` of what opened an acceptance, where that is known."""
    openings = working.profiling.dispatch.openings
    profiled = pl.DataFrame(
        {
            "unit": openings.unit,
            "issue_time": pl.Series(openings.accepted).cast(TIME),
            "code": codes(openings.code),
        }
    )
    syncs = working.scope.instructions.sync_rows.with_columns(code=pl.lit("SYNC", CODE))
    known = pl.concat(rows.select(profiled.columns) for rows in (profiled, working.instructions, syncs))
    code = pl.col("code")
    return known.group_by("unit", acceptance_time="issue_time").agg(
        pl.when((code == "SYNC").any()).then(pl.lit("SYNC", CODE)).otherwise(code.min()).alias("code")
    )
