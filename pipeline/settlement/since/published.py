"""What published runs hold: what they settled, what they held, and whether it would still be so."""

from collections.abc import Collection, Mapping
from datetime import date

import polars as pl

from pipeline.market.inputs import Inputs
from pipeline.market.periods import name_days
from pipeline.market.results import HELD, SUBJECTS
from pipeline.rules import holding, settling, stages
from pipeline.rules.stage import Stage
from pipeline.rules.versions import RuleDates
from pipeline.settlement.running import engine
from pipeline.store.runs import Run, Runs

_NAMED = 6


def settled_by(runs: Runs, latest: Mapping[date, Run]) -> pl.DataFrame:
    """List each day, resource and stage that those runs settled."""
    recorded = [runs.scan(SUBJECTS, latest).select(HELD.key)]
    # A run of format 1 recorded no subjects, so its rows have to speak for it.
    old = {day: run for day, run in latest.items() if SUBJECTS.name not in {file.table for file in run.files}}
    for stage in stages.STAGES.values() if old else ():
        for table in (output.table for output in stage.outputs):
            own = runs.scan(table, old).select(
                "settlement_day", resource_id=table.resource, stage=pl.lit(stage.held_as)
            )
            recorded.append(own.unique())
    return pl.concat(recorded).collect()


def what_is_held(held: pl.DataFrame) -> list[str]:
    """A sentence that names the rows of `held`, if there are any."""
    if held.is_empty():
        return []
    names = held.select(pl.format("{} of {}", "stage", "resource_id")).to_series().unique(maintain_order=True)
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return [
        f"Partial: {name_days(held['settlement_day'])}. Held: "
        f"{', '.join(names[:_NAMED])}{more}. "
        "The tables `held` and `findings` say what is lacking."
    ]


def differing_days(one: pl.LazyFrame, other: pl.LazyFrame, days: Collection[date]) -> set[date]:
    both = pl.concat([one, other]).filter(pl.col("settlement_day").is_in(list(days)))
    return set(both.unique(keep="none").select(pl.col("settlement_day").unique()).collect().to_series())


def moved(
    runs: Runs, inputs: Inputs, rules: RuleDates, stage: Stage, published: Mapping[date, Run]
) -> set[date]:
    """Find the published days on which the stage would now give other amounts."""
    published = {
        day: run
        for day, run in published.items()
        if stage.name in run.basis.stages and stage.reach.has_figures(day)
    }
    if not published or not stage.charges:
        return set()
    output, _ = stage.output_of(stage.charges[0])
    before = runs.scan(output.table, published)
    if stage.moved:
        return stage.moved(inputs, rules, published.keys(), before)
    after = [output.table.empty()]
    for part in engine.parts(inputs, published, rules):
        if workings := settling.widened(stage, part.workings):
            after.append(settling.table(stage, output, workings))
    # What has a gap now, and was held then, has not moved.
    rows, gap = (
        pl.concat(after),
        pl.any_horizontal(pl.col(stage.output_of(c)[1]).is_null() for c in stage.charges),
    )
    gaps = rows.filter(gap).select("settlement_day", resource_id=output.table.resource)
    still_held = runs.read(HELD, published).join(gaps, gaps.columns, "semi")
    verdicts = [name for name in output.table.exported if name != "rule"]
    now = holding.without(still_held, output.table, rows.lazy())
    return differing_days(before.select(verdicts), now.select(verdicts), published)
