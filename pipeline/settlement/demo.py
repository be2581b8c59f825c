"""The demo's portfolio: three made-up participants around the price spike of 26 November 2020."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import polars as pl

from pipeline.market.periods import DAY, Days, day_start, stamp
from pipeline.settlement import specimen

WEEK = Days(date(2020, 11, 22), date(2020, 11, 28))
# These days around the spike are enough for the first three stages.
DAYS = Days(date(2020, 11, 25), date(2020, 11, 27))
SETTINGS = 'stages = "all"\npartial_days = true\n'

STORY = """\
On 26 November 2020 the imbalance price reached €691.57 at 17:00 and €658.06 at 17:30, against a
strike price of €500. Those three prices are real. Everything else in this week is made up.

- CMU_DEMAND owed 10 MWh in each half hour and delivered 6.5. Its FNDDS is 0.35: it pays €1,223.71.
- CMU_PEAKER was fully available, and was not dispatched. It pays €13,985.20 all the same. Under
  Mod_15_21, a proposal, it would have paid nothing.
- GU_THERMAL was taken off that morning, and synchronised by an instruction whose acceptance has no
  volume. The rules of the day count the start, £17,800.00, in its week's costs. Release J's would not.
- On the 24th GU_PEAKER ran at a cost of €16,300.00 and earned €12,130.00, so it is made whole with
  €4,170.00. The operator's statement of that day has a planted error: a wrong meter reading."""

_SPIKE = {
    datetime(2020, 11, 26, 17, 0, tzinfo=UTC): "691.57",
    datetime(2020, 11, 26, 17, 30, tzinfo=UTC): "658.06",
}
# The hour from which each holds: night, day, evening peak, late evening.
_PIMB = {0: "32.40", 7: "58.75", 16: "121.30", 19: "54.10"}
_DAY_AHEAD_PRICE = {0: "36.00", 7: "61.50", 16: "148.00", 19: "57.25"}
_FSQC = {0: "0.45", 7: "0.7", 16: "0.8", 19: "0.65"}
_RATES = {date.min: "0.891", date(2020, 11, 26): "0.89", date(2020, 11, 27): "0.894"}
# GU_PEAKER is started for these periods, and the statement reads its meter wrongly in the first.
_PEAKER_RUNS = (datetime(2020, 11, 24, 17, 0, tzinfo=UTC), datetime(2020, 11, 24, 17, 30, tzinfo=UTC))
# GU_THERMAL meters what its instructions ask for: 50 MWh in each period, but for these.
_THERMAL_OFF = {
    datetime(2020, 11, 26, hour, minute, tzinfo=UTC): mwh
    for hour, minute, mwh in ((8, 0, "8.333"), (8, 30, 0), (9, 0, 0), (9, 30, 0), (10, 0, 0), (10, 30, 25))
}

_WRITTEN_OUT = {
    "units": """\
unit_id,participant,kind,cmu_id,currency
DSU_FACTORY,Demo Demand,dsu,CMU_DEMAND,EUR
DSU_STANDBY,Demo Demand,dsu,CMU_DEMAND,EUR
GU_PEAKER,Demo Peaking,generator,CMU_PEAKER,EUR
GU_THERMAL,Demo Thermal,generator,CMU_THERMAL,GBP
""",
    "strike_prices": """\
valid_from,pstr
2020-11-01,500
""",
    "capacity_register": """\
cmu_id,contract_id,valid_from,valid_to,qc_mw,pcp,trade_type,xrcd
CMU_DEMAND,AUCTION_2020,2020-10-01,2021-09-30,25,46000,primary,
CMU_PEAKER,AUCTION_2020,2020-10-01,2021-09-30,100,46000,primary,
CMU_THERMAL,AUCTION_2020,2020-10-01,2021-09-30,100,41400,primary,0.9
""",
    "capacity_units": """\
cmu_id,valid_from,qccommiss_mw,qcderateg_mw,fderate
CMU_DEMAND,2020-10-01,30,27,0.9
CMU_PEAKER,2020-10-01,120,108,0.9
CMU_THERMAL,2020-10-01,120,108,0.9
""",
    "opening_balances": """\
cmu_id,settlement_day,cdiffcnpa,cdiffcnpb
CMU_DEMAND,{first},0,0
CMU_PEAKER,{first},0,0
CMU_THERMAL,{first},0,0
""",
    "start_costs": """\
unit_id,valid_from,hot_cost,warm_cost,cold_cost,hot_hours,warm_hours
GU_THERMAL,2020-10-01,17800,26000,39000,8,48
""",
    "ramp_rates": """\
unit_id,valid_from,from_mw,up_mw_per_min,down_mw_per_min
GU_THERMAL,2020-10-01,0,10,10
""",
    # As SEMO publishes them: a SYNC is at 0 MW, and the MWOF beside it has the target.
    "instructions": """\
unit_id,effective_time,issue_time,code,target_mw
GU_THERMAL,{first}T00:00:00Z,{first}T00:00:00Z,MWOF,100
GU_THERMAL,2020-11-26T08:00:00Z,2020-11-26T08:00:00Z,DESY,0
GU_THERMAL,2020-11-26T10:40:00Z,2020-11-26T10:40:00Z,SYNC,0
GU_THERMAL,2020-11-26T10:40:00Z,2020-11-26T10:40:00Z,MWOF,100
""",
}
# The cash of a whole week needs these too.
_FOR_THE_WEEK = {
    "start_costs": """\
unit_id,valid_from,hot_cost,warm_cost,cold_cost,hot_hours,warm_hours,no_load_cost
GU_PEAKER,2020-10-01,3000,4500,6000,4,12,800
GU_THERMAL,2020-10-01,17800,26000,39000,8,48,1335
""",
    "offers": """\
unit_id,start_time,cod,up_to_mw,inc_price,dec_price
GU_PEAKER,2020-11-22T00:00:00Z,complex,120,95,80
GU_THERMAL,2020-11-22T00:00:00Z,complex,60,44.50,35.60
GU_THERMAL,2020-11-22T00:00:00Z,complex,120,53.40,44.50
""",
    "acceptances": """\
unit_id,period_start,acceptance_time,quantity,cod
GU_PEAKER,2020-11-24T17:00:00Z,2020-11-24T16:45:00Z,50,complex
GU_PEAKER,2020-11-24T17:30:00Z,2020-11-24T16:45:00Z,50,complex
""",
}

_Rows = Iterator[Sequence[object]]


def write_inputs(folder: Path, days: Days = DAYS) -> None:
    """Write what the first three stages need. No market data lies outside the days, so no other is begun."""
    periods = days.window.periods().to_list()
    generated = {
        "exchange_rates": _exchange_rates(days),
        "prices": _prices(periods),
        "unit_periods": _unit_periods(periods),
        "trades": _trades(periods),
        "physical_notifications": _notifications(days),
    }
    _write(folder, {name: text.format(first=days.first) for name, text in _WRITTEN_OUT.items()} | generated)


def write_week(folder: Path) -> None:
    """Write what every stage needs for WEEK, and a statement of one of its days."""
    write_inputs(folder, WEEK)
    _write(folder, _FOR_THE_WEEK | {"meters": _meters()})
    (folder / "statement.xml").write_bytes(_statement())


def _write(folder: Path, tables: Mapping[str, str | _Rows]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            if isinstance(rows, str):
                file.write(rows)
            else:
                csv.writer(file, lineterminator="\n").writerows(rows)


def _at(by_hour: dict[int, str], period: datetime) -> str:
    return by_hour[max(hour for hour in by_hour if hour <= period.hour)]


def _exchange_rates(days: Days) -> _Rows:
    yield "trading_day", "gbp_per_eur"
    for day in days.trading_days:
        yield day, _RATES[max(since for since in _RATES if since <= day)]


def _prices(periods: list[datetime]) -> _Rows:
    yield "period_start", "pimb", "fsqc"
    for period in periods:
        yield stamp(period), _SPIKE.get(period, _at(_PIMB, period)), _at(_FSQC, period)


def _unit_periods(periods: list[datetime]) -> _Rows:
    yield "unit_id", "period_start", "qd", "qavailo_mw", "fss", "cod"
    for period in periods:
        start, spike = stamp(period), period in _SPIKE
        yield "DSU_FACTORY", start, 3 if spike else 0, 20, 1, None
        # Held back for system services in the spike, so its availability counts as delivered.
        yield "DSU_STANDBY", start, 0, 5, 0 if spike else 1, None
        yield "GU_PEAKER", start, _peaker(period), 120, 1, None
        # The capacity charges take only a supplied QD. The start's is left to the profiling.
        yield "GU_THERMAL", start, 50 if spike else None, 120, 1, "complex"


def _trades(periods: list[datetime]) -> _Rows:
    yield "unit_id", "period_start", "market", "quantity", "price"
    for period in periods:
        # A quantity of 0 says that the unit sold nothing, where no row at all would be missing data.
        sold = {
            "DSU_FACTORY": 4 if period in _SPIKE else 0,
            "DSU_STANDBY": 0,
            "GU_PEAKER": 0,
            "GU_THERMAL": 50,
        }
        for unit, quantity in sold.items():
            yield unit, stamp(period), "DA", quantity, _at(_DAY_AHEAD_PRICE, period)


def _notifications(days: Days) -> _Rows:
    yield "unit_id", "start_time", "end_time", "start_mw", "end_mw"
    for day in days:
        yield "GU_THERMAL", stamp(day_start(day)), stamp(day_start(day + DAY)), 100, 100


def _peaker(period: datetime) -> int:
    return 50 if period in _PEAKER_RUNS else 0


def _meters() -> _Rows:
    yield "unit_id", "period_start", "qm", "qfpn", "loss_factor"
    for period in WEEK.window.periods():
        yield "GU_PEAKER", stamp(period), _peaker(period), 0, 1
        yield "GU_THERMAL", stamp(period), _THERMAL_OFF.get(period, 50), None, 1


def _statement() -> bytes:
    """GU_PEAKER's imbalance on the day that it ran, as an operator would give it who read 45 MWh for 50."""
    day, charges, determinants = _PEAKER_RUNS[0].date(), [], []
    for period in Days(day, day).window.periods():
        price, metered = Decimal(_at(_PIMB, period)), 45 if period == _PEAKER_RUNS[0] else _peaker(period)
        charges.append(("GU_PEAKER", "CIMB", period, price * metered))
        determinants += [
            (None, "PIMB", period, price),
            ("GU_PEAKER", "QMLF", period, Decimal(metered)),
            ("GU_PEAKER", "QEX", period, Decimal(0)),
        ]
    columns = ["resource_id", "variable", "period_start", "value"]
    return specimen.statement(
        day, *(pl.DataFrame(rows, columns, orient="row") for rows in (charges, determinants))
    )
