"""What the picture of a start shows, from the stage's own workings."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.analysis.explain.batch import workings_at
from pipeline.analysis.explain.evidence import openers
from pipeline.analysis.rows import Row, by
from pipeline.market.periods import PERIOD, Window
from pipeline.rules import determinants, dispatch
from pipeline.rules.formula.numbers import Rows
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout import timelines
from pipeline.rules.layout.timelines import ACCEPTANCE, SLOT, TIMELINE
from pipeline.rules.profiling.curves import Curves, Tracer
from pipeline.rules.stages import csu
from pipeline.rules.versions import RuleDates
from pipeline.settlement.running import engine
from pipeline.store.snapshot import Snapshot

BEFORE, _AFTER, _MOST_AFTER = 2, 2, 5  # periods on either side of the start's
_KEY = ["unit_id", "period_start"]
_OF_PERIODS = {
    "qd": dispatch.QD,
    "qfpn": dispatch.QFPN,
    "qd_supplied": dispatch.supplied_qd,
    "qfpn_supplied": dispatch.supplied_qfpn,
}


def of_starts(
    snapshot: Snapshot, rules: RuleDates, starts: pl.DataFrame
) -> Iterator[tuple[Row, list[Row], Curves]]:
    """Yield each of those rows of `starts` with its `verdicts`, the periods around it, and their curves."""
    for part in engine.split(starts["settlement_day"]):
        own = starts.filter(part.holds(pl.col("settlement_day")))
        workings = workings_at(snapshot, rules, set(own["unit_id"]), own["period_start"])
        found = workings.frame(csu.PPOP).with_row_index("row").join(own, _KEY, "semi")
        rows, passes = found["row"].to_numpy().astype(np.intp), workings.laid(timelines.profiled)
        tracers, periods = (
            [Tracer(each.profiling) for each in passes],
            _periods(workings, found["slot"].to_numpy()),
        )
        verdicts = [_verdict(workings.under(rules.always("csu", each.name)), rows) for each in csu.VERSIONS]
        facts = (
            _verdict(workings, rows)
            .hstack(found.select(*_KEY, "slot"))
            .with_columns(
                workings.values(csu.warmth, rows=rows),
                workings.values(determinants.CURRENCY, csu.PPOP, rows).alias("currency"),
            )
        )
        for at, start in enumerate(facts.iter_rows(named=True)):
            slot = start["slot"]
            line = workings.frame(TIMELINE).row(periods[slot]["timeline"], named=True)
            near = [periods.get(each) for each in range(slot - BEFORE, slot + _MOST_AFTER + 1)]
            shown = [row for row in near if row and row["unit_id"] == start["unit_id"]]
            # The picture reaches further where a later period has the acceptance that pays the start.
            pays = (n for n, row in enumerate(shown[BEFORE:]) if any(a["pays"] for a in row["acceptances"]))
            shown = shown[: BEFORE + 1 + max(next(pays, 0), _AFTER)]
            window = Window(shown[0]["period_start"], shown[-1]["period_start"] + PERIOD)
            each = [verdict.row(at, named=True) for verdict in verdicts]
            yield start | {"verdicts": each}, shown, tracers[line["pass"]].curves(line["unit"], window)


def _verdict(workings: Workings, rows: Rows) -> pl.DataFrame:
    figures = {"rule": csu.VERSION, "reason": csu.REASON, "csu": csu.CSU, "workaround_due": csu.WORKAROUND}
    values = {name: workings.values(named, csu.PPOP, rows) for name, named in figures.items()}
    return pl.DataFrame(values | {"line": workings.lines(csu.REASON)[rows] + 1})


def _periods(workings: Workings, starts: Rows) -> dict[int, Row]:
    """The periods around the starts, by slot. Each has its `acceptances`, and is `replaced` if supplied."""
    slots = np.unique(
        (starts[:, None] + np.arange(-BEFORE, _MOST_AFTER + 1)).clip(0, workings.height(SLOT) - 1)
    )
    rows = np.flatnonzero(np.isin(workings.links(ACCEPTANCE, SLOT), slots))
    volumes = workings.frame(ACCEPTANCE)[rows].with_columns(
        quantity=workings.values(dispatch.VOLUME, rows=rows),
        cod=workings.values(dispatch.COD, rows=rows),
        pays=workings.holds(ACCEPTANCE, csu.SYNCED, dispatch.COD.among("complex"))[rows],
        code=workings.laid(openers).gather(rows),
    )
    acceptances, frame = by(volumes, "slot"), workings.frame(SLOT)[slots]
    frame = frame.with_columns(
        **{name: workings.values(named, rows=slots) for name, named in _OF_PERIODS.items()},
        slot=slots,
        profiled=pl.col("qd_profiled").is_not_null() & pl.col("qfpn_notified").is_not_null(),
        replaced=timelines.has_row(frame, timelines.from_each_pass(workings, "acceptances"), *_KEY),
    )
    return {
        row["slot"]: row | {"acceptances": acceptances.get(row["slot"], ())}
        for row in frame.iter_rows(named=True)
    }
