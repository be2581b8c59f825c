"""What moved between two runs of the same days: the totals, split by cause, or the input cells."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from pipeline.analysis.diff.inputs import together
from pipeline.analysis.diff.reach import cells_behind
from pipeline.market.periods import Days, name_days
from pipeline.market.results import TOTALS
from pipeline.settlement.home import Home
from pipeline.settlement.resettlement import changes
from pipeline.store.runs import Run


@dataclass(frozen=True)
class Diff:
    frame: pl.DataFrame
    notes: list[str]  # which runs were compared
    warnings: list[str]
    errors: list[str]  # the days that lack a result to compare


@dataclass(frozen=True)
class _Pair:
    before: Run
    after: Run
    days: list[date]


def diff(
    home: Home, days: Days, before: str | None = None, after: str | None = None, *, inputs: bool = False
) -> Diff:
    """Each day's latest run, or `after`, against the one that published it before that, or `before`."""
    pairs, warnings, errors = _pairs(home, days, before, after)
    notes = [f"{name_days(p.days)}: run {p.after.id} against {p.before.id}." for p in pairs]
    warnings += [
        f"Runs {p.before.id} and {p.after.id} are of versions {p.before.basis.version} and "
        f"{p.after.basis.version} of sem-settlement. A change that the upgrade made counts as from data."
        for p in pairs
        if p.before.basis.version != p.after.basis.version
    ]
    warnings += dict.fromkeys(
        said for p in pairs for said in changes.left_out(dict.fromkeys(p.days, p.before), p.after.basis)
    )
    if partial := {day for p in pairs for day in p.days if day in (*p.before.partial, *p.after.partial)}:
        warnings.append(f"A run of {name_days(partial)} is partial. What it held counts as 0.")
    if inputs:
        return Diff(together(_cells(home, pair) for pair in pairs), notes, warnings, errors)
    moved = pl.concat([changes.between(home.store, {}, TOTALS.empty(), home.basis()), *_totals(home, pairs)])
    if unsplit := set(moved.filter(pl.col("from_data_eur").is_null())["settlement_day"]):
        warnings.append(
            f"The change of {name_days(unsplit)} cannot be split: the old rules block it on the new inputs."
        )
    return Diff(moved.sort(TOTALS.order), notes, warnings, errors)


def _pairs(
    home: Home, days: Days, before_id: str | None, after_id: str | None
) -> tuple[list[_Pair], list[str], list[str]]:
    runs = home.store.runs
    named = [None if text is None else runs.named(text) for text in (before_id, after_id)]
    histories: dict[date, list[Run]] = defaultdict(list)
    for run in runs.all():
        for day in run.days:
            histories[day].append(run)
    paired: dict[tuple[str, str], list[date]] = defaultdict(list)
    lacking: dict[str, list[date]] = defaultdict(list)
    first_runs = []
    for day in days:
        history = histories[day]
        if not history:
            lacking["There is no result for {}. `semsettle status` says why."].append(day)
        elif absent := next((run for run in named if run and day not in run.days), None):
            lacking[f"Run {absent.id} has no result for {{}}."].append(day)
        else:
            after = named[1] or history[-1]
            if before := named[0] or next((run for run in reversed(history) if run.id < after.id), None):
                paired[before.id, after.id].append(day)
            else:
                first_runs.append(day)
    return (
        [_Pair(runs.get(before), runs.get(after), held) for (before, after), held in paired.items()],
        [f"There is no earlier run of {name_days(first_runs)} to compare with."] if first_runs else [],
        [text.format(name_days(held)) for text, held in lacking.items()],
    )


def _totals(home: Home, pairs: list[_Pair]) -> Iterator[pl.DataFrame]:
    # By later run, so that a rerun of many daily runs is settled under the old rules in one go.
    earlier: dict[str, dict[date, Run]] = defaultdict(dict)
    for pair in pairs:
        earlier[pair.after.id] |= dict.fromkeys(pair.days, pair.before)
    for run_id, before in earlier.items():
        after = home.store.runs.get(run_id)
        totals = home.store.runs.scan(TOTALS, dict.fromkeys(before, after)).collect()
        yield changes.between(home.store, before, totals, after.basis)


def _cells(home: Home, pair: _Pair) -> pl.DataFrame:
    runs = (pair.before, pair.after)
    both = pl.concat(home.store.runs.scan(TOTALS, dict.fromkeys(pair.days, run)) for run in runs)
    return cells_behind(
        home, pair.before.basis, pair.after.basis, pair.days, both.unique(keep="none").collect()
    )
