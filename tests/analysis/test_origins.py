import io
from datetime import date

import polars as pl

from pipeline.analysis.origins import Origins, located
from pipeline.market.tables import INSTRUCTIONS, STRIKE_PRICES, TRADES, UNIT_PERIODS
from tests.support.tables import at, deliver, typed

NOON, LATER = at("2024-01-10T12:00"), at("2024-01-10T12:30")
FIRST = """
    unit_id,period_start,qd,qm
    A,2024-01-10T12:00,1,2
    A,2024-01-10T12:30,3,
    B,2024-01-10T12:00,4,5
"""


def line(store, delivery, number):
    record = store.deliveries.all()[delivery]
    return f"{record.name}, line {number} ({record.id})"


def test_a_cell_comes_from_the_last_delivery_that_fills_it(store):
    before = deliver(store, unit_periods=FIRST)
    after = deliver(store, unit_periods="unit_id,period_start,qd,qm\nA,2024-01-10T12:00,9,")

    origins = Origins(after, UNIT_PERIODS)

    assert origins.of("qd", "A", NOON) == line(store, 1, 2)
    assert origins.of("qm", "A", NOON) == line(store, 0, 2)
    assert origins.of("qm", "A", LATER) is None
    assert Origins(before, UNIT_PERIODS).of("qd", "A", NOON) == line(store, 0, 2)


def test_only_the_wanted_rows_are_looked_up(store):
    wanted = pl.DataFrame({"unit_id": ["A", "B"], "period_start": [LATER, NOON], "other": [1, 2]})

    origins = Origins(deliver(store, unit_periods=FIRST), UNIT_PERIODS, wanted)

    assert origins.of("qd", "A", LATER) == line(store, 0, 3)
    assert origins.of("qd", "B", NOON) == line(store, 0, 4)
    assert origins.of("qd", "A", NOON) is None


def test_part_of_a_key_picks_rows_whose_key_has_an_empty_cell(store):
    snapshot = deliver(store, trades="unit_id,period_start,market,quantity,price\nA,2024-01-10T12:00,DA,1,2")

    origins = Origins(snapshot, TRADES, pl.DataFrame({"unit_id": ["A"]}))

    assert origins.of("price", "A", NOON, "DA", None) == line(store, 0, 2)


def test_a_workbook_names_its_sheet(store):
    rows = typed("strike_prices", "valid_from,pstr\n2024-01-01,500").with_columns(sheet=pl.lit("Strike"))
    with store.deliveries.receiving(io.BytesIO(b"book")) as receipt:
        delivery = store.deliveries.add(receipt, {"strike_prices": rows}, name="book {}.xlsx", source="")

    origin = Origins(store.snapshot(), STRIKE_PRICES).of("pstr", date(2024, 1, 1))

    assert origin == f"book {{}}.xlsx, sheet Strike, line 2 ({delivery.id})"


def test_replaced_instructions_are_not_located(store):
    header = "unit_id,effective_time,issue_time,code,target_mw\n"
    deliver(store, instructions=header + "A,2024-01-10T12:00,2024-01-10T11:00,MWOF,5")
    snapshot = deliver(store, instructions=header + "A,2024-01-10T12:00,2024-01-10T11:30,MWOF,7")

    assert located(snapshot, INSTRUCTIONS)["origin"].to_list() == [line(store, 1, 2)]


def test_a_table_that_was_never_delivered_has_no_origins(store):
    snapshot = deliver(store, strike_prices="valid_from,pstr\n2024-01-01,500")
    wanted = pl.DataFrame({"unit_id": ["A"], "period_start": [NOON]})

    assert Origins(snapshot, UNIT_PERIODS, wanted).of("qd", "A", NOON) is None
