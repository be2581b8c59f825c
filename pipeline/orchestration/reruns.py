"""Which days a date's timetabled run settles."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from pipeline.market.calendar import RERUNS, SettlementCalendar
from pipeline.market.periods import ranges
from pipeline.settlement import calendar
from pipeline.settlement.home import Home
from pipeline.settlement.running import selection
from pipeline.store.runs import RANKS


def due(home: Home, on: date, since: date) -> dict[str, list[date]]:
    """The days with data of each rerun, oldest first, since a later day may depend on them."""
    published = calendar.of(home)
    days: dict[str, set[date]] = defaultdict(set)
    for run, span in published.due(on):
        days[run].update(span)
    for run, day in _overtaken(home, published, on, since):
        days[run].add(day)
    return {
        run: with_data
        for run in reversed(RERUNS)
        if (with_data := [day for span in ranges(days[run]) for day in selection.days_with_data(home, span)])
    }


def _overtaken(
    home: Home, published: SettlementCalendar, on: date, since: date
) -> Iterator[tuple[str, date]]:
    """Reruns that an override moved to a date which the scheduler had already passed."""
    by_rule = SettlementCalendar(published.extra_holidays)
    moved = [
        (row.event, day)
        for row in published.overrides
        if row.event in RERUNS and since <= row.on < on
        for day in row.days
        if published.date_of(row.event, day) < on <= by_rule.date_of(row.event, day)
    ]
    current = home.store.runs.current(day for _, day in moved)
    for run, day in moved:
        if day not in current or RANKS.index(current[day].days[day]) < RANKS.index(run):
            yield run, day
