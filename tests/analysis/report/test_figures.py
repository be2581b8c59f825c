"""What the page shows of the demo and of the fortnight."""

from pipeline.analysis.report import page as pages
from pipeline.analysis.report.coverage import Coverage
from pipeline.market.periods import Days, stamp
from tests.support.browser import button, rows, unfold, words
from tests.support.fortnight import FIRST, LAST
from tests.support.week import TUESDAY


def test_the_demo_section_by_section(demo, home, look):
    page = look(home)
    assert page.locator("h1").inner_text() == "25 to 27 November 2020"
    assert page.locator("main h2").all_inner_texts()[:2] == ["What is owed", "What needs attention"]

    # The prices pass the strike by 191.57 and 158.06. CMU_PEAKER is 40 MWh short in each period, and
    # CMU_DEMAND 3.5: 670.50 + 553.21. The start costs £17,800, at 0.89.
    assert rows(page.locator("#owed")) == [
        ["Demo Peaking", "-13,985.20", "-13,985.20", "–"],
        ["CMU_PEAKER", "-13,985.20", "-13,985.20", "–"],
        ["Demo Demand", "-1,223.71", "-1,223.71", "–"],
        ["CMU_DEMAND", "-1,223.71", "-1,223.71", "–"],
        ["Demo Thermal", "0.00", "0.00", "20,000.00"],
        ["GU_THERMAL", "–", "–", "20,000.00"],
    ]
    assert page.locator(".alert").count() == 0

    prices = page.locator("#prices")
    assert "in 2 of 144 periods. It was highest at 2020-11-26 17:00 UTC: €691.57" in words(prices)
    assert prices.locator("circle title").all_text_contents() == [
        "2020-11-26 17:00 UTC: €691.57",
        "2020-11-26 17:30 UTC: €658.06",
    ]

    assert rows(page.locator("#events")) == [
        ["2020-11-26 17:00 to 18:00 €691.57", "-15,208.91", "180.000", "93.000", "52%", "87.000"],
        ["CMU_PEAKER Demo Peaking", "-13,985.20", "80.000", "0.000", "0%", "80.000"],
        ["CMU_DEMAND Demo Demand", "-1,223.71", "20.000", "13.000", "65%", "7.000"],
        ["CMU_THERMAL Demo Thermal", "0.00", "80.000", "80.000", "100%", "0.000"],
    ]
    # The year's limit is 1.5 × 46,000 a MW, and the Billing Period's is half of it.
    assert [row[1:] for row in rows(page.locator("#headroom"))] == [
        ["3,450,000.00", "3,436,014.80", "<1%", "6,900,000.00", "6,886,014.80", "<1%"],
        ["862,500.00", "861,276.29", "<1%", "1,725,000.00", "1,723,776.29", "<1%"],
        ["3,450,000.00", "3,450,000.00", "0%", "6,900,000.00", "6,900,000.00", "0%"],
    ]

    starts = page.locator("#starts")
    unit, start = rows(starts)
    assert unit == ["GU_THERMAL Demo Thermal", "£17,800.00", "1 of 1 paid"]
    assert start[:4] == [
        "2020-11-26 10:30",
        "£17,800.00",
        "Paid: a complex acceptance in its first period",
        "hot",
    ]
    assert "no volume" in starts.locator(".picture").text_content()

    ((run, _, days, rules, change),) = rows(page.locator("#runs"))
    assert (run, days, change) == ("R000001 indicative", "2020-11-25 to 2020-11-27", "")
    assert rules == "FNDDS mod_16_19 QDIFFCNP code CSU first_period"
    assert rows(page.locator("#findings"))[0][0] == "fndds_may_be_retired warning"


def test_a_blocked_days_prices_and_event_come_from_the_inputs(newcomer, look):
    newcomer.deliver("cmu_id,period_start,qcob", "CMU_BIG,2021-02-15T09:00,-4")
    newcomer("run", "2021-02-14", "2021-02-15", status=1)
    for first, periods in (("2021-02-14", 96), ("2021-02-15", 48)):
        page = look(newcomer, first, "2021-02-15", status=1)
        assert f"in 1 of {periods} periods. It was highest at 2021-02-15 17:00" in words(
            page.locator("#prices")
        )
        assert page.locator(".chart .gap").text_content() == "No result for 2021-02-15"
        assert rows(page.locator("#events")) == [
            ["2021-02-15 17:00 to 17:30 €600.00", "Not assessed: its day has no result"]
        ]
    assert "what is owed is not known" in words(page.locator("#owed"))


def test_a_home_with_no_cmu_has_prices_and_events_too(analyst, look):
    prices = look(analyst, TUESDAY, TUESDAY).locator("#prices")
    assert "none" not in words(prices)
    assert f"There is no strike price for {TUESDAY}. Whether there was an event then is not known." in words(
        prices
    )

    analyst.deliver("valid_from,valid_to,pstr", "2025-01-01,2025-01-31,90")
    page = look(analyst, TUESDAY, TUESDAY)
    assert "in 48 of 48 periods" in words(page.locator("#prices"))
    assert rows(page.locator("#events"))[0][1] == "Not assessed: no CMU was settled"

    analyst.deliver("period_start,pimb", f"{TUESDAY}T03:00,1040")
    assert f"The prices of {TUESDAY} have been corrected" in words(
        look(analyst, TUESDAY, TUESDAY).locator("#prices")
    )


def test_starts_that_were_not_assessed_are_not_called_none(user, look):
    starts = look(user, FIRST, FIRST).locator("#starts")
    assert "No start was found for GU_START" in words(starts)
    assert "for want of start_costs: the starts of GU_BIG and GU_SMALL" in words(starts)

    times = [stamp(period) for period in Days.asked("2021-02-21").window.periods()]
    user.deliver("period_start,pimb", *(f"{time},50" for time in times))
    user("run", "2021-02-21")
    starts = look(user, "2021-02-21", "2021-02-21").locator("#starts")
    assert "No start was found" not in words(starts)
    assert "Not assessed: CSU and CSU_WORKAROUND of GU_START on 2021-02-21." in words(starts)


def test_findings_are_by_cause_with_the_money_at_stake_first(week):
    causes = [row for row in rows(week.locator("#findings")) if len(row) == 2]
    # The first is about the whole market. The second is about two units, whose only amount is this.
    assert [name.split()[0] for name, _ in causes] == ["fndds_may_be_retired", "passed_over"]
    assert causes[1][1] == "€1,349.63 7 days, 2 resources"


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
    assert last[0] == "2021-02-18 23:30 to 2021-02-19 00:30 €600.00"
    assert last[1:] == ["-1,500.00 -6,000.00 before limits", "4,000.000", "3,940.000", "98%", "60.000"]
    small = ["CMU_SMALL Small Co", "7,500.00", "0.00", "100%", "15,000.00", "500.00", "97%", "4,500.00"]
    assert rows(page.locator("#headroom"))[0] == small

    assert len(rows(events)) == 4 + 2
    button(events, last[0].removesuffix(" €600.00")).click()
    events.locator("tr.child").nth(3).wait_for()
    assert [row[0] for row in rows(events)[-2:]] == ["CMU_SMALL Small Co", "CMU_BIG Big Co"]
    button(events, last[0].removesuffix(" €600.00")).click()
    events.locator("tr.child").nth(3).wait_for(state="hidden")


def test_a_resettlement_is_in_the_history_and_older_balances_say_that_they_lack_it(user, look):
    assert "out of date" not in words(look(user, FIRST, LAST).locator("#headroom"))

    user.short("2021-02-15T17:00", big=900)
    user("resettle", "2021-02-15", "--reason", "Wrong meter", "--yes")
    page = look(user, FIRST, LAST)
    assert rows(page.locator("#owed"))[0][1] == "-91,000.00"
    adhoc, first = rows(page.locator("#runs"))
    assert (adhoc[0], adhoc[2], adhoc[-1]) == ("R000002 adhoc for Q000001", "2021-02-15", "-90,000.00 Big Co")
    assert first[2] == f"{FIRST} to {LAST} since replaced: 2021-02-15"
    ((_, _, reason, outcome, change),) = rows(page.locator("#runs"), 1)
    assert (reason, change) == ("Wrong meter", "90,000.00 materiality: high")
    assert outcome.startswith("published in R000002")
    assert "That day is out of date" in words(page.locator("#headroom"))


def test_a_participants_page_has_nothing_of_another(user, page):
    user.short("2021-02-15T17:00", big=900)
    user("resettle", "2021-02-15", "--reason", "Big Co's meter")
    user.deliver("cmu_id,period_start,qcob", "CMU_BIG,2021-02-17T09:00,-4")
    user("run", "2021-02-17", status=1)
    page.set_content(pages.standalone(Coverage(user.home, Days.asked(FIRST, LAST), "Small Co")))
    unfold(page)
    assert [row[1] for row in rows(page.locator("#owed"))] == ["-13,000.00"] * 2
    assert "CMU_SMALL" in words(page.locator("#findings"))
    assert "The cause lies in another participant's inputs" in words(page.locator("#attention"))
    packed = "Promise.all([...document.querySelectorAll('[data-packed]')].map(e => unpack(e.dataset.packed)))"
    everything = page.content() + "".join(page.evaluate(packed))
    assert not [name for name in ("Big Co", "CMU_BIG", "GU_START", "90,000") if name in everything]


def test_it_fits_a_telephone_and_a_printed_page(week):
    page = week
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    edges = page.locator(".net, #bills td.number").evaluate_all(
        "all => all.map(e => e.getBoundingClientRect().right)"
    )
    assert 0 < max(edges) <= 360

    # A4, less its margins.
    page.set_viewport_size({"width": 703, "height": 1000})
    page.emulate_media(media="print")
    assert not page.locator("nav").is_visible()
    cut_off = "all => all.filter(each => each.scrollWidth > each.clientWidth + 1).length"
    assert page.locator("html, section, .scroll, .picture").evaluate_all(cut_off) == 0
