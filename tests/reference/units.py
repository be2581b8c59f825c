"""What is known of one unit in each period of its history, for the charges of the statement."""

from datetime import timedelta
from fractions import Fraction
from types import SimpleNamespace

from tests.reference import capacity, starts
from tests.reference.market import (
    DAY,
    HALF_HOUR,
    applying,
    billing_period,
    either,
    grouped,
    irish,
    known,
    rounded,
    settlement_day,
    trading_day,
)


def minutes(time):
    whole, seconds = divmod(int(time.timestamp()), 60)
    return whole + Fraction(seconds, 60) if seconds else whole


def history(market, unit_id, days):
    """From the unit's first data to the end of the last day's Billing Period, listed or not."""

    def own(table):
        return [row for row in market.tables[table] if row["unit_id"] == unit_id]

    sunday, saturday = billing_period(irish(min(days))), billing_period(irish(max(days))) + 6 * DAY
    unit, since = _for_starts(own), starts.midnight(sunday) - starts.PERIOD
    earliest = min([since, *unit.periods, *(each[0] for each in unit.rows + unit.segments)])
    begin = (earliest // starts.PERIOD - 1) * starts.PERIOD
    found = starts.determinants(unit, begin, since, starts.midnight(saturday + DAY))
    verdicts = starts.verdicts(unit, found, sunday, saturday, lambda day: market.version("csu", irish(day)))

    costs, offers = own("start_costs"), grouped(own("offers"), "start_time", "cod")
    volumes = grouped(own("band_volumes"), "period_start")
    volume_days = set(map(settlement_day, volumes))
    acceptance_days = {trading_day(row["period_start"]) for row in own("acceptances")}
    periods = []
    for minute, each in found.items():
        start = starts.clock(minute)
        given = market.unit_periods.get((unit_id, start), {})
        p = SimpleNamespace(start=start, day=settlement_day(start), qd=each["qd"], qfpn=each["qfpn"])
        p.unit, p.costs = (applying(rows, trading_day(start)) for rows in (market.units[unit_id], costs))
        unit_row = p.unit or min(market.units[unit_id], key=lambda row: row["valid_from"])
        p.kind, p.rate, p.pimb = unit_row["kind"], market.rate(unit_row, start), market.pimb(start)
        p.qm = {"assetless": 0, "dsu": either(each["qm"], p.qd)}.get(p.kind, each["qm"])
        p.qex = capacity.determinants(market, unit_id, start).qex
        p.loss_factor, p.cod = either(given.get("loss_factor"), 1), either(given.get("cod"), "simple")
        p.cap = rounded(given["qavailo_mw"] * capacity.DISP, 3) if known(given.get("qavailo_mw")) else None
        p.acceptances = [(starts.clock(time), *rest) for time, rest in sorted(each["acceptances"].items())]
        p.acceptances_known = each["profiled"] or trading_day(start) in acceptance_days
        p.band_volumes = volumes[start] if p.day in volume_days else None
        p.offers = {cod: offers[time, cod] for time, cod in sorted(offers) if time <= start}
        p.verdict = verdicts.get(minute) if p.costs else None
        periods.append(p)
    return periods


def _for_starts(own):
    unit = starts.Unit()
    for row in own("instructions"):
        times = minutes(row["effective_time"]), minutes(row["issue_time"])
        unit.rows.append((*times, row["code"], row["target_mw"]))
    for row in own("ramp_rates"):
        band = row["from_mw"], row["up_mw_per_min"], row["down_mw_per_min"]
        unit.rates.setdefault(row["valid_from"], []).append(band)
    unit.segments = sorted(
        (minutes(row["start_time"]), minutes(row["end_time"]), row["start_mw"], row["end_mw"])
        for row in own("physical_notifications")
    )
    for row in own("unit_periods"):
        unit.periods[minutes(row["period_start"])] = {name: v for name, v in row.items() if known(v)}
    unit.acceptances = [
        (minutes(row["period_start"]), minutes(row["acceptance_time"]), row["quantity"], row.get("cod"))
        for row in own("acceptances")
    ]
    return unit


def start_cost(p, hours_off):
    """The warmth, and its cost in the unit's currency."""
    warmth = starts.warmth(hours_off, p.costs["hot_hours"], p.costs["warm_hours"])
    return warmth, p.costs[f"{warmth}_cost"]


def hours_between(earlier, later):
    """From the end of one period to the start of another."""
    return Fraction((later.start - earlier.start - HALF_HOUR) // timedelta(minutes=1), 60)
