"""The operator's files from short text, and a week with every balancing stage to hold them against.

The week begins on the Sunday that has 50 periods. PIMB is 100, and a euro is 0.85 pounds.

    SU_POUND, of Pound Co    takes 10 MWh a period and bought 8, so its CIMB is −200 euro, or −170 pounds
    SU_GAP, of Gap Co        is the same in euro, but lacks a reading on Monday, which is therefore held
    GU_EURO, of Euro Co      runs for an hour on Tuesday. PIMB is 200 in the second half, and its CFC is 4,600
"""

from datetime import date
from decimal import Decimal
from functools import cache

import polars as pl
import pytest

from pipeline.market.periods import TIME, Days, stamp
from pipeline.settlement import specimen
from tests.support.fortnight import User
from tests.support.tables import at

SUNDAY, MONDAY, TUESDAY, SATURDAY = "2024-10-27", "2024-10-28", "2024-10-29", "2024-11-02"
FIRST, SECOND = f"{TUESDAY}T10:00", f"{TUESDAY}T10:30"
SETTINGS = 'stages = ["cimb", "cfc"]\npartial_days = true\n'


def periods(first, last=None):
    return Days(date.fromisoformat(first), date.fromisoformat(last or first)).window.periods().to_list()


def frame(day, lines):
    """A line is `GU_1 CIMB 10:30 -12.5 EUR`. The market is `-`, the day `day`, and each period `all`."""
    rows = []
    for who, name, when, value, *unit in map(str.split, lines):
        times = periods(day) if when == "all" else [None] if when == "day" else [at(f"{day}T{when}")]
        rows += [(who.strip("-") or None, name, time, Decimal(value), *(unit or [None])) for time in times]
    schema = dict.fromkeys(("resource_id", "variable"), pl.String)
    schema |= {"period_start": TIME, "value": pl.Decimal(18, 6), "unit": pl.String}
    return pl.DataFrame(rows, schema, orient="row")


def xml(day, charges=(), determinants=(), published=None, stamps="start"):
    published = published and date.fromisoformat(published)
    frames = frame(day, charges), frame(day, determinants)
    return specimen.statement(date.fromisoformat(day), *frames, published=published, stamps=stamps)


class Recipient(User):
    def sent(self, *arguments, **options):
        """A file of the operator's."""
        return self.write(xml(*arguments, **options).decode())

    def copy(self, folder):
        return Recipient(super().copy(folder).folder)


@cache
def _settled(folder):
    user, times = Recipient(folder), [stamp(time)[:16] for time in periods(SUNDAY, SATURDAY)]
    run = {FIRST: "50,50", SECOND: "50,45"}
    tables = (
        [
            "unit_id,participant,kind,currency",
            *("SU_POUND,Pound Co,supplier,GBP", "SU_GAP,Gap Co,supplier,", "GU_EURO,Euro Co,generator,"),
        ],
        ["trading_day,gbp_per_eur", *(f"{day},0.85" for day in Days(date(2024, 10, 27), date(2024, 11, 3)))],
        ["period_start,pimb", *(f"{time},{200 if time == SECOND else 100}" for time in times)],
        [
            "unit_id,period_start,qd,qm,qex,qfpn,loss_factor",
            *(f"SU_POUND,{time},,-10,-8,,1" for time in times),
            *(f"SU_GAP,{time},,-10,-8,,1" for time in times if time != f"{MONDAY}T12:00"),
            *(f"GU_EURO,{time},{run.get(time, '0,0')},0,0,1" for time in times),
        ],
        [
            "unit_id,valid_from,hot_cost,warm_cost,cold_cost,hot_hours,warm_hours,no_load_cost",
            f"GU_EURO,{SUNDAY},9000,9000,9000,8,48,1000",
        ],
        [
            "unit_id,start_time,cod,up_to_mw,inc_price,dec_price",
            *(f"GU_EURO,2024-10-26T23:00,complex,{band}" for band in ("60,80,80", "200,120,120")),
        ],
        [
            "unit_id,period_start,acceptance_time,quantity,cod",
            *(f"GU_EURO,{t},{FIRST},50,complex" for t in run),
        ],
    )
    user("ingest", *(user.write(*lines) for lines in tables))
    user.settings(SETTINGS)
    user("run", SUNDAY, SATURDAY, status=1)
    return user


@pytest.fixture
def week(tmp_path, tmp_path_factory):
    return _settled(tmp_path_factory.getbasetemp() / "statement_week").copy(tmp_path)
