"""A default warns where it moves cash, and only there."""

import pytest

from tests.support.week import RUNNING, SETTINGS, TUESDAY

OFFERS = "unit_id,start_time,cod,up_to_mw,inc_price,dec_price"
TRADES = "unit_id,period_start,market,trade_id,quantity,price"


def warned(user, day=TUESDAY):
    return {(row["check"], row["resource_id"]) for row in user("check", day).rows}


def with_readings(user, columns, values):
    """A second generator, with no offers, and with these in every period of Tuesday."""
    user.settings('stages = ["cimb"]')
    times = {row["period_start"] for row in user("export", "prices", TUESDAY).rows}
    user.deliver("unit_id,participant,kind", "GU_2,Gen Co,generator")
    user.deliver(f"unit_id,period_start,{columns}", *(f"GU_2,{time},{values}" for time in times))


@pytest.mark.parametrize(("qm", "warns"), [(0, False), (5, True)])
def test_a_generator_with_no_loss_factor(analyst, qm, warns):
    with_readings(analyst, "qex,qm", f"0,{qm}")
    assert (("loss_factor_defaulted", "GU_2") in warned(analyst)) == warns


@pytest.mark.parametrize(("trade", "warns"), [("SEM-DA", True), ("my own", False)])
def test_a_qex_from_auctions_alone(analyst, trade, warns):
    with_readings(analyst, "loss_factor,qm", "1,5")
    analyst.deliver(TRADES, *(f"GU_2,{at},DA,{trade},5,90" for at in (RUNNING[0], "2025-01-15T10:00")))
    assert (("qex_from_auctions", "GU_2") in warned(analyst)) == warns


def test_a_stage_says_which_generator_it_passes_over(analyst):
    with_readings(analyst, "qex,qm,qd,qfpn", "0,0,0,0")
    analyst.settings(SETTINGS)
    assert {name for check, name in warned(analyst) if check == "passed_over"} == {"GU_2"}


@pytest.mark.parametrize(("start", "warns"), [("2025-01-07T09:30", True), ("2025-01-07T10:30", False)])
def test_a_set_of_offers_over_seven_days_old(analyst, start, warns):
    analyst.deliver(OFFERS, f"GU_1,{start},simple,200,80,50")
    analyst.deliver(
        "unit_id,period_start,acceptance_time,quantity,cod", f"GU_1,{RUNNING[1]},2025-01-14T09:45,50,simple"
    )
    assert (("old_offers", "GU_1") in warned(analyst)) == warns


def test_an_acceptance_with_no_cod(analyst):
    assert not [check for check, _ in warned(analyst) if "cod" in check]
    analyst.deliver("unit_id,period_start,acceptance_time,quantity", f"GU_1,{RUNNING[1]},2025-01-14T10:15,5")
    assert ("band_cod_defaulted", "GU_1") in warned(analyst)


@pytest.mark.parametrize(
    ("strike", "warns"),
    [("2025-01-05,,500", True), ("2025-01-12,,500", False), ("2025-01-05,2025-01-31,500", False)],
)
def test_an_event_on_an_open_ended_strike_price_from_an_earlier_week(analyst, strike, warns):
    analyst.settings("")
    analyst.deliver("unit_id,participant,kind,cmu_id", "GU_1,Gen Co,generator,CMU_1")
    analyst.deliver("valid_from,valid_to,pstr", strike)
    analyst.deliver("period_start,pimb", f"{RUNNING[0]},600")
    analyst.deliver("cmu_id,period_start,qcob,qdifftrack", f"CMU_1,{RUNNING[0]},10,10")
    assert (("old_strike_price", "") in warned(analyst)) == warns
