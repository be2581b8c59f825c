"""The demo's portfolio: three made-up participants around the price spike of 26 November 2020."""

import csv
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from pathlib import Path

from pipeline.market.periods import DAY, Days, day_start, stamp

DAYS = Days(date(2020, 11, 25), date(2020, 11, 27))

STORY = """\
On 26 November 2020 the imbalance price reached €691.57 at 17:00 and €658.06 at 17:30, against a
strike price of €500. Those three prices are real. Everything else here is made up: the participants,
their units, contracts, trades and instructions, and all other prices and rates.

- CMU_DEMAND owed 10 MWh in each of the two half hours and delivered 6.5. Its FNDDS is 0.35, and it
  pays €1,223.71.
- CMU_PEAKER was fully available, and was not dispatched. It pays €13,985.20 all the same. Under
  Mod_15_21, a proposal, it would have paid nothing.
- CMU_THERMAL had sold its output day-ahead, below the strike price, and pays nothing. That morning
  its unit, GU_THERMAL, was taken off at 08:00 and synchronised at 10:40, by an instruction whose
  acceptance has no volume. The rules of the day pay the start, £17,800.00. Release J's would not.

The report shows one warning: FNDDS may have been retired by this date, which the settings can say."""

_SPIKE = {
    datetime(2020, 11, 26, 17, 0, tzinfo=UTC): "691.57",
    datetime(2020, 11, 26, 17, 30, tzinfo=UTC): "658.06",
}
# The hour from which each holds: night, day, evening peak, late evening.
_PIMB = {0: "32.40", 7: "58.75", 16: "121.30", 19: "54.10"}
_DAY_AHEAD_PRICE = {0: "36.00", 7: "61.50", 16: "148.00", 19: "57.25"}
_FSQC = {0: "0.45", 7: "0.7", 16: "0.8", 19: "0.65"}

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
CMU_DEMAND,2020-11-25,0,0
CMU_PEAKER,2020-11-25,0,0
CMU_THERMAL,2020-11-25,0,0
""",
    "exchange_rates": """\
trading_day,gbp_per_eur
2020-11-25,0.891
2020-11-26,0.89
2020-11-27,0.894
2020-11-28,0.894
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
GU_THERMAL,2020-11-25T00:00:00Z,2020-11-25T00:00:00Z,MWOF,100
GU_THERMAL,2020-11-26T08:00:00Z,2020-11-26T08:00:00Z,DESY,0
GU_THERMAL,2020-11-26T10:40:00Z,2020-11-26T10:40:00Z,SYNC,0
GU_THERMAL,2020-11-26T10:40:00Z,2020-11-26T10:40:00Z,MWOF,100
""",
}

_Rows = Iterator[Sequence[object]]


def write_inputs(folder: Path) -> None:
    """A CSV file for each table. No market data lies outside DAYS, so no other day is begun."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in _WRITTEN_OUT.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    generated = {
        "prices": _prices(),
        "unit_periods": _unit_periods(),
        "trades": _trades(),
        "physical_notifications": _notifications(),
    }
    for name, rows in generated.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


def _periods() -> list[datetime]:
    return DAYS.window.periods().to_list()


def _at(by_hour: dict[int, str], period: datetime) -> str:
    return by_hour[max(hour for hour in by_hour if hour <= period.hour)]


def _prices() -> _Rows:
    yield "period_start", "pimb", "fsqc"
    for period in _periods():
        yield stamp(period), _SPIKE.get(period, _at(_PIMB, period)), _at(_FSQC, period)


def _unit_periods() -> _Rows:
    yield "unit_id", "period_start", "qd", "qavailo_mw", "fss", "cod"
    for period in _periods():
        start, spike = stamp(period), period in _SPIKE
        yield "DSU_FACTORY", start, 3 if spike else 0, 20, 1, None
        # Held back for system services in the spike, so its availability counts as delivered.
        yield "DSU_STANDBY", start, 0, 5, 0 if spike else 1, None
        yield "GU_PEAKER", start, 0, 120, 1, None
        # The capacity charges take only a supplied QD. The start's is left to the profiling.
        yield "GU_THERMAL", start, 50 if spike else None, 120, 1, "complex"


def _trades() -> _Rows:
    yield "unit_id", "period_start", "market", "quantity", "price"
    for period in _periods():
        # A quantity of 0 says that the unit sold nothing, where no row at all would be missing data.
        sold = {
            "DSU_FACTORY": 4 if period in _SPIKE else 0,
            "DSU_STANDBY": 0,
            "GU_PEAKER": 0,
            "GU_THERMAL": 50,
        }
        for unit, quantity in sold.items():
            yield unit, stamp(period), "DA", quantity, _at(_DAY_AHEAD_PRICE, period)


def _notifications() -> _Rows:
    yield "unit_id", "start_time", "end_time", "start_mw", "end_mw"
    for day in DAYS:
        yield "GU_THERMAL", stamp(day_start(day)), stamp(day_start(day + DAY)), 100, 100
