"""Each participant's cash and bills, and what a sum says that it lacks."""

from tests.support.browser import rows, words
from tests.support.week import SATURDAY, SUNDAY, TUESDAY


def test_cash_is_by_participant_and_charge_with_costs_beside_it(week):
    owed = week.locator("#owed")
    assert owed.locator(".over th").all_inner_texts() == ["Capacity", "Balancing", "Costs, not cash"]
    assert [text.split(",")[0] for text in owed.locator("thead small").all_inner_texts()[1:]] == [
        *("CDIFFCNP", "CCP", "CIMB", "CDISCOUNT", "CFC", "CSU")
    ]
    by_name = {row[0]: row[1:] for row in rows(owed)}
    # CCP is 100 MW × 46,000 / 17,520 = 262.56, in 336 periods. GU_PEAKER makes 100 MWh at 121.30.
    # It costs 6,000 + 800 + 100 × 95, so it is made whole with 4,170. The start is in no net.
    assert by_name["Demo Peaking"] == [
        *("90,534.96", "-13,985.20", "88,220.16", "12,130.00", "0.00", "4,170.00", "6,000.00")
    ]
    # Its units have no offers and no start costs, so those charges are not known to be 0.
    assert by_name["Demo Demand"][-3:] == ["–", "–", "–"]
    assert "£" in by_name["Demo Thermal"][0]
    assert "204,187.72" not in words(week.locator("main"))  # the three companies together


def test_a_weeks_bill_and_the_months_have_their_own_dates(week):
    bills = rows(week.locator("#bills"))
    # A document is issued 5 Working Days after its Saturday, and is paid in and out 3 and 4 after that.
    assert bills[0][0].startswith("Week of 22 to 28 November 2020")
    assert bills[0][1] == "issued 2020-12-04"
    assert ["Demo Demand", "-2,573.34", "pays by 2020-12-09"] in bills[1:4]
    assert ["Demo Peaking", "2,314.80", "is paid on 2020-12-10"] in bills[1:4]
    # 30 November is in the next week.
    assert bills[4] == [
        "November 2020 CCP Not the whole bill: it lacks 2020-11-01 to 2020-11-21, 2020-11-29 to 2020-11-30.",
        "issued 2020-12-11",
    ]
    assert ["Demo Peaking", "88,220.16", "is paid on 2020-12-17"] in bills[5:]


def test_a_cmus_payments_stand_against_its_difference_charges(week):
    assert rows(week.locator("#earnings"))[:2] == [
        ["CMU_PEAKER Demo Peaking", "74,234.96", "88,220.16", "-13,985.20", "16%"],
        ["CMU_DEMAND Demo Demand", "20,831.33", "22,055.04", "-1,223.71", "6%"],
    ]


def test_an_operating_periods_costs_are_drawn_against_what_it_earned(week):
    period = week.locator("#weeks tr", has_text="2020-11-24 17:00 to 18:00")
    assert words(period).endswith("4,170.00 16,300.00 start-up 6,000.00 12,130.00")
    bars = {
        name: period.locator(f"rect.{name}").bounding_box() for name in ("start", "running", "earned", "made")
    }
    scale = 16_300 / period.locator("svg").bounding_box()["width"]
    drawn = {
        name: (round((box["x"] - bars["start"]["x"]) * scale, -2), round(box["width"] * scale, -2))
        for name, box in bars.items()
    }
    assert drawn == {
        "start": (0, 6000),
        "running": (6000, 10300),
        "earned": (0, 12100),
        "made": (12100, 4200),
    }


def test_a_sum_on_a_partial_day_names_what_it_lacks(analyst, look):
    page = look(analyst, SUNDAY, SATURDAY, status=1)
    owed, lack = page.locator("#owed"), "Held: CIMB of SU_1 on 2025-01-15."
    assert rows(owed)[0][:3] == ["Supply Co lacks some CIMB", "-28,800.00", "-28,800.00 part held"]
    assert lack in words(owed.locator(".alert"))
    assert [row[:2] for row in rows(page.locator("#bills"))[1:3]] == [["Supply Co", "-28,800.00"], [lack]]

    supplier = rows(look(analyst, "2025-01-15", "2025-01-15", status=1).locator("#owed"))[-2]
    assert supplier == ["Supply Co lacks some CIMB", "held", "held"]


def test_days_without_their_saturday_say_that_the_weeks_charge_is_not_in_them(analyst, look):
    page = look(analyst, TUESDAY, TUESDAY)
    assert f"the week's CFC, which is booked on Saturday {SATURDAY}" in words(page.locator("#owed .alert"))
    assert "These runs did not settle CDIFFCDA, CDIFFCWD, CDIFFCNP and CCP" in words(page.locator("#owed"))
