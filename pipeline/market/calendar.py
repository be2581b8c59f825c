"""The Settlement Calendar: the dates on which each Settlement Day is run, invoiced and paid."""

from bisect import bisect_left, bisect_right
from calendar import FRIDAY
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

from holidays.countries.ireland import Ireland
from holidays.countries.united_kingdom import UnitedKingdom

from pipeline.errors import SettlementError
from pipeline.market.periods import DAY, LAST_DAY, MARKET_OPENING, Days, billing_period_of, ranges
from pipeline.market.run_types import RANKS
from pipeline.market.run_types import RERUNS as RERUNS
from pipeline.market.tables import CALENDAR_EVENTS

_WORKING_DAYS_AFTER_THE_DAY = {"indicative": 1, "initial": 4, "initial_statement": 5}
_WORKING_DAYS_TO_THE_DOCUMENT = 5
_WORKING_DAYS_AFTER_THE_DOCUMENT = {"payment_in": 3, "payment_out": 4}
# A rerun goes with the Settlement Document of a later Billing Period.
_WEEKS_LATER = {"settlement_document": 0, "m4": 16, "m13": 55}


@dataclass(frozen=True)
class Override:
    """A row of SEMO's published calendar."""

    event: str
    days: Days
    on: date


class SettlementCalendar:
    def __init__(self, extra_holidays: Iterable[date] = (), overrides: Iterable[Override] = ()) -> None:
        self.extra_holidays = frozenset(extra_holidays)
        # Where rows overlap, the one that begins later is the exception to the other.
        self.overrides = sorted(overrides, key=lambda row: row.days.first, reverse=True)

    def is_working_day(self, day: date) -> bool:
        return day.weekday() <= FRIDAY and day not in self.extra_holidays and day not in _holidays(day.year)

    def add_working_days(self, day: date, count: int) -> date:
        """The `count`th Working Day after the day, which need not be one itself."""
        while count > 0:
            if day == date.max:
                raise SettlementError(f"There is no Working Day after {day}. Look for a mistyped year.")
            day += DAY
            count -= self.is_working_day(day)
        return day

    def date_of(self, event: str, day: date) -> date:
        published = (row.on for row in self.overrides if row.event == event and day in row.days)
        return next(published, None) or self._by_rule(event, day)

    def events(self, day: date) -> dict[str, date]:
        return {event: self.date_of(event, day) for event in CALENDAR_EVENTS}

    def due(self, on: date) -> list[tuple[str, Days]]:
        """The runs due on a date, by rank. Each covers the longest unbroken range of days that it can."""
        return [(run, days) for run in RANKS for days in self._days_due(run, on)]

    def next_rerun_date(self, after: date) -> date:
        """The first later date on which an initial, m4 or m13 run is due."""
        last = max([self._by_rule("m13", LAST_DAY), *(row.on for row in self.overrides)])
        for ordinal in range(max(after, MARKET_OPENING - DAY).toordinal() + 1, last.toordinal() + 1):
            on = date.fromordinal(ordinal)
            if any(self._days_due(run, on) for run in RERUNS):
                return on
        raise SettlementError(f"The Settlement Calendar has no run after {after}.")

    def _by_rule(self, event: str, day: date) -> date:
        if event in _WORKING_DAYS_AFTER_THE_DAY:
            return self.add_working_days(day, _WORKING_DAYS_AFTER_THE_DAY[event])
        if event in _WORKING_DAYS_AFTER_THE_DOCUMENT:
            document = self.date_of("settlement_document", day)
            return self.add_working_days(document, _WORKING_DAYS_AFTER_THE_DOCUMENT[event])
        week_end = billing_period_of(day).last + timedelta(weeks=_WEEKS_LATER[event])
        return self.add_working_days(week_end, _WORKING_DAYS_TO_THE_DOCUMENT)

    def _days_due(self, run: str, on: date) -> list[Days]:
        def by_rule(ordinal: int) -> date:
            return self._by_rule(run, date.fromordinal(ordinal))

        # By the rule, a later day is never run earlier, so the days of one date can be bisected for.
        market = range(MARKET_OPENING.toordinal(), LAST_DAY.toordinal() + 1)
        ruled = market[bisect_left(market, on, key=by_rule) : bisect_right(market, on, key=by_rule)]
        candidates = set(map(date.fromordinal, ruled))
        for row in self.overrides:
            if (row.event, row.on) == (run, on):
                first, last = max(row.days.first, MARKET_OPENING), min(row.days.last, LAST_DAY)
                candidates.update(Days(first, last) if first <= last else ())
        return ranges(day for day in candidates if self.date_of(run, day) == on)


@cache
def _holidays(year: int) -> frozenset[date]:
    # Ireland's list has no Good Friday and no substitute days, though its banks close on them.
    # Northern Ireland's has the same dates.
    both = Ireland(years=year), UnitedKingdom(subdiv="NIR", years=year)  # type: ignore[no-untyped-call]
    return frozenset(day for holidays in both for day in holidays)
