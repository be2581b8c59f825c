import csv
import json
from collections import Counter
from datetime import UTC, datetime
from decimal import ROUND_HALF_UP, Decimal
from xml.etree import ElementTree

import polars as pl
import pytest

from pipeline.market.tables import CUT_SHORT
from pipeline.readers import files
from pipeline.readers.refusal import Unused
from tests.support.semo import xml

T, LATER = "2024-06-01T10:00:00", "2024-06-01T10:30:00"
UNIT = {"ResourceName": "GU_1", "TradeDate": "2024-05-31", "StartTime": T, "EndTime": "2024-06-01T10:29:59"}
AT = datetime(2024, 6, 1, 10, tzinfo=UTC)
# A report's name, one row, and what that row gives.
REPORTS = [
    ("PUB_30MinAvgImbalPrc", {"StartTime": T, "ImbalanceSettlementPrice": 2.675}, "prices", "pimb", "2.68"),
    ("PUB_30MinImbalCost", {"StartTime": T, "ImbalancePrice": 5, "ImbalanceCost": 9}, "prices", "pimb", "5"),
    (
        "PUB_5MinImbalPrc",
        {"StartTime": T, "ImbalancePrice": 0, "MarketBackupPrice": 9},
        *("pricing_periods", "price", "0"),
    ),
    ("Unseen", {**UNIT, "DispatchQuantity": -4.884}, "unit_periods", "qd", "-4.884"),
    ("PUB_AvgOutturnAvail", {**UNIT, "AvgOutturnAvail": 7}, "unit_periods", "qavailo_mw", "7"),
    ("PUB_DailyMeterDataD1", {**UNIT, "MeteredMW": 6.5}, "unit_periods", "qm", "6.5"),
    (
        "PUB_DailyDispatchInstrD4",
        {
            "ResourceName": "GU_1",
            "EffTime": T,
            "InstrIssueTime": LATER,
            "InstructionCode": "MWOF",
            "DispatchInstructionMW": 12,
        },
        *("instructions", "target_mw", "12"),
    ),
    (
        "PUB_DailyFinalPhysicalNotifications",
        {**UNIT, "StartMW": 1, "EndMW": 2},
        *("physical_notifications", "end_mw", "2"),
    ),
    (
        "Unseen",
        {"TradeDate": "2024-06-01", "FromCurrency": "E", "ToCurrency": "P", "ExchangeRate": 0.85},
        *("exchange_rates", "gbp_per_eur", "0.85"),
    ),
]


def as_csv(*rows):
    return pl.DataFrame(rows, infer_schema_length=None).write_csv(quote_style="non_numeric")


@pytest.mark.parametrize(("dataset", "row", "table", "column", "value"), REPORTS)
def test_the_three_shapes_give_the_same_row_in_utc(read, dataset, row, table, column, value):
    shapes = (
        as_csv(row),
        xml(dataset, row),
        json.dumps({"DatasetName": dataset, "rows": [row]}),
        json.dumps({"pagination": {"totalPages": 1}, "items": [row]}),
    )
    for shape in shapes:
        reading = read(shape, timezone="Europe/Dublin")
        assert list(reading.tables) == [table]
        assert reading.tables[table][column].to_list() == [Decimal(value)]
        assert {AT, AT.date()} & set(reading.tables[table].row(0))
        unapplied = ["--timezone Europe/Dublin was not applied" in each for each in reading.warnings]
        assert unapplied == ([] if table == "exchange_rates" else [True])


def test_all_reports_joined_into_one_file_give_each_its_rows(read):
    rows = [row for _, row, *_ in REPORTS]
    rows[1] = {**rows[1], "StartTime": LATER}
    for joined in (as_csv(*rows), "".join(map(as_csv, rows))):
        tables = read(joined).tables
        assert tables["prices"].sort("line")["pimb"].to_list() == [Decimal("2.68"), 5]
        assert tables["pricing_periods"]["price"].to_list() == [0]
        assert tables["unit_periods"].select("qd", "qavailo_mw", "qm").rows() == [(Decimal("-4.884"), 7, 6.5)]
        assert [tables[name].height for name in list(tables)[3:]] == [1, 1, 1]


@pytest.mark.parametrize("first", [True, False])
def test_a_report_of_no_use_does_not_take_the_one_joined_to_it_along(read, first):
    unused = as_csv({"TradeDate": "2024-06-01", "StartTime": T, "EndTime": T, "TotalPN": 1})
    used = as_csv({"StartTime": T, "ImbalanceSettlementPrice": 7})
    reading = read(unused + used if first else used + unused)
    assert reading.tables["prices"].select("period_start", "pimb").rows() == [(AT, 7)]
    (warning,) = reading.warnings
    assert warning.startswith(f"line {1 if first else 3}: ")
    assert "TotalPN" in warning


def test_a_floats_noise_in_json_does_not_decide_a_rounding(cells):
    text = f'{{"rows": [\n\n{{"StartTime": "{T}", "ImbalanceSettlementPrice": 2.6749999999999998}}]}}'
    assert cells(text, "pimb") + cells(text, "line") == ["2.68", "3"]


@pytest.mark.parametrize(
    ("field", "values", "kept", "line"),
    [
        ("DispatchQuantity", (5, 5, 0, 0, None), 0, 5),
        ("MeteredMW", (0, 0, 5, 5, None), 5, 5),
        ("MeteredMW", (4, 5, 5, 0, None), 5, 4),
    ],
)
def test_the_later_row_wins_but_a_meter_reading_beats_a_0(read, field, values, kept, line):
    reading = read(as_csv(*({**UNIT, field: value} for value in values)))
    assert reading.tables["unit_periods"].row(0)[2:] == (kept, line)
    assert reading.warnings == [
        "1 row had no value, and filled nothing.",
        "2 rows gave way to a row with the same key and another value.",
    ]


def test_the_backup_price_stands_in_unless_it_was_not_used(cells):
    rows = [
        {"StartTime": f"2024-06-01T10:{at * 5:02}:00", "MarketBackupPrice": at, **usage}
        for at, usage in enumerate(({}, {"DefaultPriceUsage": "N"}, {"DefaultPriceUsage": "Y"}))
    ]
    assert cells(xml("PUB_5MinImbalPrc", *rows), "price") == ["0.00", "2.00"]


@pytest.mark.parametrize(
    ("rows", "table"),
    [
        ([{"StartTime": T}, {"StartTime": LATER}], "prices"),
        ([{"StartTime": T, "EndTime": LATER}], "prices"),
        ([{"StartTime": T, "EndTime": UNIT["EndTime"], "NetImbalanceVolume": 1}], "prices"),
        ([{"StartTime": T, "ImbalanceVolume": 1}], "prices"),
        ([{"StartTime": T}], "pricing_periods"),
        ([{"StartTime": T}, {"StartTime": "2024-06-01T10:05:00"}], "pricing_periods"),
        ([{"StartTime": T, "EndTime": "2024-06-01T10:05:00"}], "pricing_periods"),
        ([{"StartTime": T, "PMEA": 1}, {"StartTime": LATER, "PMEA": 1}], "pricing_periods"),
    ],
)
def test_an_imbalance_price_is_of_a_half_hour_where_its_rows_show_it(read, rows, table):
    reading = read(as_csv(*({**row, "ImbalancePrice": 5} for row in rows)))
    assert {name: frame.height for name, frame in reading.tables.items()} == {table: len(rows)}
    assert reading.reports == ["BM-095" if table == "prices" else "BM-025"]


@pytest.mark.parametrize("name", ["Dispatch", "ActualOutput", "Forecast", "MW", "Our price"])
def test_a_persons_sheet_with_semos_times_is_never_skipped(read, refusal, name):
    content = as_csv({**UNIT, name: 6})
    assert "--column" in refusal(content)
    reading = read(content, columns={name: "qd"})
    assert (reading.tables["unit_periods"].row(0)[:3], reading.reports) == (("GU_1", AT, 6), [])


@pytest.mark.parametrize("row", [{**UNIT, "MeterReading": 6}, {"StartTime": T, "ActualPrice": 6}])
def test_a_forecast_does_not_take_a_persons_figure_with_it(refusal, row):
    assert "--column" in refusal(as_csv({**row, "DayAheadForecast": 5}))


def test_a_mapping_leaves_a_report_alone_and_our_column_in_one_is_warned_of(read):
    reading = read(as_csv({**UNIT, "MeteredMW": 1, "qd": 2}), columns={"StartTime": "period_end"})
    assert reading.tables["unit_periods"].row(0)[:3] == ("GU_1", AT, 1)
    assert 'column "qd" is not in SEMO\'s report' in reading.warnings[0]


def test_a_period_is_complex_if_any_row_is_flagged_or_tagged(read):
    rows = [
        {
            "ResourceName": unit,
            "StartTime": "2024-06-01T10:25:00",
            "SoFlag": flag,
            "NetImbalanceVolumeTag": tag,
        }
        for unit, flag, tag in (("A", 1, 1), ("A", 0, 1), ("A", 0, 0), ("B", 1, 0.99), ("C", 1, 1))
    ]
    reading = read(xml("PUB_5MinImbalPrcSuppInfo", *rows))
    found = reading.tables["unit_periods"].drop("line").sort("unit_id")
    assert found.rows() == [("A", AT, "complex"), ("B", AT, "complex")]
    assert not reading.warnings


def test_odd_rows_that_hold_no_energy_do_not_cost_the_report(cells, refusal):
    step = {**UNIT, "EndTime": T, "StartMW": 9, "EndMW": 9}
    assert cells(as_csv({**UNIT, "StartMW": 1, "EndMW": 1}, step), "start_mw") == ["1.000"]
    trip = {"ResourceName": "GU_1", "EffTime": T, "InstrIssueTime": T, "InstructionCode": "TRIP"}
    assert cells(xml("PUB_DailyDispatchInstrD1", trip), "target_mw") == [None]
    assert "a SYNC or MWOF needs it" in refusal(
        xml("PUB_DailyDispatchInstrD1", trip | {"InstructionCode": "MWOF"})
    )


@pytest.mark.parametrize(("count", "noted"), [(4_999, False), (5_000, True)])
def test_an_export_of_exactly_5000_rows_is_noted(read, count, noted):
    rows = [{**UNIT, "ResourceName": f"GU_{number}", "MeteredMW": 1} for number in range(count)]
    assert (CUT_SHORT in read(as_csv(*rows)).warnings) is noted


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (xml("PUB_Forecast", {"StartTime": T, "ImbalancePrice": 1}), "PUB_Forecast"),
        (as_csv({"TradeDate": "2024-06-01", "StartTime": T, "EndTime": T, "TotalPN": 1}), "TotalPN"),
        (as_csv({**UNIT, "ParticipantName": "P"}), "Unit Under Test"),
        (
            as_csv(
                {
                    "ResourceName": "U",
                    "EffectiveTime": T,
                    "IssueTime": T,
                    "OutturnAvailability": 1,
                    "OutturnMinimumStableGen": 0,
                }
            ),
            "Technical Characteristics",
        ),
        (json.dumps({"items": [{"ResourceName": "a.xml", "PublishTime": T}]}), "a listing"),
    ],
)
def test_a_report_that_is_of_no_use_is_skipped_by_name(read, content, named):
    with pytest.raises(Unused, match=named):
        read(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            as_csv({"TradeDate": "2024-06-01", "StartTime": T, "MeteredMW": 1}),
            "BM-086, and the header lacks Reso",
        ),
        (
            as_csv({"StartTime": T, "EndTime": "2024-06-01T11:00:00", "ImbalancePrice": 5}),
            "more than half an",
        ),
        ('{"rows": [[["Market", "ROI-DA"], ["Index prices", 30, "EUR"]]]}', "only its CSV is read"),
        (
            as_csv({"TradeDate": T, "FromCurrency": "E", "ToCurrency": "P"}),
            "BM-084, and the header lacks Exch",
        ),
        (as_csv({**UNIT, "DispatchQuantiy": 1}), "BM-096, and the header lacks DispatchQuantity"),
        (xml("PUB_DailyMeterDataD1", {**UNIT, "MeteredMW": "x"}), 'line 3, column MeteredMW: "x" is not a'),
        (xml("PUB_DailyMeterDataD1", {"StartTime": T, "MeteredMW": 1}), "line 3, column ResourceName"),
        (xml("PUB_DailyMeterDataD1", {**UNIT, "MeteredMW": 1})[:-9], "the XML is damaged or cut short"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><OutboundData><a StartTime="&b;"/></OutboundData>', "DOCTYPE"),
        ('{"rows": [[["Auction", "SEM-DA"]]]}', "a SEMOpx auction result as JSON"),
        ('{"rows": [{"StartTime": "2024', "the JSON is damaged or cut short"),
        ('{"errorMessage":"","code":0}', "not published"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_damaged_report_is_refused(refusal, content, cause):
    assert cause in refusal(content)


def test_one_page_of_several_is_warned_of(read):
    reply = {"pagination": {"totalPages": 3}, "items": [REPORTS[0][1]]}
    assert read(json.dumps(reply)).warnings == ["It is one page of 3. Ingest the others too."]


def _rows_of(path):
    if path.suffix == ".xml":
        return [row.attrib for row in ElementTree.parse(path).getroot()]
    if path.suffix == ".json":
        return json.loads(path.read_text(), parse_float=str)["rows"]
    return list(csv.DictReader(path.read_text().splitlines()))


def _expected(row):
    """A real row's key and values, worked out with none of the readers' code."""

    def time(name):
        return datetime.fromisoformat(row[name]).replace(tzinfo=UTC)

    def number(name, step="0.001"):
        return Decimal(row[name]).quantize(Decimal(step), ROUND_HALF_UP)

    if "ExchangeRate" in row:
        return row["FromCurrency"] == "E" and ((time("TradeDate").date(),), (Decimal(row["ExchangeRate"]),))
    if "EffTime" in row:
        values = (time("InstrIssueTime"), row["InstructionCode"], number("DispatchInstructionMW"))
        return (row["ResourceName"], time("EffTime")), values
    start = time("StartTime")
    if "ResourceName" not in row:
        names = ("ImbalanceSettlementPrice", "ImbalancePrice", "MarketBackupPrice")
        return next((((start,), (number(name, "0.01"),)) for name in names if row.get(name)), None)
    if "SoFlag" in row:
        flagged = row["SoFlag"] == "0" or Decimal(row["NetImbalanceVolumeTag"]) < 1
        return flagged and (
            (row["ResourceName"], start.replace(minute=start.minute // 30 * 30)),
            ("complex",),
        )
    if "StartMW" in row:
        return (row["ResourceName"], start), (time("EndTime"), number("StartMW"), number("EndMW"))
    (name,) = {"DispatchQuantity", "AvgOutturnAvail", "MeteredMW"} & set(row)
    return row[name] and ((row["ResourceName"], start), (number(name),))


def test_every_real_report_is_read_with_the_right_values_or_skipped(reference_data):
    paths = [path for path in reference_data.glob("semo-samples/*/*") if path.parent.name != "semopx"]
    assert len(paths) >= 20
    for path in paths:
        if path.stem in ("PUB_HrlyForecastImbalance", "report_list_last_page"):
            with pytest.raises(Unused):
                files.read(path)
            continue
        ((name, frame),) = files.read(path).tables.items()
        pairs = list(filter(None, map(_expected, _rows_of(path))))
        expected = [
            key + values for key, values in (pairs if name == "instructions" else dict(pairs).items())
        ]
        assert Counter(frame.drop("line").rows()) == Counter(expected), path.name
