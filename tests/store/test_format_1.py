"""A store that version 0.1.0 wrote, which every later version must open. Mend the product, never the store.

It holds the demo's portfolio. CMU_PEAKER owes 40 MWh at 17:00 on the 26th, at 191.57 above the strike, and
6,322.40 for 17:30. So its charge follows the MWh that were tracked at 17:00:

    R000001  indicative, 25th to 27th; the 28th blocked    0   13,985.20
    R000002  initial, on a delivery since withdrawn       40    6,322.40
    R000003  ad-hoc, for Q000001, from a workbook         10   12,069.50
    Q000002 deferred, Q000003 rejected, Q000004 waiting   20   10,153.80
"""

import json
import re
import shutil
from pathlib import Path

import duckdb
import pytest

from pipeline.settlement.resettlement import queries
from tests.support.fortnight import User

STORE = Path(__file__).with_name("format_1")
PAGE = Path(__file__).parents[2] / "docs" / "store.md"
DAYS, DAY = ("2020-11-25", "2020-11-27"), "2020-11-26"


def totals(peaker):
    return {(DAY, "CMU_DEMAND"): "-1223.71", (DAY, "CMU_PEAKER"): peaker, (DAY, "GU_THERMAL"): "20000.00"}


@pytest.fixture
def user(tmp_path):
    user = User(tmp_path)
    shutil.copytree(STORE, user.path / "store")
    return user


@pytest.fixture(params=["this version", "a later version"])
def upgraded(user, request, monkeypatch):
    if request.param == "a later version":
        for module in ("home", "since.verify"):
            monkeypatch.setattr(f"pipeline.settlement.{module}.VERSION", "99.0")
    return user


def test_each_run_s_results_are_as_they_were_published(user):
    assert user.totals(*DAYS) == totals("-12069.50")
    assert user.totals(*DAYS, "--run", "R000001") == totals("-13985.20")
    assert user.totals(DAY, DAY, "--run", "R000002") == totals("-6322.40")
    blocked = user("export", "findings", "2020-11-28").rows
    assert "critical" in {row["severity"] for row in blocked}


def test_every_table_can_be_read(user):
    stored = {path.stem for path in STORE.glob("deliveries/*/*.parquet")}
    stored |= {path.name for path in STORE.glob("runs/*/*/")} | {"appendix_m", "queries"}
    assert len(stored) > 20
    assert [name for name in stored if not user("export", name, *DAYS).rows] == []
    assert "ccp was not settled" in user("export", "capacity_payments", *DAYS, status=1).err


def test_its_runs_are_read_by_their_own_stages_in_a_home_that_settles_all(user, tmp_path):
    user.settings('stages = "all"')
    assert user.totals(*DAYS) == totals("-12069.50")
    assert "stages" in user("status", DAY).rows[0]["changed"]
    assert "5,747.10" in user("explain", "CMU_PEAKER", f"{DAY}T17:00").out.replace("5747", "5,747")
    user("report", *DAYS, "--output", tmp_path / "report.html")
    user("verify")


def test_the_format_rises_at_the_first_write_and_not_by_reading(user):
    def stored():
        return json.loads((user.path / "store" / "format.json").read_text())["format"]

    for command in (("status",), ("export", "totals", DAY), ("verify",)):
        user(*command)
    assert stored() == 1
    user.deliver("valid_from,pstr", "2021-03-01,450")
    assert stored() == 2


def test_status_knows_each_day_s_run_and_what_has_been_delivered_since(user):
    rows = user("status", DAY, "2020-11-28").rows
    assert [(row["run_id"], row["run_type"], row["rank"]) for row in rows] == [
        ("R000003", "adhoc", "initial"),
        ("R000001", "indicative", "indicative"),
        ("", "", ""),
    ]
    assert (rows[0]["state"], rows[0]["next_run_on"], rows[2]["state"]) == (
        "out_of_date",
        "2021-03-30",
        "blocked",
    )
    assert "inputs" in rows[0]["changed"]


def test_the_queries_keep_their_outcomes(user):
    rows = user("export", "queries", DAY).rows
    assert [(row["change_eur"], row["outcome"], row["note"]) for row in rows] == [
        ("5747.10", "published", "Agreed"),
        ("1915.70", "deferred", ""),
        ("1915.70", "rejected", "It can"),
        ("1915.70", "awaiting_approval", ""),
    ]


def test_a_figure_is_explained_down_to_its_file_even_if_that_was_withdrawn(upgraded):
    latest = upgraded("explain", "CMU_PEAKER", f"{DAY}T17:00").out
    assert re.search(r"5,?747\.10", latest)
    assert re.search("correction.xlsx.*Tracked", latest)
    assert "mistake.csv" in upgraded("explain", "CMU_PEAKER", f"{DAY}T17:00", "--run", "R000002").out


def test_diff_compares_its_runs(user):
    (row,) = user("diff", DAY).rows
    columns = ("before_eur", "after_eur", "from_data_eur", "from_rules_eur")
    assert [row[name] for name in columns] == ["-6322.40", "-12069.50", "-5747.10", "0.00"]


def test_every_run_is_repeated_to_the_same_results(upgraded):
    for run in upgraded.runs():
        assert f"Run {run} gives the same results again" in upgraded("verify", run).err


def test_the_waiting_query_is_approved_and_a_new_run_goes_on_top(upgraded):
    user = upgraded
    waiting = user.home.store.queries.all()[-1]
    assert queries.approve(user.home, waiting.draft, "approver").run_id == "R000004"
    assert user.totals(*DAYS) == totals("-10153.80")
    user.deliver("cmu_id,period_start,qdifftrack", f"CMU_PEAKER,{DAY}T17:00,30")
    assert "Run R000005 published" in user("run", *DAYS, "--type", "m4").err
    assert user.totals(*DAYS) == totals("-8238.10")
    user("verify")
    for path in filter(Path.is_file, STORE.glob("*/[A-Z]*/**/*")):
        assert (user.path / "store" / path.relative_to(STORE)).read_bytes() == path.read_bytes()


def test_a_store_of_a_newer_format_is_refused_and_left_as_it_is(user):
    (user.path / "store" / "format.json").write_text('{"format": 999, "more": "to come"}')
    file = user.write("valid_from,pstr", "2021-03-01,450")
    before = sorted(user.path.rglob("*"))
    for command in (
        ("ingest", file),
        ("withdraw", "D000001"),
        ("check", DAY),
        ("run", DAY),
        ("resettle", DAY, "--reason", "Any", "--yes"),
        ("status",),
        ("export", "totals", DAY),
        ("sql", "SELECT * FROM totals"),
        ("explain", "CMU_PEAKER", f"{DAY}T17:00"),
        ("diff", DAY),
        ("verify",),
    ):
        assert re.search("has format 999, newer than .* Upgrade", user(*command, status=1).err)
    assert sorted(user.path.rglob("*")) == before


def example(language):
    (code,) = re.findall(rf"(?s)```{language}\n(.*?)```", PAGE.read_text())
    return code


def test_the_page_s_examples_read_the_current_totals_without_the_product(user, monkeypatch):
    monkeypatch.chdir(user.path)
    names = {}
    exec(example("python"), names)
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        queried = connection.sql(example("sql")).pl()
    for frame in (names["totals"], queried):
        rows = frame.select("settlement_day", "resource_id", "amount_eur").rows()
        assert sorted(((str(day), name), str(amount)) for day, name, amount in rows) == sorted(
            totals("-12069.50").items()
        )


def test_a_new_home_is_built_from_the_originals_as_the_page_says(user, tmp_path):
    originals = sorted(user.path.glob("store/deliveries/*/original"))
    rebuilt = User(tmp_path / "rebuilt")
    rebuilt("ingest", "--again", *originals)
    rebuilt("withdraw", "D000017")
    rebuilt("run", *DAYS)
    assert rebuilt.totals(*DAYS) == totals("-10153.80")
