"""Analysts' own shapes. In each, unit A has 6 MWh in the half hour from 16:00 UTC on 2020-07-26."""

import csv
import io
from datetime import UTC, datetime

import polars as pl
import pytest

from pipeline.readers.remarks import Source
from tests.readers.workbooks import WRITERS, workbook

AT = datetime(2020, 7, 26, 16, tzinfo=UTC)
U, T = "unit_id", "2020-07-26 16:00"
COSTS = f"{U},valid_from,hot_cost,warm_cost,cold_cost,hot_hours,warm_hours"
QD = {"variable": "qd"}
# A "|" parts the rows. Irish time is an hour ahead, so the period is the Trading Day's 37th.
SHAPES = [
    (f"{U},Date,Time,qd|A,26/07/2020,16:00,6", {}),
    (f"{U},period_start,Time,qd|A,26/07/2020,4:00 PM,6", {}),
    (f"{U},period_start,Time,qd|A,2020-07-26 00:00:00,0.666666666667,6", {}),
    (f"{U},Day,Start Time,qd|A,2020-07-26,16:00:00,6", {}),
    (f"{U},Date,Period,qd|A,2020-07-26,16:00-16:30,6", {}),
    (f"{U},Date,Time (Irish time),qd|A,2020-07-26,17:00,6", {}),
    (f"{U},Trading Day,Time,qd|A,2020-07-26,16:00,6", {}),
    (f"{U},settlement_day,period,qd|A,2020-07-26,35,6", {}),
    (f"{U},Date,Period,qd|A,2020-07-26,37,6", {"columns": {"date": "trading_day"}}),
    (f"{U},Period Ending,qd|A,2020-07-26 16:30,6", {}),
    (f"{U},Date,period_end,qd|A,2020-07-26,16:30,6", {}),
    (f"{U},period_start,period_end,qd|A,{T},2020-07-26 16:30,6", {}),
    (f"{U},Period Start (UTC),QD [MW]|A,{T},12", {}),
    (f"{U},period_start_utc,qd_mw|A,{T},11.999", {}),
    (f"{U},period_start,qd (MW)|A,{T},12.0009", {}),
    (f"Ours|,Irish time,MW|{U},period_start,qd|A,2020-07-26 17:00,12", {}),
    (f"{U},period_start,qd|,(UTC),(MW)|A,{T},12", {}),
    (f"{U},period_start,qd|A,44038.6666666667,6|Total,,6", {}),
    (f"{U},period_start,qd|A,7/26/2020 16:00,6|Grand total:,,6", {}),
    (f"Site,From,Out (MW)|A,{T},12", {"columns": {"site": U, "FROM": "period_start", "Out": "qd"}}),
    (f"Site,period_start,Out|A,{T},12", {"columns": {"Site": U, "Out": "qd (MW)"}}),
    (f"period_start,A,B,Total|{T},6,,6|Total,6,,6", QD),
    (f"period_start,A (MW),B (MWh)|{T},12,NaN", QD),
    ("Dispatch (MW)|Date,Time,A|26/07/2020,16:00,12", QD),
    ("period_end,A|UTC,MW|2020-07-26 16:30,12", QD),
    (f",A,B|period_start,MW,MW|{T},12,", QD),
    (f"Currency,EUR|{U},qd,period_start|A,6,{T}|Total MWh,6,", {}),
    (f"{U},Date,Start Time,End Time,qd|A,2020-07-26,16:00,16:30,6", {}),
    ("trading_day,period,A|2020-07-26,37,12", {"variable": "qd (MW)"}),
    (f"{U},trading_day,36,37,49,50,Total|A,2020-07-26,,6,,,6", QD),
    (f"{U},settlement_day,P34,P35|A,2020-07-26,-,6", QD),
    (f"{U},Date,16:00,16:30|A,2020-07-26,6,", QD),
    (f"{U},{T},2020-07-26 16:30|A,6,", QD),
    (f"{U},44038.6666666667,44038.6875|A,6,", QD),
    (f"{U},Date,0,0.666666666667,0.6875|A,2020-07-26,,6,", QD),
    (f"period_start,A MW,B_MWh|{T},12,|Total for the day,12,", QD),
    ("Irish time,MW|period_start,A|2020-07-26 17:00,12", QD),
    (f",Irish time|{U},Date,17:00,17:30|A,2020-07-26,6,", QD),
    (f",,Irish time|{U},Date,16:30,17:00|A,2020-07-26,,6", QD),
    (f",Hydro (MWh),Peaker (MW)|period_start,B,A|{T},,12", QD),
    (f",,Dispatch (MW)|{U},period_start,qd|A,{T},12", {}),
    (f"qd (megawatt hours per half hour),{U},period_start|6,A,{T}|6,Total,", {}),
    (f"{U},Date,Time (period ending),qd|A,2020-07-26,16:30,6", {}),
]


def lines(shape):
    return shape.replace("|", "\n") + "\n"


def _forms(shape):
    rows = [row.split(",") for row in shape.split("|")]
    yield lines(shape)
    european = io.StringIO()
    csv.writer(european, delimiter=";").writerows([f" {c.replace('.', ',')} " for c in row] for row in rows)
    yield european.getvalue().encode("utf-16")
    yield WRITERS[len(shape) % 3](Sheet=rows)


@pytest.mark.parametrize(("shape", "options"), SHAPES, ids=[shape for shape, _ in SHAPES])
def test_a_shape_is_read_as_it_stands_in_any_ordinary_form(read, shape, options):
    for content in _forms(shape):
        reading = read(content, **options)
        assert reading.tables["unit_periods"].select(U, "period_start", "qd").rows() == [("A", AT, 6)]
        assert [each for each in reading.warnings if "marks decimals" not in each] == []


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        (f"{U},period_start,qd (kWh)|A,{T},6", '"qd (kWh)" is in kWh, and qd is in MWh'),
        (f"{U},period_start,qd|,UTC,tonnes|A,{T},6", "is in tonnes"),
        (f",,MW|{U},period_start,qd (MWh)|A,{T},6", "is said to be in MWh and in MW"),
        (f"period_start,pimb (£/MWh)|{T},6", "is in £/MWh, and pimb is in EUR/MWh"),
        (f"cmu_id,period_start,fndds (%)|C,{T},35", "has its % only in the header"),
        (f"{COSTS},no_load_cost (€/half hour)|A,2020-07-26,1,2,3,4,5,6", "is in EUR or GBP/hour"),
        (f"{U},period_start (CET),qd|A,{T},6", "--timezone"),
        (f"{U},period_start,Hour,qd|A,2020-07-26,16,6", 'column "Hour" may hold it'),
        (f"{U},period_start,Uhrzeit,qd|A,2020-07-26,16:00,6", 'column "Uhrzeit" may hold it'),
        (f"{U},period_start,Time,qd|A,{T},16:00,6|A,2020-07-26,16:30,6", "line 3, column period_start"),
        (f"{U},period_start,Time,qd|A,2020-07-26,1600,6", 'column Time: "1600" is not a time'),
        (f"{U},Date,Time,qd|A,2020-07-26,16:00,6|A,2020-07-26,,6", "line 3, column Time: the cell is empty"),
        (f"{U},Date,Period,qd|A,2020-07-26,37,6", '--column "Date=trading_day"'),
        (f"{U},Date,Period,qd|A,2020-07-26,16:00-17:00,6", "is not a time"),
        (f"{U},period_start,period_end,qd|A,{T},2020-07-26 17:00,6", "more than half an hour"),
        (f"{U},Date,Time,market,quantity,price|A,2020-07-26,16:00,DA,1,1", "period_start or of traded_at"),
        (
            f"{U},effective_time,issue_time,Time,code,target_mw|A,2020-07-26,2020-07-26,16:00,SYNC,0",
            "effective_time or of issue_time",
        ),
        (f"{U},Date,Start Time,End Time,qd|A,2020-07-26,16:00,17:00,6", "more than half an hour"),
        (f"StartTime,EndTime,Price|{T},2020-07-26 16:30,1", "ends no five-minute price"),
        (f"Site,From,Out|A,{T},1", '--column THEIRS=OURS can name "Site", "From", "Out"'),
        ("Date,Time,Price|2020-07-26,16:00,1|2020-07-26,16:30,1", '--column "Price=pimb"'),
        (f"{U},start_time,cod,up_to_mw,inc_price|A,{T},simple,1,1", "offers, and the header lacks dec_price"),
        (f"period_start,GU_A,GU_B|{T},6,7", "--as COLUMN"),
        (f"{U},trading_day,1,2,3,4|A,2020-07-26,1,2,3,4", "--as COLUMN"),
        ("period_start,pimb|11/26/2020 17:00,1|26/11/2020 17:30,1", '"26/11/2020 17:30" has its day first'),
        ("period_start,pimb|26/11/2020 17:00,1|11/26/2020 17:30,1", '"11/26/2020 17:30" has its month first'),
    ],
)
def test_a_shape_that_could_be_misread_is_refused_with_its_cause(refusal, shape, cause):
    assert cause in refusal(lines(shape))


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        (f"period_start,A,B|{T},6,x", 'line 2, column B: "x" is not a number'),
        (f"{U},trading_day,48,49|A,2020-07-26,1,1", 'column 49: "49" is not a period of 2020-07-26'),
        (f"period_start,A,B,qm|{T},6,7,13", 'column "qm" does not say which unit'),
        (f"{U},trading_day,qm,1,2|A,2020-07-26,13,6,7", 'column "qm" does not say which period'),
        ("Unit,trading_day,1,2,3,4|A,2020-07-26,1,2,3,4", "is unit_periods, and the header lacks unit_id"),
        (f"{U},trading_day,0,1|A,2020-07-26,,1", "counted from 1"),
        (
            f"{U},Date,{','.join(f'{hour}:00' for hour in range(24))}|A,2020-07-26{',1' * 24}",
            "look like hours",
        ),
    ],
)
def test_a_wide_sheets_refusal_names_its_own_column(refusal, shape, cause):
    assert cause in refusal(lines(shape), **QD)


@pytest.mark.parametrize(
    ("shape", "options", "doubt"),
    [
        (f"{U},period_start,qd|A,2020-07-26 24:00,6", {}, "period_start=period_end"),
        (f"{U},Date,Period End,qd|A,2020-07-26,00:00,6", {}, "the end of the day before"),
        (f"All values in MW|{U},period_start,qd|A,{T},6", {}, "qd was read as MWh"),
        (f"Rated 25 MW|period_start,A|{T},6", QD, None),
        (f",,All in MW|period_start,A,B|{T},6,7", QD, "qd was read as MWh"),
        (f"Irish time|{U},Date,16:00|A,2020-07-26,6", QD, "were read as UTC"),
        (f",,Energy MWh,Available MW|{U},period_start,qd,qaa_mw|A,{T},6,6", {}, None),
        (f"All in megawatts|{U},period_start,qd|A,{T},6", {}, "qd was read as MWh"),
        (f"All in MWh|{U},period_start,qd,qaa_mw|A,{T},6,6", {}, "qaa_mw was read as MW,"),
        (f"In MW and MWh at EUR/MWh|{U},period_start,qd,qaa_mw|A,{T},6,6", {}, None),
        (f"{U},period_start,qd,UoM|A,{T},6,kWh", {}, ("was ignored", "If it is in kWh")),
        (f"Prices in £/MWh|period_start,pimb|{T},6", {}, "pimb was read as EUR/MWh"),
        (f"Half-hour ending|period_start,pimb|{T},6", {}, "period_start=period_end"),
        (
            f"{U},start_time (Irish time),end_time,start_mw,end_mw|A,{T},{T},1,1",
            {},
            "end_time were read as UTC",
        ),
        (f"{U},Date,23:30,00:00|A,2020-07-26,1,2", QD, "Date=trading_day"),
        ("Date,Time,pimb|2020-07-26,23:30,1|2020-07-26,00:00,2", {}, "Date=trading_day"),
        (f"{U},Date,Time,qd|A,2020-07-26,23:30,1|B,2020-07-26,00:00,2", {}, None),
        (f"Times are Irish time|{U},period_start,qd|A,{T},6", {}, "were read as UTC"),
        (f"{U},period_start (UTC),qd|A,{T},6", {"timezone": "Europe/Dublin"}, "was not applied"),
        ("trading_day,gbp_per_eur|11/03/2020,1|11/04/2020,1|11/05/2020,1", {}, "was read day first"),
        ("trading_day,gbp_per_eur|03/11/2020,1|04/11/2020,1|03/12/2020,1", {}, None),
        (f"Our 25 MW unit|{U},period_start,qd|A,{T},6", {}, None),
        (f"start_time,price|{T},1|2020-07-26 16:30,1", {}, "read as five-minute prices"),
    ],
)
def test_a_reading_that_may_not_be_meant_is_warned_of(read, shape, options, doubt):
    doubts = [doubt] if isinstance(doubt, str) else doubt or ()
    warnings = read(lines(shape), **options).warnings
    assert all(part in warning for part, warning in zip(doubts, warnings, strict=True))


def test_a_name_with_a_meaning_of_its_own_gets_no_hint(read, refusal):
    assert "meant to be" not in refusal(lines(f"{U},trading_day,market,quantity,price|A,2020-07-26,DA,1,1"))
    (warning,) = read(
        lines(f"{U},period_start,trading_day,market,quantity,price|A,{T},2020-07-26,DA,1,1")
    ).warnings
    assert "trade_id" not in warning


def test_a_trading_days_first_clock_times_are_of_the_evening_before(cells):
    shape = "trading_day,time,pimb|2020-11-26,23:00,1|2020-11-26,22:30,1"
    assert cells(lines(shape), "period_start") == ["2020-11-25T23:00", "2020-11-26T22:30"]


def test_a_clock_beside_whole_times_is_another_column(read):
    reading = read(lines(f"{U},period_start,Time,qd|A,{T},09:15,6"))
    assert (reading.tables["unit_periods"]["period_start"].item(), reading.unknown) == (AT, ["Time"])


def test_a_capacity_in_mwh_is_doubled_and_a_contracts_currency_must_be_its_own(cells, refusal):
    assert cells(lines(f"{U},period_start,qaa_mw (MWh)|A,{T},6.00025"), "qaa_mw") == ["12.001"]
    register = "cmu_id,contract_id,valid_from,valid_to,qc (MW),pcp ({}/MW/year)|C,1,2020-10-01,2021-09-30,5,7"
    assert cells(lines(register.format("€")), "pcp") == ["7.00"]
    assert "needs xrcd" in refusal(lines(register.format("£")))


def test_words_that_look_like_a_total_or_a_unit_stay_rows_of_units(cells):
    shape = "participant,unit_id,kind,currency|Dublin,A,dsu,EUR|Total,B,dsu,EUR"
    assert cells(lines(shape), "participant") == ["Dublin", "Total"]


def test_a_sheets_name_says_what_it_holds_and_any_sheet_may_show_the_order_of_dates(read, refusal):
    sheets = {
        "QD (MW)": [["period_start", "A"], ["7/2/2020 16:00", 12]],
        "qcob": [["period_start", "CMU_1"], ["7/26/2020 16:00", 5]],
        "pimb": [["Trading Day", 37], ["7/26/2020", 90]],
    }
    tables = read(workbook(**sheets), variable="qm").tables
    assert tables["unit_periods"].select("period_start", "qd").rows() == [(AT.replace(day=2), 6)]
    assert tables["cmu_periods"].row(0)[:3] == ("CMU_1", AT, 5)
    assert tables["prices"].row(0)[:2] == (AT, 90)
    assert "--as COLUMN" in refusal(workbook(**sheets, Other=sheets["qcob"]))


def test_a_wide_parquet_file_keeps_its_numbers(cells):
    content = io.BytesIO()
    pl.DataFrame({"period_start": [AT], "A": [1.234], "B": [7], "C": [float("nan")]}).write_parquet(content)
    assert cells(content.getvalue(), "qd", **QD) == ["1.234", "7.000"]


def test_a_reading_says_how_each_column_was_read(read):
    reading = read(lines(f"{U},Period End (Irish time),qd (MW),Who|A,2020-07-26 17:30,12,me|Total,,12,"))
    assert reading.sources == [
        Source(None, U, "unit_periods", U),
        Source(None, "qd (MW)", "unit_periods", "qd", unit="MW"),
        Source(None, "Period End (Irish time)", "unit_periods", "period_start", zone="Europe/Dublin"),
    ]
    assert reading.unknown == ["Who"]
    assert all(word in " ".join(reading.notes) for word in ("end at", "halved", "totals", "Europe/Dublin"))
