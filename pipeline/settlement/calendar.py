"""A home's Settlement Calendar: the rules, its extra holidays, and the published dates that it holds."""

from datetime import date

import polars as pl

from pipeline.market.calendar import Override, SettlementCalendar
from pipeline.market.periods import Days
from pipeline.market.tables import CALENDAR
from pipeline.settlement.home import Home


def of(home: Home) -> SettlementCalendar:
    rows = home.store.snapshot().read(CALENDAR).select("event", "first_day", "last_day", "date")
    overrides = (Override(event, Days(first, last), on) for event, first, last, on in rows.iter_rows())
    return SettlementCalendar(home.settings().extra_holidays, overrides)


def events(home: Home, day: date) -> pl.DataFrame:
    dates = of(home).events(day)
    return pl.DataFrame({"event": list(dates), "date": list(dates.values())})


def due(home: Home, on: date) -> pl.DataFrame:
    rows = [(run, days.first, days.last) for run, days in of(home).due(on)]
    return pl.DataFrame(rows, {"event": pl.String, "first_day": pl.Date, "last_day": pl.Date}, orient="row")
