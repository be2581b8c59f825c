from datetime import date

import pytest

from pipeline.market.periods import Days
from pipeline.settlement.checks import Inspection
from pipeline.settlement.near_misses import is_near_miss
from tests.support.tables import deliver

DAYS = Days(date(2020, 11, 25), date(2020, 11, 26))
UNITS = "unit_id,participant,kind,cmu_id\nGU_400270,PT,generator,CMU_1"
T = "2020-11-26T17:00"


def warnings(snapshot):
    inspection = Inspection(source=snapshot)
    inspection.add_inputs(snapshot, DAYS)
    return inspection.findings()


@pytest.mark.parametrize(
    "given", ["GU-400270", "gu 400270", "GU_40027O", "GU_40027", "GU_4002700", "GU_400720"]
)
def test_a_slip_of_one_character_or_of_punctuation_is_a_near_miss(given):
    assert is_near_miss(given, "GU_400270")


@pytest.mark.parametrize("given", ["GU_400381", "DSU_400270", "GU_4002", "OTHER"])
def test_an_id_that_differs_more_is_none(given):
    assert not is_near_miss(given, "GU_400270")


def test_any_unlisted_id_in_standing_data_warns_on_each_day(store):
    costs = "unit_id,valid_from,hot_cost,warm_cost,cold_cost,hot_hours,warm_hours"
    rows = [f"{unit},2020-01-01,1,2,3,8,48" for unit in ("GU_400270", "GU_40027O", "OTHER")]
    findings = warnings(deliver(store, units=UNITS, start_costs="\n".join([costs, *rows])))
    assert findings.select("settlement_day", "check", "resource_id").rows() == [
        (day, *each) for day in DAYS for each in (("near_miss_id", "GU_400270"), ("unlisted_id", "OTHER"))
    ]
    assert findings["message"][0].startswith(
        "GU_40027O in start_costs is not listed in units, and may be meant for GU_400270."
    )


@pytest.mark.parametrize(
    ("units", "warned"),
    [("GU_400271", True), ("OTHER", False), ("GU_400270 GU_400271", False), ("GU_400270 GU-400270", True)],
)
def test_market_data_warns_of_a_near_miss_unless_the_file_shows_it_to_be_another_unit(store, units, warned):
    rows = "\n".join(["unit_id,period_start,qd", *(f"{unit},{T},1" for unit in units.split())])
    findings = warnings(deliver(store, units=UNITS, unit_periods=rows))
    assert findings.select("settlement_day", "check").rows() == [(DAYS.last, "near_miss_id")] * warned


def test_semos_reports_name_the_whole_market_and_have_no_near_misses(store):
    deliver(store, units=UNITS, unit_periods=f"unit_id,period_start,qd\nGU_400271,{T},1")
    snapshot = deliver(store, unit_periods=f"unit_id,period_start,qex\nGU_400270,{T},1")
    assert len(warnings(snapshot)) == 1
    snapshot.deliveries[1] = snapshot.deliveries[1].model_copy(update={"reports": ["BM-086"]})
    assert warnings(snapshot).is_empty()
