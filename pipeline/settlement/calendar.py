"""A home's Settlement Calendar: the rules, its extra holidays, and the published dates that it holds."""

from pipeline.market.calendar import Override, SettlementCalendar
from pipeline.market.periods import Days
from pipeline.market.tables import CALENDAR
from pipeline.settlement.home import Home


def of(home: Home) -> SettlementCalendar:
    rows = home.store.snapshot().read(CALENDAR).select("event", "first_day", "last_day", "date")
    overrides = (Override(event, Days(first, last), on) for event, first, last, on in rows.iter_rows())
    return SettlementCalendar(home.settings().extra_holidays, overrides)
