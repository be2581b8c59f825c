from pipeline.market.periods import Window
from pipeline.market.tables import INSTRUCTIONS, PHYSICAL_NOTIFICATIONS, TRADES, UNIT_PERIODS, UNITS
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
