from datetime import date, datetime
from decimal import Decimal

import polars as pl
import pytest

from pipeline.market.schema import DATE, MONEY, PERIOD_START, TEXT, Column, Table
from pipeline.market.tables import INPUT_TABLES
from pipeline.readers.files import read_each
from pipeline.readers.options import Options
from pipeline.readers.refusal import Refusal, Unused
from tests.readers.test_archive import zipped

T = "2020-11-26T17:00:00Z"


@pytest.mark.parametrize("table", INPUT_TABLES.values(), ids=INPUT_TABLES)
def test_a_header_with_no_rows_is_harmless(read, table):
    with pytest.raises(Unused, match="no rows"):
        read(",".join(table.names))


def test_the_table_is_the_one_that_shares_most_columns(read):
    text = f"unit_id,period_start,acceptance_time,quantity,cod\nU,{T},{T},1,simple\n"
    assert list(read(text).tables) == ["acceptances"]


@pytest.mark.parametrize(
    ("header", "nearest", "lacks"),
    [
        ("unit_id,period_start,quantity,price", "trades", "market"),
        ("unit,period_start,qd", "unit_periods", "unit_id"),
        ("unit_id,participant,knid", "units", 'kind. Is "knid" meant to be kind?'),
        ("unit_id,trading_day,qd", "unit_periods", "period_start (trading_day and period may"),
        ("unit_id,period_start", "unit_periods", "a column to fill: any of qd, qm"),
        ("period_start,pimbb", "prices", 'a column to fill: any of pimb, fsqc. Is "pimbb" meant to be pimb?'),
    ],
)
def test_a_header_that_fits_nothing_is_told_what_it_lacks(refusal, header, nearest, lacks):
    message = refusal(f"{header}\n{','.join('1' * len(header.split(',')))}\n")
    assert message.startswith(f"line 1: the nearest table is {nearest}, and the header lacks {lacks}")


def test_an_unknown_column_is_ignored_with_the_nearest_name(read):
    reading = read(f",unit_id,period_start,qd (MWh),qaa,qm (old),\n0,U,{T},1,2,3,\n")
    assert reading.tables["unit_periods"].columns == ["unit_id", "period_start", "qd", "line"]
    assert reading.warnings == [
        'line 1: column "qaa" is not in unit_periods, and was ignored. Did you mean qaa_mw?',
        'line 1: column "qm (old)" is not in unit_periods, and was ignored.',
    ]
    assert reading.unknown == ["qaa", "qm (old)"]


@pytest.mark.parametrize("name", ["trading_day", "TradeDate", "period_end", "trade", "quantity (old)"])
def test_a_hint_is_given_only_for_a_slip(read, refusal, name):
    whole = read(f"unit_id,period_start,market,quantity,price,{name}\nU,{T},DA,1,1,x\n")
    lacking = refusal(f"unit_id,market,price,{name}\nU,DA,1,x\n")
    hinted = ["mean" in text for text in (" ".join(whole.warnings), lacking)]
    assert hinted == [name == "trade"] * 2


SEGMENTS = "unit_id,start_time,end_time,start_mw,end_mw\nU,2020-11-26 10:00,2020-11-26 11:00,1,1\n"
RATES = "unit_id,valid_from,from_mw,up_mw_per_min,down_mw_per_min\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"period_start,pimb,PIMB\n{T},1,2\n", "line 1: columns 2 and 3 are both pimb"),
        (f"period_start,pimb\n{T},\n", "it would fill nothing but the key of prices"),
        (f"unit_id,cmu_id,period_start,qd,qcob\nU,C,{T},1,1\n", "fits unit_periods as well as cmu_periods"),
        ("unit_id,participant,kind\nU,P,battery\n", 'line 2, column kind: "battery" is not one of generator'),
        ("unit_id,participant,kind\nU,#REF!,dsu\n", 'column participant: "#REF!" is a spreadsheet\'s error'),
        (f"{RATES}U,2020-11-01,0,0,1\n", 'line 2, column up_mw_per_min: "0" must be above 0'),
        (f"{RATES}U,2020-11-01,0,1,0.0004\n", 'line 2, column down_mw_per_min: "0.0004" must be above 0'),
        ("valid_from,valid_to,pstr\n2020-11-02,2020-11-01,5\n", '"2020-11-01" is before valid_from'),
        (f"unit_id,period_start,market,quantity,price\nU,{T},ID,1,1\n", "line 2, column traded_at"),
        (f"{SEGMENTS}U,2020-11-26 12:00,2020-11-26 11:30,1,1\n", "segment of U runs backwards"),
        (f"{SEGMENTS}U,2020-11-26 10:59,2020-11-26 12:00,1,1\n", "segment of U overlap the one on line 2"),
        (
            f"period_start,pimb\n{T},1\n26/11/2020 17:00,2\n",
            f'line 2 and line 3 are both for {T}, and differ in column pimb: "1.00" and "2.00"',
        ),
    ],
)
def test_rows_that_contradict_the_table_or_each_other_are_refused(refusal, text, message):
    assert message in refusal(text)


def test_rows_with_one_key_that_agree_become_one(read):
    frame = read(f"period_start,pimb,fsqc\n{T},1,\n{T},1.00,0.5\n{T},,0.5\n").tables["prices"]
    assert frame.select("pimb", "fsqc").rows() == [(1, Decimal("0.5"))]


def test_instructions_may_share_a_key_and_have_any_code(cells):
    rows = "".join(f"U,{T},{T},{code},0\n" for code in (" sync", "MWOF", "Wind"))
    text = f"unit_id,effective_time,issue_time,code,target_mw\n{rows}"
    assert cells(text, "code") == ["SYNC", "MWOF", "WIND"]


def test_a_unit_with_no_valid_from_dates_from_the_markets_opening(cells):
    assert cells("unit_id,participant,kind\n007,P,dsu\n", "valid_from") == ["2018-10-01"]


def test_market_data_is_stored_week_by_week_whatever_its_order(read):
    rows = "".join(f"{unit},2020-{month}-01 00:00,1\n" for unit in "AB" for month in (12, 10, 11))
    assert read(f"unit_id,period_start,qd\n{rows}").tables["unit_periods"]["line"].to_list() == [
        3,
        6,
        4,
        7,
        2,
        5,
    ]


def test_a_caller_may_declare_a_table_of_its_own(tmp_path):
    table = Table(
        "statement",
        "",
        (
            Column("resource_id", TEXT, ""),
            Column("period_start", PERIOD_START, "", optional=True),
            Column("settlement_day", DATE, "", optional=True),
            Column("value", MONEY, ""),
        ),
    )
    path = tmp_path / "statement.txt"
    path.write_text("Statement\nResource ID;Settlement Day;Value\nC;26/11/2020;(1.234,50)\n")

    def read_table(**options):
        ((_, reading),) = read_each(path, table, Options(**options))
        return pl.concat([table.empty(), reading.tables[table.name]], how="diagonal")

    frame = read_table()
    assert frame.select("period_start", "value", "line").rows() == [(None, Decimal("-1234.5"), 3)]
    path.write_bytes(zipped({"a.csv": "Site,Settlement Day,Period,Amount\nC,26/11/2020,35,7\n"}))
    frame = read_table(columns={"Site": "resource_id", "Amount": "value"})
    assert frame.row(0)[:4] == ("C", datetime.fromisoformat(T), date(2020, 11, 26), 7)
    path.write_text("resource_id,value\nC,x\n")
    with pytest.raises(Refusal, match=r'statement\.txt: line 2, column value: "x"'):
        read_table()


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("valid_from,pstr\n2021-01-01,£500\n", '"£500" was read as euro'),
        ("cmu_id,period_start,FNDDS %\nC,2021-01-01 00:00,0.5\n", "not as a percentage"),
        ("cmu_id,period_start,FNDDS %\nC,2021-01-01 00:00,50%\n", None),
        ("valid_from,pstr (€)\n2021-01-01,500\n", None),
    ],
)
def test_a_header_that_names_another_unit_is_warned_of(read, content, doubt):
    assert [doubt in warning for warning in read(content).warnings] == ([True] if doubt else [])


def test_a_code_that_is_nearly_one_of_ours_is_warned_of(read):
    rows = (
        f"U,2021-01-01 00:00,2021-01-01 00:00,{code},0\n" for code in ("MXOF", "desy", "De-sync", "De-sync")
    )
    assert read("unit_id,effective_time,issue_time,code,target_mw\n" + "".join(rows)).warnings == [
        'line 4: instructions with the code "DE-SYNC" are kept and ignored. Did you mean DESY?'
    ]


def test_a_file_that_a_spreadsheet_did_not_split_is_named(refusal):
    assert "are all in one cell" in refusal('"period_start,pimb"\n"2021-01-01 00:00,1"\n')
