import pytest

from tests.support.browser import words
from tests.support.fortnight import FIRST, LAST


def attention(page, label):
    return [text for item in page.locator(".item").all() if (text := words(item)).startswith(label)]


def test_days_with_no_result_are_named_beside_the_total_and_each_says_why(newcomer, look):
    newcomer.deliver("cmu_id,period_start,qcob", "CMU_BIG,2021-02-15T09:00,-4")
    newcomer("run", FIRST, "2021-02-19", status=1)
    page = look(newcomer, FIRST, "2021-02-21", status=1)

    assert page.locator(".tiles strong").last.inner_text() == "-€8,000.00"
    assert "leave out 2021-02-15, 2021-02-20 to 2021-02-21" in words(page.locator("#owed .alert"))
    blocked, *_ = map(words, page.locator(".item").all())
    assert blocked.startswith("Blocked 2021-02-15.")
    assert "qcob of CMU_BIG is -4.000" in blocked
    assert blocked.endswith("semsettle run 2021-02-15")
    assert attention(page, "Not run") == [
        "Not run 2021-02-20. There is data, and no result. semsettle run 2021-02-20"
    ]
    assert attention(page, "No data") == ["No data 2021-02-21. No market data has been ingested."]
    assert page.locator(".chart .gap").text_content() == "No result for 2021-02-15"

    page = look(newcomer, "2021-02-15", "2021-02-15", status=1)
    assert "what is owed is not known" in words(page.locator("#owed"))
    assert "0.00" not in words(page.locator("main"))

    page = look(newcomer, FIRST, FIRST)
    assert attention(page, "Other days") == ["Other days Outside this report. Blocked: 2021-02-15."]


def test_a_blocked_rerun_leaves_the_earlier_figures_with_their_own_caveats(user, look):
    user.deliver("cmu_id,period_start,qcob", "CMU_BIG,2021-02-15T09:00,-4")
    trades = (f"{unit},2021-02-{day}T09:00,DA,0,50" for unit in ("GU_BIG", "GU_SMALL") for day in (15, 16))
    user.deliver("unit_id,period_start,market,quantity,price", *trades)
    user("run", "2021-02-15", "--type", "initial", status=1)
    page = look(user, "2021-02-15", "2021-02-15")

    assert page.locator(".tiles strong").last.inner_text() == "-€6,000.00"
    assert "Not assessed: day-ahead and within-day charges" in words(page.locator("#owed .alert"))
    (blocked,) = attention(page, "Blocked")
    assert "the figures for 2021-02-15 are those of an earlier run" in blocked
    assert blocked.endswith("semsettle run 2021-02-15 --type initial")


@pytest.mark.parametrize("command", [("run",), ("resettle", "--reason", "Any", "--force", "--yes")])
def test_a_blocked_linked_day_is_listed_with_a_command_of_its_own_rank(user, look, command):
    user("run", "2021-02-11", "--type", "m4")
    user.short("2021-02-08T17:00", small=70)
    user.deliver("cmu_id,period_start,qcob", "CMU_BIG,2021-02-11T03:00,-1")
    user(*command, "2021-02-08")

    (blocked,) = attention(look(user, "2021-02-11", "2021-02-11"), "Blocked")
    assert "qcob of CMU_BIG is -1.000" in blocked
    assert blocked.endswith("semsettle run 2021-02-11 --type m4")


def test_a_correction_makes_a_day_out_of_date_and_its_query_stays_open_until_a_rerun(user, look):
    user.short("2021-02-15T17:00", big=2)
    user("resettle", "2021-02-15", "--reason", "Small", "--on", "2021-03-01")
    page = look(user, "2021-02-14", "2021-02-15")

    assert page.locator(".tiles strong").last.inner_text() == "-€6,000.00"
    (stale,) = attention(page, "Out of date")
    assert stale.startswith("Out of date 2021-02-15. Inputs have changed")
    # The m4 run: the last Friday on or before 20 June, which is 4 months from the week's end.
    assert attention(page, "Open query") == [
        "Open query Q000001, for 2021-02-15. Reason: Small "
        "A change of €200.00, of low materiality. It is deferred to the rerun of 2021-06-18."
    ]
    assert "Open query Q000001" in attention(look(user, FIRST, FIRST), "Other days")[0]

    user("run", "2021-02-15", "--type", "m13")
    page = look(user, "2021-02-15", "2021-02-15")
    assert page.locator(".tiles strong").last.inner_text() == "-€6,200.00"
    assert words(page.locator(".tiles p").last) == "Needs attention Nothing"


def test_a_query_that_awaits_approval_says_by_when(user, look):
    user.short("2021-02-15T17:00", big=900)
    user("resettle", "2021-02-15", "--reason", "Large", "--on", "2021-03-01")
    (query,) = attention(look(user, FIRST, LAST), "Open query")
    assert "€90,000.00, of high materiality. Its ad-hoc run is due by 2021-03-15." in query


def test_a_rerun_is_due_only_once_its_date_has_come(user, look):
    user.deliver("event,first_day,last_day,date", f"initial,2021-02-09,{LAST},2090-01-02")
    # Four Working Days after Sunday the 7th, and after Monday the 8th.
    assert attention(look(user, FIRST, LAST), "Rerun due") == [
        "Rerun due 2021-02-07 to 2021-02-08. The initial run fell due between 2021-02-11 and 2021-02-12. "
        "semsettle run 2021-02-07 2021-02-08 --type initial"
    ]
