"""The public API, on the demo's portfolio. The figures follow from its story: see `demo.STORY`."""

import inspect
import re
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path

import pytest

from pipeline import api
from pipeline.api import Incomplete, Settlement, SettlementError, SettlementWarning, UsageError
from tests.support.demo import copy_settled_demo
from tests.support.statements import week, xml

__all__ = ["week"]

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.api.SettlementWarning")

DAY = "2020-11-26"
PAGE = (Path(__file__).parents[1] / "docs/python.md").read_text()


@pytest.fixture
def demo(home, tmp_path_factory):
    copy_settled_demo(home, tmp_path_factory)
    return Settlement(home.path)


@pytest.fixture
def correction(tmp_path):
    """DSU_FACTORY delivered 7.5 at 17:00, so with the standby's 2.5 nothing was short: 670.50 less."""
    path = tmp_path / "correction.csv"
    path.write_text("unit_id,period_start,qd\nDSU_FACTORY,2020-11-26T17:00Z,7.5\n")
    return path


def amount(totals, resource, column="amount_eur"):
    return totals.filter(resource_id=resource)[column].item()


def test_the_page_lists_all_that_is_public_with_its_arguments():
    def bare(method):
        signature = inspect.signature(method)
        parameters = [p.replace(annotation=p.empty) for p in list(signature.parameters.values())[1:]]
        return signature.replace(parameters=parameters, return_annotation=signature.empty)

    names, methods = (re.findall(r"(?m)^\| `(.+?)` \|", half) for half in PAGE.split("## Methods"))
    assert sorted(name.split("(")[0] for name in names) == api.__all__
    assert methods == [f"{name}{bare(f)}" for name, f in vars(Settlement).items() if name[0] != "_"]


def test_a_correction_is_ingested_run_compared_and_withdrawn(demo, correction):
    assert demo.ingest(correction).select("status", "delivery_id").rows() == [("taken", "D000014")]
    with pytest.warns(SettlementWarning, match="out of date"):
        assert amount(demo.export("totals", DAY), "CMU_DEMAND") == Decimal("-1223.71")
    assert demo.status(date(2020, 11, 26))["state"].item() == "out_of_date"
    assert amount(demo.run(DAY, type="initial"), "CMU_DEMAND") == Decimal("-553.21")
    assert amount(demo.diff(DAY), "CMU_DEMAND", "from_data_eur") == Decimal("670.50")
    assert demo.diff(DAY, inputs=True).height == 1
    assert amount(demo.export("totals", DAY, run="R000001"), "CMU_DEMAND") == Decimal("-1223.71")
    demo.withdraw(correction)
    assert amount(demo.run(DAY, type="initial"), "CMU_DEMAND") == Decimal("-1223.71")


def test_a_skipped_day_gives_the_totals_that_stand(demo):
    demo.run(DAY, type="m4")
    with pytest.warns(SettlementWarning, match="higher rank"):
        assert demo.run(DAY).height == 3


@pytest.mark.parametrize("method", ["run", "whatif"])
def test_a_blocked_day_raises_and_the_rest_is_in_the_error(demo, method):
    with pytest.raises(Incomplete, match=r"(?s)pimb.*Blocked.*2020-11-28") as raised:
        getattr(demo, method)(DAY, "2020-11-28")
    assert raised.value.frame.height == 3


def test_a_day_with_no_result_raises(demo, tmp_path):
    with pytest.raises(Incomplete, match="no result for 2020-11-28") as raised:
        demo.export("totals", DAY, "2020-11-28")
    assert raised.value.frame.height == 3
    with pytest.raises(Incomplete, match="no result for 2020-11-28"):
        demo.report(DAY, "2020-11-28", output=tmp_path / "report.html")
    assert "CMU_PEAKER" in (tmp_path / "report.html").read_text()
    assert "critical" in demo.check("2020-11-28")["severity"]


def test_a_refused_file_raises_after_the_others_are_taken(demo, correction, tmp_path):
    (tmp_path / "bad.csv").write_text("period_start,pimb\n2020-11-26T17:00Z,x\n")
    with pytest.raises(Incomplete, match="line 2, column pimb") as raised:
        demo.ingest(tmp_path / "bad.csv", str(correction))
    assert raised.value.frame["status"].to_list() == ["refused", "taken"]


def test_a_query_is_published_only_with_an_approver(demo, correction):
    demo.ingest(correction)
    asked = {"reason": "Metering", "on": "2022-06-01"}  # no timetabled rerun is left
    query, changes = demo.resettle(DAY, **asked)
    assert (query["outcome"].item(), changes["change_eur"].item()) == ("awaiting_approval", Decimal("670.50"))
    query, _ = demo.resettle(DAY, **asked, approver="Settlements desk")
    assert query.select("outcome", "approver").row(0) == ("published", "Settlements desk")
    assert amount(demo.export("totals", DAY), "CMU_DEMAND") == Decimal("-553.21")


def test_a_float_strike_counts_as_it_was_typed(demo):
    # 3.5 MWh × (691.57 − 660.005 rounded up); the price at 17:30 is below it.
    assert amount(demo.whatif(DAY, strike=660.005), "CMU_DEMAND", "whatif_eur") == Decimal("-110.46")
    charges = demo.whatif(DAY, strike=Decimal(700), table="difference_charges")
    assert charges["cdiffcnp"].sum() == 0


@pytest.mark.parametrize(
    "period",
    [
        "2020-11-26 17:00",
        datetime(2020, 11, 26, 17, tzinfo=UTC).replace(tzinfo=None),
        datetime(2020, 11, 26, 18, tzinfo=timezone(timedelta(hours=1))),
    ],
)
def test_a_period_is_utc_unless_it_has_a_zone(demo, period):
    assert demo.explain("CMU_DEMAND", period).select("name", "value").row(0) == ("CDIFFCTOT", "-670.50")


def test_a_statement_is_reconciled(demo, tmp_path):
    statement = tmp_path / "statement.csv"
    statement.write_text(
        "resource_id,variable,settlement_day,value\nCMU_DEMAND,CDIFFCNP,2020-11-26,-1223.75\n"
    )
    assert demo.reconcile(statement, output=tmp_path / "query.xlsx")["difference"].item() == Decimal("-0.04")
    assert (tmp_path / "query.xlsx").read_bytes().startswith(b"PK")
    assert demo.reconcile(statement, tolerance=0.04).is_empty()
    with pytest.raises(UsageError, match="overwrite"):
        demo.reconcile(statement, output=statement)


def test_the_calendar_and_sql(demo):
    assert dict(demo.calendar("2020-08-09").rows())["m4"] == date(2020, 12, 11)
    assert ("m4", date(2020, 8, 9), date(2020, 8, 15)) in demo.calendar(due="2020-12-11").rows()
    assert demo.sql("SELECT sum(csu) FROM starts").item() == Decimal("17800.00")


def test_verify_raises_on_damage(demo, home):
    demo.verify()
    next(home.store.root.glob("runs/**/*.parquet")).write_bytes(b"")
    with pytest.raises(SettlementError, match="damaged"):
        demo.verify()


def test_init_writes_the_settings(home):
    Settlement(home.path).init()
    assert (home.path / "semsettle.toml").is_file()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: s.run("26/11/2020"), "not a date"),
        (lambda s: s.run(datetime(2020, 11, 26, 23, 30, tzinfo=UTC)), "not a date"),
        (lambda s: s.run(DAY, type="final"), "no run type"),
        (lambda s: s.run(DAY, type="adhoc"), "no run type"),
        (lambda s: s.status(last=DAY), "first day"),
        (lambda s: s.whatif(DAY, strike="nan"), "not an amount"),
        (lambda s: s.ingest("a.csv", decimal=","), "decimal mark"),
        (lambda s: s.calendar(), "either"),
    ],
)
def test_wrong_arguments_are_named(home, call, cause):
    with pytest.raises(UsageError, match=cause):
        call(Settlement(home.path))


def test_statements_are_reconciled_and_audited_from_files_or_stored_lines(demo, tmp_path):
    files = tmp_path / "statement.xml", tmp_path / "report.xml"
    files[0].write_bytes(xml(DAY, ["CMU_PEAKER CDIFFCNP day -14000", "GU_THERMAL CUNIMB day 5"]))
    files[1].write_bytes(
        xml(DAY, (), [f"SU_1 {each}" for each in ("QMLF all 3", "QDLF all 2", "QUNDEL all 1")])
    )
    demo.ingest(*files)

    for given, options in ((files, {}), ((), {"days": (DAY, DAY)})):
        with pytest.warns(SettlementWarning, match="Not checked, in GBP: CUNIMB 5.00"):
            assert demo.reconcile(*given, **options)["difference"].to_list() == [Decimal("-14.80")]
        assert demo.audit(*given, **options).filter(variable="QUNDEL")["agreed"].item() == 48
    with pytest.raises(UsageError):
        demo.audit()


def test_a_sheet_of_ones_own_is_ingested_and_workbooks_are_written(demo, tmp_path):
    sheet = tmp_path / "sheet.csv"
    for value in (1, 2):
        sheet.write_text(f"When,DSU_FACTORY,GU_THERMAL\n2020-12-0{value}T00:00Z,{value},0\n")
        demo.ingest(sheet, replace=True, variable="qd", columns={"When": "period_start"})
    assert demo.export("unit_periods", "2020-12-01", "2020-12-02")["qd"].to_list() == [2, 0]

    demo.workbook(DAY, output=tmp_path / "results.xlsx")
    demo.whatif(DAY, strike=600, output=tmp_path / "whatif.xlsx")
    assert len(list(tmp_path.glob("*.xlsx"))) == 2


def test_a_new_home_can_settle_every_stage_and_sql_warns_of_a_partial_day(home, week):
    Settlement(home.path / "new").init(all=True)
    assert '\nstages = "all"' in (home.path / "new" / "semsettle.toml").read_text()

    with pytest.warns(SettlementWarning, match="SU_GAP"):
        Settlement(week.path).sql("SELECT 1")
