"""Time, rounding and look-ups for the reference. It shares no code with the product.

A table is a list of dicts. Numbers are Fractions, and a missing value is None or left out.
"""

from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta
from fractions import Fraction
from functools import cache
from zoneinfo import ZoneInfo

DUBLIN = ZoneInfo("Europe/Dublin")
HALF_HOUR = timedelta(minutes=30)
DAY = timedelta(days=1)


class Gap(Exception):
    """An amount cannot be worked out. The argument names what it lacks."""


def need(value, name):
    if value is None:
        raise Gap(name)
    return value


def rounded(value, decimals):
    if value is None:
        return None
    top, bottom = value.as_integer_ratio()
    size = (2 * abs(top) * 10**decimals + bottom) // (2 * bottom)
    return Fraction(-size if top < 0 else size, 10**decimals)


def known(*values):
    return all(value is not None for value in values)


def either(*values):
    return next((value for value in values if value is not None), None)


def total(values):
    values = list(values)
    return sum(values) if known(*values) else None


def irish(day, hour=0):
    return datetime.combine(day, time(hour), DUBLIN).astimezone(UTC)


def periods_of(day):
    return [irish(day) + n * HALF_HOUR for n in range((irish(day + DAY) - irish(day)) // HALF_HOUR)]


@cache
def periods_in_trading_days(first, last):
    return (irish(last, 23) - irish(first - DAY, 23)) // HALF_HOUR


@cache
def settlement_day(period):
    return period.astimezone(DUBLIN).date()


@cache
def trading_day(period):
    return settlement_day(period) + DAY * (period.astimezone(DUBLIN).hour == 23)


def billing_period(period):
    day = settlement_day(period)
    return day - DAY * (day.isoweekday() % 7)


@cache
def capacity_year(period):
    """Its first and last Trading Day."""
    day = trading_day(period)
    year = day.year if day.month >= 10 else day.year - 1
    return date(year, 10, 1), date(year + 1, 9, 30)


def grouped(rows, *key):
    groups = defaultdict(list)
    for row in rows:
        groups[row[key[0]] if len(key) == 1 else tuple(row[name] for name in key)].append(row)
    return groups


def latest(rows, day):
    return max((row for row in rows if row["valid_from"] <= day), key=lambda r: r["valid_from"], default=None)


def applying(rows, day):
    row = latest(rows, day)
    return row if row and day <= either(row.get("valid_to"), date.max) else None


def currency_of(unit):
    return either(unit.get("currency"), "EUR")


def in_euro(amount, rate):
    return rounded(Fraction(amount) / need(rate, "rate"), 2) if amount else 0


class Market:
    def __init__(self, tables, rule_dates):
        self.tables = tables = defaultdict(list, tables)
        self.rule_dates = rule_dates
        self.units = grouped(tables["units"], "unit_id")
        self.strike_prices = tables["strike_prices"]
        self.register = grouped(tables["capacity_register"], "cmu_id")
        self.capacity_units = grouped(tables["capacity_units"], "cmu_id")
        self.opening_balances = grouped(tables["opening_balances"], "cmu_id")
        self.rates = {row["trading_day"]: row["gbp_per_eur"] for row in tables["exchange_rates"]}
        self.prices = {row["period_start"]: row for row in tables["prices"]}
        self.five_minute_prices = {row["start_time"]: row["price"] for row in tables["pricing_periods"]}
        self.unit_periods = {(row["unit_id"], row["period_start"]): row for row in tables["unit_periods"]}
        self.cmu_periods = {(row["cmu_id"], row["period_start"]): row for row in tables["cmu_periods"]}
        self.trades = grouped(tables["trades"], "unit_id", "period_start")
        self.traded_days = {(unit, trading_day(period)) for unit, period in self.trades}
        self.auction_days = {row["trading_day"] for row in tables["day_ahead_results"]}
        self.cmus = cache(self._cmus)

    def version(self, stage, period):
        day = settlement_day(period)
        return max((start, name) for name, start in self.rule_dates[stage].items() if start <= day)[1]

    def _cmus(self, day):
        """The CMUs of a Trading Day, each with its units."""
        listed = (applying(rows, day) for rows in self.units.values())
        return dict(grouped((unit for unit in listed if unit and unit.get("cmu_id")), "cmu_id"))

    def rate(self, unit, period):
        """R, for a row of `units`."""
        return self.rates.get(trading_day(period)) if currency_of(unit) == "GBP" else 1

    def pstr(self, period):
        day = settlement_day(period)
        row = latest(self.strike_prices, day)
        if row is None:
            return None
        same_month = day.replace(day=1) == row["valid_from"].replace(day=1)
        return row["pstr"] if (day <= row["valid_to"] if row.get("valid_to") else same_month) else None

    def pimb(self, period):
        supplied = self.prices.get(period, {}).get("pimb")
        if supplied is not None:
            return supplied
        six = total(self.five_minute_prices.get(period + timedelta(minutes=5 * n)) for n in range(6))
        return None if six is None else rounded(six / 6, 2)

    def priced_periods(self):
        return set(self.prices) | {time for time in self.five_minute_prices if time.minute % 30 == 0}

    def trades_of(self, unit, period):
        """None where they are not loaded."""
        day = trading_day(period)
        if (unit, day) in self.traded_days or day in self.auction_days:
            return [trade for trade in self.trades.get((unit, period), []) if trade["quantity"] != 0]
        return None
