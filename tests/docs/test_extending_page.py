"""The code in docs/extending.md runs, and settles what the page says."""

import re
from datetime import date
from pathlib import Path

import pytest

from pipeline.market.periods import Days
from pipeline.rules import settling, stages
from pipeline.rules.formula.workings import Workings
from pipeline.rules.scope import Scope
from pipeline.rules.versions import RuleDates
from tests.support.tables import deliver

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
CHARGE, VERSIONED = re.findall(r"(?ms)^```python\n(.*?)^```", PAGE)
DAY = date(2027, 1, 4)


def test_the_charge_on_the_page_is_the_one_that_the_scenarios_follow():
    assert (ROOT / "tests" / "support" / "toy_stage.py").read_text(encoding="utf-8").endswith(CHARGE)


@pytest.mark.parametrize(("dates", "levy"), [({}, -30), ({"mod_01_27": DAY}, -15)])
def test_the_version_on_the_page_halves_the_charge_once_it_has_a_date(store, monkeypatch, dates, levy):
    exec(CHARGE + VERSIONED, module := {})
    monkeypatch.setitem(stages.STAGES, "levy", module["STAGE"])
    readings = f"unit_id,period_start,qm\nGU_1,{DAY}T12:00,10"
    inputs = deliver(store, units="unit_id,participant,kind\nGU_1,PT,generator", unit_periods=readings)
    workings = Workings(Scope(inputs, Days(DAY, DAY).window), RuleDates.standard({"levy": dates}, ["levy"]))

    assert settling.settle(module["STAGE"], workings)["amounts"]["amount_eur"].to_list() == [levy]
