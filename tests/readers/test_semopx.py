from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

from pipeline.readers import files
from tests.support.tables import at

TIMES = "2025-06-01T22:00:00Z;2025-06-01T23:00:00Z"
HOURLY = f"""\
Auction;SEM-DA
Auction date time;2025-06-01T10:00:00Z
Market;ROI-DA
Index prices;60;GBP
{TIMES}
85,00;-8,50
Index prices;60;EUR
{TIMES}
100,00;-10,00
Portfolio;MEMBER;GU_1;60;GBP;N
Linear order;A
{TIMES}
-16,001;0
11;12
;
Block order;B
{TIMES}
-4;3,0
13;14
15;16
"""


def test_a_units_orders_add_up_and_an_hour_covers_two_periods(read):
    tables = read(HOURLY).tables
    assert tables["trades"].select("period_start", "quantity", "price").rows() == [
        (at("2025-06-01T22:00"), Decimal("10.001"), 100),
        (at("2025-06-01T22:30"), Decimal("10.001"), 100),
        (at("2025-06-01T23:00"), Decimal("-1.5"), -10),
        (at("2025-06-01T23:30"), Decimal("-1.5"), -10),
    ]
    assert tables["trades"].select("unit_id", "market", "trade_id", "traded_at", "line").unique().rows() == [
        ("GU_1", "DA", "SEM-DA", at("2025-06-01T10:00"), 13)
    ]
    assert tables["day_ahead_results"]["trading_day"].to_list() == [date(2025, 6, 2)]


def test_an_intraday_auction_gives_id_trades_and_loads_no_day(read):
    tables = read(HOURLY.replace("SEM-DA", "SEM-IDA2").replace(";60", ";30")).tables
    assert list(tables) == ["trades"]
    assert tables["trades"].select("market", "trade_id").rows() == [("ID", "SEM-IDA2")] * 2


def test_joined_results_give_the_trades_of_each(cells):
    assert cells(HOURLY.replace("-DA", "-IDA1") + HOURLY.replace("-DA", "-IDA3"), "trade_id") == (
        ["SEM-IDA1"] * 4 + ["SEM-IDA3"] * 4
    )


@pytest.mark.parametrize(
    "saved",
    [
        HOURLY.replace("\n", ",,,\r\n"),
        HOURLY.replace("\n", ";;\n"),
        HOURLY.replace(",", ".").replace(";", ","),
        f"Results\n\n{HOURLY}".encode("utf-16"),
    ],
    ids=["padded with commas", "padded with semicolons", "with points", "with a title"],
)
def test_a_result_saved_by_a_spreadsheet_gives_the_same_trades(read, saved):
    assert read(saved).tables["trades"].drop("line").equals(read(HOURLY).tables["trades"].drop("line"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HOURLY.replace("-4;3,0", "-4;x"), 'line 18, column 2: "x" is not a number'),
        (HOURLY.replace("-4;3,0", "-4"), "line 18 does not have a value for each of the 2 periods"),
        (HOURLY[: HOURLY.index("-4;")], 'line 16, column 1: "Block order" needs a line of period starts'),
        (HOURLY[: HOURLY.index("Linear")], "has no order after it"),
        (HOURLY[: HOURLY.index("Portfolio")], "has no Portfolio"),
        (HOURLY.replace("Block order;B\n", ""), "period starts with no heading"),
        (HOURLY.replace("60;EUR", "60;USD"), "has no euro index price"),
        (HOURLY.replace("GU_1;60", "GU_1;15"), '"15" is not 30 or 60 minutes'),
        (HOURLY.replace("Auction date", "Other"), 'has no "Auction date time"'),
        ("StartTime,ImbalancePrice\n2025-06-01T10:00,5\n" + HOURLY, "line 1 is the header of another report"),
        (
            HOURLY + "StartTime,ImbalancePrice\n2025-06-01T10:00,5\n",
            "line 21 is the header of another report",
        ),
        (HOURLY.replace("Auction;SEM-DA", '"Auction;SEM-DA";'), 'has no line like "Auction;SEM-DA"'),
        (HOURLY[: HOURLY.index(",0\n13")], "It may be cut short"),
        (HOURLY[: HOURLY.index(";14")], "It may be cut short"),
        (HOURLY[: HOURLY.index("15;16")], "It may be cut short"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_result_that_is_not_whole_is_refused(refusal, content, cause):
    assert cause in refusal(content)


def test_a_result_that_was_split_at_its_decimal_commas_is_warned_of(read):
    assert not read(HOURLY).warnings
    assert "-0,5 becomes 0,5" in read(HOURLY.replace("\n", ",,,\r\n")).warnings[0]


def _real_trades(path):
    """Worked out with none of the readers' code."""
    lines = [line.replace(",", ".").split(";") for line in path.read_text().splitlines()]
    prices, sold, unit = {}, Counter(), None
    for heading, starts, figures in zip(lines, lines[1:], lines[2:], strict=False):
        if heading == ["Index prices", "30", "EUR"]:
            prices = dict(zip(starts, map(Decimal, figures), strict=True))
        elif heading[0] == "Portfolio":
            unit = heading[2]
        elif heading[0].endswith(" order"):
            for start, mw in zip(starts, figures, strict=True):
                sold[unit, start] -= Decimal(mw) / 2
    return {(unit, at(start[:-1]), mwh, prices[start]) for (unit, start), mwh in sold.items()}


def test_the_real_day_ahead_result_is_read_with_the_right_values(reference_data):
    (path,) = (reference_data / "semo-samples" / "semopx").iterdir()
    trades = files.read(path).tables["trades"]
    assert set(trades.select("unit_id", "period_start", "quantity", "price").rows()) == _real_trades(path)
    assert trades.height == 379 * 48
    first = trades.filter(period_start=at("2026-04-19T22:00"))
    assert first.filter(unit_id="DSU_401870").select("quantity", "price").rows() == [(8, Decimal("182.30"))]
    # The two areas' net positions in this period are 345.2 and -345.2 MW.
    assert abs(first["quantity"].sum()) < 1
