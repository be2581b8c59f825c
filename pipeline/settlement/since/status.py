"""Where each day stands: its latest run, what has changed since, and its next timetabled run."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from pipeline.market.periods import TIME, Days
from pipeline.market.run_types import above
from pipeline.settlement.home import Home
from pipeline.settlement.running import selection
from pipeline.settlement.since import staleness
from pipeline.store.runs import Run

_COLUMNS = {
    "settlement_day": pl.Date(),
    "state": pl.String(),
    "run_id": pl.String(),
    "run_type": pl.String(),
    "rank": pl.String(),
    "published_at": TIME,
    "changed": pl.String(),
    "next_run": pl.String(),
    "next_run_on": pl.Date(),
}


def out_of_date(home: Home, runs: Mapping[date, Run]) -> dict[date, list[str]]:
    """Say what has changed, for each of those results that is out of date."""
    return staleness.causes(home.store, home.basis(), runs)


def table(home: Home, days: Days | None = None) -> pl.DataFrame:
    """A row for each of the days; by default for each that has data or has been run."""
    from pipeline.settlement import calendar  # the holidays are slow to load, and `export` needs none

    with_data = set(selection.days_with_data(home, days))
    current, attempts = home.store.runs.current(days), home.store.runs.attempts(days)
    stale, timetable = out_of_date(home, current), calendar.of(home)
    rows = []
    for day in days or sorted({*with_data, *attempts}):
        run = current.get(day)
        if day in attempts and day in attempts[day].blocked:
            state = "blocked"
        elif run:
            state = "partial" if day in run.partial else "out_of_date" if day in stale else "current"
        else:
            state = "not_run" if day in with_data else "no_data"
        later = above(run.days[day] if run else None)
        rows.append(
            (
                day,
                state,
                *((run.id, run.type, run.days[day], run.published_at) if run else (None,) * 4),
                " ".join(stale[day]) if day in stale else None,
                *((later[0], timetable.date_of(later[0], day)) if later else (None, None)),
            )
        )
    return pl.DataFrame(rows, _COLUMNS, orient="row")
