"""Which days a scheduled run takes on."""

from datetime import date

from pipeline.market.periods import DAY, MARKET_OPENING, Days, trading_day_of
from pipeline.market.run_types import RANKS
from pipeline.settlement.home import Home

_CATCH_UP = 7


def days_with_data(home: Home, days: Days | None = None) -> list[date]:
    """The Settlement Days with market data. A Trading Day's first hour does not count for the day before."""
    held: set[date] = set()
    for delivery in home.store.snapshot().deliveries:
        for table in delivery.tables.values():
            if table.first:
                begins = max(trading_day_of(table.first), MARKET_OPENING)
                held.update(day for span in table.days for day in Days(*span) if day >= begins)
    return sorted(day for day in held if days is None or day in days)


def daily(home: Home, day: date) -> list[date]:
    """The day, and any of the seven before it that has data and no result, or a partial indicative one."""
    earlier = days_with_data(home, Days(day - DAY * _CATCH_UP, day - DAY))
    published = home.store.runs.current(earlier)
    done = {each for each, run in published.items() if each not in run.partial or run.days[each] != RANKS[0]}
    return [*(each for each in earlier if each not in done), day]
