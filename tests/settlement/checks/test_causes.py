from datetime import date, timedelta
from decimal import Decimal

import polars as pl

from pipeline.market.results import FINDINGS, TOTALS
from pipeline.settlement.causes import bears_on_money, by_cause, describe
from pipeline.settlement.near_misses import with_near_misses

DAY, NEXT = date(2020, 11, 26), date(2020, 11, 27)


def findings(*rows):
    return pl.DataFrame(rows, schema=FINDINGS.schema, orient="row")


def totals(*rows):
    named = [{"settlement_day": d, "resource_id": r, "amount_eur": Decimal(a)} for d, r, a in rows]
    return pl.DataFrame(named, schema=TOTALS.schema)


def test_critical_causes_come_first_then_the_greatest_stake_and_last_what_moves_no_money():
    causes = by_cause(
        findings(
            (DAY, "warning", "calendar_order", None, "a"),
            (DAY, "warning", "mine", "SMALL", "b"),
            (NEXT, "warning", "mine", "SMALL", "c"),
            (DAY, "warning", "no_bm_trade", "LARGE", "d"),
            (DAY, "warning", "cod_defaulted", "IDLE", "e"),
            (DAY, "warning", "price_range", None, "f"),
            (DAY, "warning", "price_range", "LARGE", "g"),
            (NEXT, "critical", "fss_flag", "IDLE", "h"),
        ),
        totals((DAY, "LARGE", -70), (DAY, "LARGE", 30), (DAY, "SMALL", 1), (NEXT, "SMALL", -2)),
    )
    assert causes.select("check", "stake_eur", "days", "resources", "example").rows() == [
        ("fss_flag", None, 1, 1, "h"),
        ("price_range", 101, 1, 1, "f"),
        ("no_bm_trade", 100, 1, 1, "d"),
        ("mine", 3, 2, 1, "c"),
        ("cod_defaulted", None, 1, 1, "e"),
        ("calendar_order", None, 1, 0, "a"),
    ]
    assert bears_on_money("mine")
    assert not bears_on_money("calendar_order")


def test_a_year_of_warnings_takes_a_line_for_each_cause():
    year = [DAY + timedelta(days) for days in range(365)]
    many = [(day, "warning", "no_bm_trade", f"GU_{n}", f"GU_{n}.") for day in year for n in range(130)]
    alike = [(day, "warning", "calendar_order", None, "Check its date.") for day in year]
    assert describe(findings(*alike, *many), "warning") == [
        "warning: no_bm_trade has 47,450 findings on 365 days, for 130 resources. "
        "For example, on 2020-11-26: GU_0.",
        "warning: 2020-11-26 to 2021-11-25: Check its date.",
        "warning: `semsettle check FROM TO > findings.csv` lists every finding.",
    ]
    assert describe(findings(*many), "critical") == []


def test_a_message_about_missing_data_names_the_near_miss_of_its_day_and_unit_first():
    given = findings(
        (DAY, "warning", "near_miss_id", "GU_1", "GU-1?"),
        (DAY, "critical", "missing_input", "CMU_1", "qd of GU_1 is missing."),
        (DAY, "critical", "missing_input", "CMU_10", "qd of GU_10 is missing."),
        (NEXT, "critical", "missing_input", "CMU_1", "qd of GU_1 is missing."),
        (DAY, "warning", "starts_not_assessed", "GU_1", "No QD."),
        (DAY, "critical", "fss_flag", "GU_1", "fss of GU_1 is 2."),
    )
    told = with_near_misses(given)
    assert [m.startswith("GU-1? ") for m in told["message"]] == [False, True, False, False, True, False]
    assert with_near_misses(told).equals(told)
