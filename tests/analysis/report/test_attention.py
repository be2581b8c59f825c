"""What needs attention, and that each remedy which the page prints does clear it."""

import io
import os
import shlex

import pytest

from pipeline.analysis.report import attention
from pipeline.analysis.report.coverage import Coverage
from pipeline.market.periods import Days
from pipeline.settlement.intake import inbox
from tests.support.browser import rows, words
from tests.support.command import run_command
from tests.support.fortnight import FIRST, LAST
from tests.support.week import SATURDAY, SUNDAY, UNREAD


def items(user, first=FIRST, last=LAST, participant=None):
    """Each item by its label."""
    return {
        item.label: item
        for item in attention.items(Coverage(user.home, Days.asked(first, last), participant))
    }


@pytest.fixture
def follow(monkeypatch):
    """Run each of an item's commands as it is printed, at a terminal whose user says yes."""

    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def follow(item, status=0):
        assert item.remedies
        for remedy in item.remedies:
            monkeypatch.setattr("sys.stdin", Terminal("y\n"))
            program, *arguments = shlex.split(remedy.command)
            finished = run_command(*arguments)
            assert (program, finished.status) == ("semsettle", status), finished.err
        return finished

    return follow


def test_days_with_no_result_are_named_and_their_remedies_settle_them(newcomer, look, follow):
    newcomer.deliver("cmu_id,period_start,qcob", "CMU_BIG,2021-02-15T09:00,-4")
    newcomer("run", FIRST, "2021-02-19", status=1)
    page = look(newcomer, FIRST, "2021-02-21", status=1)

    assert rows(page.locator("#owed"))[0][1] == "-7,000.00"
    assert "leave out 2021-02-15, 2021-02-20 to 2021-02-21" in words(page.locator("#owed .alert").first)
    shown = words(page.locator(".item").first)
    assert shown.startswith("Blocked 2021-02-15.")
    assert "qcob of CMU_BIG is -4.000" in shown
    assert shown.endswith(f"semsettle --home {newcomer.path} run 2021-02-15")
    assert "No data 2021-02-21. No market data has been ingested." in words(page.locator("#attention"))
    assert items(newcomer, FIRST, FIRST)["Other days"].details == ["Blocked: 2021-02-15."]

    found = items(newcomer)
    (remedy,) = found["Blocked"].remedies
    assert (remedy.dag_id, str(remedy.days)) == ("daily_settlement", "2021-02-15")
    newcomer.deliver("cmu_id,period_start,qcob", "CMU_BIG,2021-02-15T09:00,1000")
    follow(found["Blocked"])
    follow(found["Not run"])
    assert not items(newcomer).keys() & {"Blocked", "Not run"}


def test_a_blocked_rerun_leaves_the_earlier_figures_with_their_own_caveats(user, look, follow):
    user.deliver("cmu_id,period_start,qcob", "CMU_BIG,2021-02-15T09:00,-4")
    trades = (f"{unit},2021-02-{day}T09:00,DA,0,50" for unit in ("GU_BIG", "GU_SMALL") for day in (15, 16))
    user.deliver("unit_id,period_start,market,quantity,price", *trades)
    user("run", "2021-02-15", "--type", "initial", status=1)
    owed = look(user, "2021-02-15", "2021-02-15").locator("#owed")

    assert rows(owed)[0][1] == "-6,000.00"
    assert "Not assessed: CDIFFCDA and CDIFFCWD of CMU_BIG and CMU_SMALL" in words(owed.locator(".alert"))
    blocked = items(user)["Blocked"]
    assert "the figures for 2021-02-15 are those of an earlier run" in blocked.advice
    user.deliver("cmu_id,period_start,qcob", "CMU_BIG,2021-02-15T09:00,1000")
    follow(blocked)
    assert user.status("rank")["2021-02-15"] == "initial"


@pytest.mark.parametrize("command", [("run",), ("resettle", "--reason", "Any", "--force", "--yes")])
def test_a_blocked_linked_day_has_a_remedy_that_its_rank_does_not_skip(user, follow, command):
    user("run", "2021-02-11", "--type", "m4")
    user.short("2021-02-08T17:00", small=70)
    user.deliver("cmu_id,period_start,qcob", "CMU_BIG,2021-02-11T03:00,-1")
    user(*command, "2021-02-08")

    blocked = items(user, "2021-02-11", "2021-02-11")["Blocked"]
    assert "qcob of CMU_BIG is -1.000" in blocked.details[0]
    assert [(remedy.dag_id, remedy.force) for remedy in blocked.remedies] == [("adhoc_resettlement", True)]
    user.deliver("cmu_id,period_start,qcob", "CMU_BIG,2021-02-11T03:00,1000")
    follow(blocked)
    assert user.status("state")["2021-02-11"] == "current"


def test_a_partial_day_names_its_gap_and_its_remedy_makes_it_whole(analyst, follow):
    partial = items(analyst, SUNDAY, SATURDAY)["Partial"]
    assert (partial.subject, partial.urgency) == ("2025-01-15", "stop")
    assert f"unit_periods.qm of SU_1 is missing for {UNREAD}" in partial.details[0]
    assert "Partial" not in items(analyst, SUNDAY, SATURDAY, "Gen Co")
    assert items(analyst, SUNDAY, SUNDAY)["Other days"].details == ["Partial: 2025-01-15."]

    analyst.deliver("period_start,pimb", "2025-01-15T09:00,101")
    follow(items(analyst, SUNDAY, SATURDAY)["Out of date"])
    assert items(analyst, SUNDAY, SATURDAY).keys() & {"Partial", "Out of date"} == {"Partial"}

    analyst.deliver("unit_id,period_start,qm", f"SU_1,{UNREAD},-10")
    follow(partial)
    assert "Partial" not in items(analyst, SUNDAY, SATURDAY)


def test_the_remedy_clears_days_that_are_out_of_date_though_no_amount_moves(user, follow):
    user("run", "2021-02-17", "--type", "m4")
    user.deliver("period_start,pimb", "2021-02-17T03:00,51", "2021-02-19T03:00,51")
    stale = items(user)["Out of date"]
    assert stale.details == ["Changed since publication: the inputs."]
    assert "2021-02-17" in stale.subject
    before = user.totals()
    follow(stale)
    assert "Out of date" not in items(user)
    assert user.totals() == before


def test_a_deferred_query_stays_open_until_a_rerun(user):
    user.short("2021-02-15T17:00", big=2)
    user("resettle", "2021-02-15", "--reason", "Small", "--on", "2021-03-01")
    query = items(user)["Open query"]
    # The m4 run goes with the Settlement Document of 16 weeks later: 5 Working Days after 12 June.
    assert (query.subject, query.details, query.advice) == (
        "Q000001, for 2021-02-15",
        ["Reason: Small"],
        "A change of €200.00, of low materiality. It is deferred to the rerun of 2021-06-18.",
    )
    assert "Open query Q000001" in items(user, FIRST, FIRST)["Other days"].details[0]

    user("run", "2021-02-15", "--type", "m13")
    assert not items(user, "2021-02-15", "2021-02-15").keys() & {"Open query", "Out of date", "Rerun due"}


def test_the_remedy_of_a_waiting_query_decides_that_very_query(user, follow):
    user.short("2021-02-15T17:00", big=900)
    user("resettle", "2021-02-15", "--reason", "-It's $large", "--on", "2021-03-01", "--force")
    query = items(user)["Open query"]
    assert "€90,000.00, of high materiality. Its ad-hoc run is due by 2021-03-15." in query.advice
    follow(query)
    assert user.queries("query_id", "outcome") == [("Q000001", "published")]


def test_a_rerun_is_due_only_once_its_date_has_come(user, follow):
    user.deliver("event,first_day,last_day,date", f"initial,2021-02-09,{LAST},2090-01-02")
    due = items(user)["Rerun due"]
    # They are four Working Days after Sunday the 7th, and after Monday the 8th.
    assert due.advice == "The initial run fell due between 2021-02-11 and 2021-02-12."
    assert [each.dag_id for each in due.remedies] == ["timetabled_reruns"]
    follow(due)
    assert [day for day, rank in user.status("rank").items() if rank == "initial"] == [FIRST, "2021-02-08"]


def test_a_warning_that_bears_on_money_needs_attention(analyst, look):
    analyst.deliver("event,first_day,last_day,date", f"initial,{SUNDAY},{SATURDAY},2090-01-02")
    assert "Warnings" not in items(analyst, SUNDAY, SUNDAY)
    assert (
        words(look(analyst, "2025-01-14", "2025-01-14").locator(".summary")) == "Needs attention: Other days"
    )

    analyst.deliver("unit_id,period_start,qavailo_mw", "GU_1,2025-01-14T10:00,50")
    analyst("run", "2025-01-14")
    page = look(analyst, "2025-01-14", "2025-01-14")
    assert "Warnings" in words(page.locator(".summary"))
    assert "Was MW given for MWh?" in words(page.locator("#attention"))


def test_nothing_needs_attention_once_all_is_in_order(user, look):
    trades = (
        f"{unit},2021-02-{day}T09:00,DA,0,50" for unit in ("GU_BIG", "GU_SMALL") for day in ("07", "08")
    )
    user.deliver("unit_id,period_start,market,quantity,price", *trades)
    user.deliver(
        "cmu_id,settlement_day,cdiffcnpa,cdiffcnpb", *(f"CMU_{n},{FIRST},0,0" for n in ("BIG", "SMALL"))
    )
    user("run", FIRST, "--type", "m13")
    assert words(look(user, FIRST, FIRST).locator(".summary")) == "Needs attention: Nothing"


@pytest.mark.parametrize("remedy", ["mend", "remove"])
def test_a_refused_file_needs_attention_until_it_is_mended_or_removed(user, remedy):
    user.home.inbox.mkdir(exist_ok=True)
    dropped, refused = user.home.inbox / "prices.csv", user.home.inbox / "refused"
    dropped.write_text("period_start,pimb\n2021-03-01T00:00,high\n")
    inbox.take(user.home)
    (reason,) = items(user)["Refused"].details
    assert reason.startswith("prices.csv")
    assert "high" in reason
    assert not items(user, participant="Big Co")["Refused"].details

    if remedy == "mend":
        os.utime(refused / "prices.csv.reason.txt", (0, 0))
        dropped.write_text("period_start,pimb\n2021-03-01T00:00,50\n")
        inbox.take(user.home)
    else:
        (refused / "prices.csv").unlink()
    assert "Refused" not in items(user)


def test_a_statement_that_differs_shows_its_money_and_hint(week):
    shown = week.locator(".item", has_text="Statement").first
    # The operator read 45 MWh for 50, at 121.30.
    assert "-606.50" in words(shown)
    assert "QMLF differs first" in words(shown)
    _, *arguments = shlex.split(shown.locator("code").inner_text())
    assert [row["variable"] for row in run_command(*arguments).rows if row["variable"] == "CIMB"] == ["CIMB"]
