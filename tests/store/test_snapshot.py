import pytest

from pipeline.market.periods import Window
from pipeline.market.tables import (
    CMU_PERIODS,
    INSTRUCTIONS,
    OFFERS,
    PHYSICAL_NOTIFICATIONS,
    TRADES,
    UNIT_PERIODS,
    UNITS,
)
from pipeline.store.store import Store
from tests.support.tables import at, deliver


def test_a_later_delivery_replaces_only_the_cells_that_it_fills(store):
    deliver(store, unit_periods="unit_id,period_start,qd,qm\nU,2024-01-01T10:00,1,2")
    deliver(store, unit_periods="unit_id,period_start,qd\nU,2024-01-05T10:00,9")
    snapshot = deliver(store, unit_periods="unit_id,period_start,qd,qm,qex\nU,2024-01-01T10:00,5,,0")
    rows = snapshot.read(UNIT_PERIODS).sort("period_start").select("qd", "qm", "qex").rows()
    assert rows == [(5000, 2000, 0), (9000, None, None)]


def test_a_snapshot_is_blind_to_later_deliveries_and_withdrawals(store):
    before = deliver(store, units="unit_id,participant,kind\nU,Old,dsu")
    between = deliver(store, units="unit_id,participant,kind\nU,New,dsu")
    store.deliveries.withdraw(store.deliveries.get("D000002"))
    seen = [store.snapshot(each).read(UNITS)["participant"].item() for each in (before.id, between.id, None)]
    assert seen == ["Old", "New", "Old"]


def test_a_trade_with_no_id_is_replaced_by_another_with_none(store):
    header = "unit_id,period_start,market,quantity,price\n"
    deliver(store, trades=header + "U,2024-01-01T10:00,DA,5,100")
    snapshot = deliver(store, trades=header + "U,2024-01-01T10:00,DA,0,100")
    assert snapshot.read(TRADES)["quantity"].to_list() == [0]


def test_instructions_of_one_time_are_replaced_together(store):
    header = "unit_id,effective_time,issue_time,code,target_mw\n"
    row = "U,2024-01-01T10:{},2024-01-01T09:00,{},0\n".format
    deliver(store, instructions=header + row("00", "SYNC") + row("00", "MWOF") + row("30", "DESY"))
    snapshot = deliver(store, instructions=header + row("00", "TRIP"))
    assert snapshot.read(INSTRUCTIONS).sort("effective_time")["code"].to_list() == ["TRIP", "DESY"]


def test_a_later_notification_replaces_the_stretch_that_it_covers(store):
    header = "unit_id,start_time,end_time,start_mw,end_mw\n"
    deliver(store, physical_notifications=header + "U,2024-01-01T00:00,2024-01-01T10:00,0,100")
    snapshot = deliver(store, physical_notifications=header + "U,2024-01-01T02:00,2024-01-01T03:00,7,7")

    def stretches(window):
        rows = snapshot.read(PHYSICAL_NOTIFICATIONS, window).sort("from_time")
        return [(a.hour, b.hour, mw) for a, b, mw in rows.select("from_time", "to_time", "end_mw").rows()]

    assert stretches(None) == [(0, 2, 100_000), (2, 3, 7_000), (3, 10, 100_000)]
    assert stretches(Window(at("2024-01-01T05:00"), at("2024-01-01T06:00"))) == [(3, 10, 100_000)]
    assert stretches(Window(at("2024-02-01T05:00"), at("2024-02-01T06:00"))) == []


def test_rows_say_where_they_came_from(store):
    assert store.snapshot().rows(UNIT_PERIODS).is_empty()
    deliver(store, unit_periods="unit_id,period_start,qd\nA,2024-01-01T10:00,1\nB,2024-01-01T10:00,1")
    snapshot = deliver(store, unit_periods="unit_id,period_start,qm\nB,2024-01-01T10:00,2")
    rows = snapshot.rows(UNIT_PERIODS, resources=["B"], periods=[at("2024-01-01T10:00")])
    assert rows.select("delivery", "line", "qd", "qm").rows() == [
        ("D000001", 3, 1000, None),
        ("D000002", 2, None, 2000),
    ]


T = "2024-01-01T10:00"


@pytest.mark.parametrize("listed", ["GU_A", "Gu_a"])
@pytest.mark.parametrize("narrowed", [False, True])
def test_ids_match_in_any_case_and_take_the_spelling_in_units(store, listed, narrowed):
    deliver(store, unit_periods=f"unit_id,period_start,qd,qm\ngu_a,{T},1,\nGU_A,{T},,2\nother,{T},9,")
    deliver(store, cmu_periods=f"cmu_id,period_start,qcob\nc,{T},1")
    snapshot = deliver(store, units=f"unit_id,participant,kind,cmu_id\n{listed},P,dsu,C")
    only = {"resources": [listed]} if narrowed else {}
    rows = snapshot.read(UNIT_PERIODS, **only).sort("unit_id").select("unit_id", "qd", "qm").rows()
    assert rows == [(listed, 1000, 2000), *([] if narrowed else [("other", 9000, None)])]
    assert snapshot.rows(UNIT_PERIODS, resources=[listed])["line"].to_list() == [2, 3]
    assert snapshot.read(CMU_PERIODS, resources=["C"])["cmu_id"].to_list() == ["C"]


def test_two_listed_ids_that_differ_only_in_case_keep_their_own_rows(store):
    deliver(store, unit_periods=f"unit_id,period_start,qd\nab,{T},1\nAB,{T},2\nAb,{T},3")
    snapshot = deliver(store, units="unit_id,participant,kind\nab,P,dsu\nAB,P,dsu")
    assert snapshot.read(UNIT_PERIODS, resources=["ab"])["qd"].to_list() == [1000]


def test_an_offer_that_one_file_has_in_two_spellings_counts_once(store):
    rows = "".join(f"\n{unit},{T},simple,5,100,90" for unit in "uU")
    deliver(store, offers=f"unit_id,start_time,cod,up_to_mw,inc_price,dec_price{rows}")
    snapshot = deliver(store, units="unit_id,participant,kind\nU,P,dsu")
    assert snapshot.read(OFFERS).select("unit_id", "up_to_mw").rows() == [("U", 5000)]


def test_a_snapshot_of_format_1_keeps_its_ids_apart_and_the_next_delivery_joins_them(store):
    deliver(store, units="unit_id,participant,kind\nU,P,dsu")
    then = deliver(store, unit_periods=f"unit_id,period_start,qd\nu,{T},1").id
    for each in store.deliveries.all():
        tables = {name: held.model_copy(update={"spellings": None}) for name, held in each.tables.items()}
        old = each.model_copy(update={"any_case": False, "tables": tables})
        old.write(store.deliveries.ledger.folder / each.id / "delivery.json")
    store = Store.open(store.root)
    assert store.snapshot().id == then
    now = deliver(store, prices=f"period_start,pimb\n{T},1")
    assert now.read(UNIT_PERIODS, resources=["U"])["unit_id"].to_list() == ["U"]
    assert store.snapshot(then).read(UNIT_PERIODS)["unit_id"].to_list() == ["u"]
