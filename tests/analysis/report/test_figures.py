"""What the page shows of the demo and of the fortnight."""

from datetime import date

from pipeline.analysis.report import page as pages
from pipeline.analysis.report.coverage import Coverage
from pipeline.market.periods import Days
from tests.support.browser import button, rows, words
from tests.support.fortnight import FIRST, LAST


def test_the_demo_section_by_section(demo, home, look):
    page = look(home)
    assert page.locator("h1").inner_text() == "25 to 27 November 2020"
    assert page.locator("main h2").all_inner_texts()[:2] == ["What is owed", "What needs attention"]

    # The prices pass the strike by 191.57 and 158.06. CMU_PEAKER is 40 MWh short in each period, and
    # CMU_DEMAND 3.5: 670.50 + 553.21. The start costs £17,800, at 0.89.
    assert page.locator(".tiles strong").all_inner_texts() == ["-€15,208.91", "€20,000.00", "€4,791.09"]
    assert rows(page.locator("#owed")) == [
        ["Demo Thermal GU_THERMAL", "0.00", "20,000.00", "20,000.00", "£17,800.00"],
        ["Demo Peaking CMU_PEAKER", "-13,985.20", "0.00", "-13,985.20", ""],
        ["Demo Demand CMU_DEMAND", "-1,223.71", "0.00", "-1,223.71", ""],
    ]
    assert page.locator(".alert").count() == 0

    prices = page.locator("#prices")
    assert "in 2 of 144 periods. It was highest at 2020-11-26 17:00 UTC: €691.57" in words(prices)
    assert prices.locator("circle title").all_text_contents() == [
        "2020-11-26 17:00 UTC: €691.57",
        "2020-11-26 17:30 UTC: €658.06",
    ]

    assert rows(page.locator("#events")) == [
        ["2020-11-26 17:00 to 18:00", "691.57", "180.000", "93.000", "52%", "87.000", "-15,208.91"],
        ["CMU_PEAKER Demo Peaking", "80.000", "0.000", "0%", "80.000", "-13,985.20"],
        ["CMU_DEMAND Demo Demand", "20.000", "13.000", "65%", "7.000", "-1,223.71"],
        ["CMU_THERMAL Demo Thermal", "80.000", "80.000", "100%", "0.000", "0.00"],
    ]
    # The year's limit is 1.5 × 46,000 a MW, and the Billing Period's is half of it.
    assert [row[1:] for row in rows(page.locator("#headroom"))] == [
        ["3,450,000.00", "3,436,014.80", "<1%", "6,900,000.00", "6,886,014.80", "<1%"],
        ["862,500.00", "861,276.29", "<1%", "1,725,000.00", "1,723,776.29", "<1%"],
        ["3,450,000.00", "3,450,000.00", "0%", "6,900,000.00", "6,900,000.00", "0%"],
    ]

    starts = page.locator("#starts")
    unit, start = rows(starts)
    assert unit == ["GU_THERMAL Demo Thermal", "1 of 1 paid", "£17,800.00"]
    assert start[:3] == ["2020-11-26 10:30", "hot", "Paid: a complex acceptance in its first period"]
    assert "no volume" in starts.locator(".picture").text_content()

    ((run, _, days, rules, change),) = rows(page.locator("#runs"))
    assert (run, days, change) == ("R000001 indicative", "2020-11-25 to 2020-11-27", "")
    assert rules == "FNDDS mod_16_19 QDIFFCNP code CSU first_period"
    # The document is 5 Working Days after Saturday the 28th, and the payments 3 and 4 after that.
    assert rows(page.locator("#runs"), 1) == [
        ["2020-11-22 to 2020-11-28", "3 of 7", "2020-12-04", "2020-12-09", "2020-12-10", "4,791.09"]
    ]
    assert rows(page.locator("#findings"))[0] == ["fndds_may_be_retired warning", "3 days"]


def test_a_peak_is_drawn_at_its_time_and_price(demo, home, look):
    chart = look(home).locator(".chart")

    def centre(part):
        box = part.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    lines = chart.locator("line.grid").all()
    (_, zero), (second_day, _), (third_day, _) = map(centre, (lines[0], *lines[-2:]))
    _, strike = centre(chart.locator(".pstr"))
    x, y = centre(chart.locator(".peak").first)
    assert round(24 * (x - second_day) / (third_day - second_day) * 4) / 4 == 17.25
    assert abs(500 * (zero - y) / (zero - strike) - 691.57) < 5


def test_an_event_over_midnight_is_one_event_and_shows_what_the_limits_cut(user, look):
    # CMU_SMALL has 1,500 left of its Billing Period's limit, and would be charged 3,000 twice.
    user.event("2021-02-18T23:30", small=30)
    user.event("2021-02-19T00:00", small=30)
    user("run", "2021-02-18", LAST)
    page = look(user, FIRST, LAST)

    events = page.locator("#events")
    assert "There were 4" in words(events)
    last = rows(events)[-1]
    assert last[0] == "2021-02-18 23:30 to 2021-02-19 00:30"
    assert last[2:] == ["4,000.000", "3,940.000", "98%", "60.000", "-1,500.00 -6,000.00 before limits"]
    small = ["CMU_SMALL Small Co", "7,500.00", "0.00", "100%", "15,000.00", "500.00", "97%", "4,500.00"]
    assert rows(page.locator("#headroom"))[0] == small

    assert len(rows(events)) == 4 + 2
    button(events, last[0]).click()
    events.locator("tr.child").nth(3).wait_for()
    assert [row[0] for row in rows(events)[-2:]] == ["CMU_SMALL Small Co", "CMU_BIG Big Co"]
    button(events, last[0]).click()
    events.locator("tr.child").nth(3).wait_for(state="hidden")


def test_a_resettlement_is_in_the_history_and_older_balances_say_that_they_lack_it(user, look):
    assert "out of date" not in words(look(user, FIRST, LAST).locator("#headroom"))

    user.short("2021-02-15T17:00", big=900)
    user("resettle", "2021-02-15", "--reason", "Wrong meter", "--yes")
    page = look(user, FIRST, LAST)
    assert page.locator(".tiles strong").last.inner_text() == "-€104,000.00"
    adhoc, first = rows(page.locator("#runs"))
    assert (adhoc[0], adhoc[2], adhoc[-1]) == ("R000002 adhoc for Q000001", "2021-02-15", "-90,000.00")
    assert first[2] == f"{FIRST} to {LAST} since replaced: 2021-02-15"
    ((_, _, reason, outcome, change),) = rows(page.locator("#runs"), 1)
    assert (reason, change) == ("Wrong meter", "90,000.00 materiality: high")
    assert outcome.startswith("published in R000002")
    assert "That day is out of date" in words(page.locator("#headroom"))


def test_a_participants_page_has_only_its_own_resources(user, page):
    scope = Coverage(user.home, Days(date(2021, 2, 7), date(2021, 2, 20)), "Small Co")
    page.set_content(pages.standalone(scope))
    assert page.locator(".tiles strong").all_inner_texts() == ["-€13,000.00", "€0.00", "-€13,000.00"]
    assert "CMU_SMALL" in words(page.locator("#findings"))
    assert not [name for name in ("Big Co", "CMU_BIG", "GU_START") if name in page.content()]


def test_it_fits_a_telephone_and_a_printed_page(demo, home, look):
    page = look(home)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    # A4, less its margins.
    page.set_viewport_size({"width": 703, "height": 1000})
    page.emulate_media(media="print")
    assert not page.locator("nav").is_visible()
    cut_off = "all => all.filter(each => each.scrollWidth > each.clientWidth + 1).length"
    assert page.locator("html, section, .scroll, .picture").evaluate_all(cut_off) == 0
