"""Which days a timetabled run takes on. The store says what is done, so no rerun is lost or repeated."""

from datetime import date

from pipeline.market.periods import DAY, LAST_DAY, MARKET_OPENING, Days
from pipeline.market.run_types import RERUNS, RunType, above
from pipeline.settlement import calendar
from pipeline.settlement.home import Home
from pipeline.settlement.running import selection


def due(home: Home, on: date, since: date, named: Days | None = None) -> dict[str, list[date]]:
    """List the days with data that each rerun takes, oldest first, since a later day may rest on them.

    Days that a person has named are taken however long ago their reruns fell due, and no others are.
    """
    owed = _owed(home, on, MARKET_OPENING if named else since)
    with_data = selection.days_with_data(home, named)
    return {
        run: days for run in reversed(RERUNS) if (days := [day for day in with_data if owed.get(day) == run])
    }


def to_fetch(home: Home, on: date, since: date) -> list[date]:
    """List the days that are owed a rerun, except old ones for which the home has never had data.

    SEMO keeps only some reports for months, and those alone would make a day that is blocked for good.
    """
    with_data = set(selection.days_with_data(home))
    return [
        day
        for day, run in _owed(home, on, since).items()
        if day in with_data or run == RunType.INITIAL or day >= since - DAY
    ]


def _owed(home: Home, on: date, since: date) -> dict[date, str]:
    """Each day's highest rerun that outranks it, of those due on that date or between `since` and it."""
    timetable, first = calendar.of(home), min(since, on)
    ranks = {day: run.days[day] for day, run in home.store.runs.current().items()}
    return {
        day: run
        for day in Days(MARKET_OPENING, max(min(on, LAST_DAY), MARKET_OPENING))
        for run in above(ranks.get(day, RunType.INDICATIVE))
        if first <= timetable.date_of(run, day) <= on
    }
