import re
import zipfile
from decimal import Decimal

import openpyxl
import pytest

from pipeline.analysis import sheets
from tests.orchestration import portfolio
from tests.support.cases import csv_rows

DAYS = ("2020-11-25", "2020-11-27")


def table(path, name, *, saved=True):
    header, *rows = openpyxl.load_workbook(path, data_only=saved, read_only=True)[name].values
    return [dict(zip(header, row, strict=False)) for row in rows]


def worked_out(book, sheet, formula):
    """The two kinds of formula that a summary has, as Excel would work them out."""

    def values(reference):
        if reference.startswith('"'):
            return [reference.strip('"')]
        name, _, within = reference.replace("$", "").rpartition("!")
        cells = book[name.strip("'") or sheet][within if ":" in within else f"{within}:{within}"]
        return [cell.value for (cell,) in cells]

    inside = re.fullmatch(r"=ROUND\(SUM(?:PRODUCT)?\((.*)\),2\)", formula)[1]
    amounts = values(inside.rpartition(",")[2])
    for column, wanted in re.findall(r"--EXACT\((.*?),(.*?)\)", inside):
        (equal,) = values(wanted)
        amounts = [each if cell == equal else 0 for each, cell in zip(amounts, values(column), strict=True)]
    return round(sum(each or 0 for each in amounts), 2)


def assert_live(path, count):
    saved, live = (openpyxl.load_workbook(path, data_only=each) for each in (True, False))
    formulas = [cell for row in live["summary"] for cell in row if cell.data_type == "f"]
    assert len(formulas) == count
    for cell in formulas:
        assert worked_out(saved, "summary", cell.value) == saved["summary"][cell.coordinate].value
        assert cell.number_format == "#,##0.00"


def test_the_summary_nets_cash_apart_from_costs_with_live_formulas(demo, tmp_path):
    path = tmp_path / "week.xlsx"
    assert demo("workbook", *DAYS, "--output", path).status == 0

    lines = {(row["participant"], row["charge"]): row for row in table(path, "summary")}
    assert lines["Demo Peaking", "Net cash"]["amount"] == -13985.20
    assert lines["Demo Thermal", "Net cash"]["amount"] == 0
    start = lines["Demo Thermal", "CSU"]
    assert [start[name] for name in ("kind", "currency", "amount", "amount_eur")] == [
        "cost",
        "GBP",
        17800,
        20000,
    ]
    assert (lines["Demo Demand", "CSU"]["amount"], lines["Demo Demand", "CSU"]["note"]) == (
        None,
        "Not assessed.",
    )
    # Each participant has three difference charges and a net, and one has two costs, in two currencies.
    assert_live(path, (3 * 4 + 2) * 2)


def test_a_participants_workbook_holds_nothing_of_any_other(demo, tmp_path):
    def text(*options):
        demo("workbook", *DAYS, "--output", tmp_path / "own.xlsx", *options)
        with zipfile.ZipFile(tmp_path / "own.xlsx") as book:
            return "".join(book.read(name).decode() for name in book.namelist())

    others = ("Demo Thermal", "_THERMAL", "Demo Demand", "CMU_DEMAND", "DSU_")
    everyones, own = text(), text("--participant", "Demo Peaking")
    assert all(name in everyones for name in others[:-1])
    assert [name for name in (*others, "CMU_PEAKER") if name in own] == ["CMU_PEAKER"]
    text("--participant", "Demo Thermal")
    assert {row["unit_id"] for row in table(tmp_path / "own.xlsx", "boas")} == {"GU_THERMAL"}


def test_a_whole_week_adds_up_to_its_totals_and_names_its_partial_day(semsettle, reference_data, tmp_path):
    case, days, path = (
        reference_data / "cases/statement_week",
        ("2024-09-29", "2024-10-05"),
        tmp_path / "w.xlsx",
    )
    for command in (("init", "--all"), ("ingest", case / "given"), ("run", *days)):
        semsettle(*command)
    (held, *_) = csv_rows(case / "expected/held.csv")
    whose = held["participant"]

    finished = semsettle("workbook", *days, "--output", path, "--participant", whose)

    assert (finished.status, "Partial: 2024-10-05" in finished.err) == (1, True)
    (net,) = (row for row in table(path, "summary") if row["kind"] == "net")
    totals = [row for row in csv_rows(case / "expected/totals.csv") if row["participant"] == whose]
    cash = sum(Decimal(row["amount"]) for row in totals if not row["charge"].startswith("CSU"))
    assert net["amount"] == float(cash)
    assert net["note"].startswith("Partial: 2024-10-05. Held: CFC, CIMB, CPREMIUM and CDISCOUNT of GU_1")


def test_a_charge_that_was_not_assessed_for_want_of_trades_is_empty_and_not_zero(semsettle, home, tmp_path):
    day = portfolio.days("2021-03-01")
    portfolio.deliver(home, day)
    semsettle("run", day.first)
    semsettle("workbook", day.first, "--output", tmp_path / "w.xlsx")

    lines = {row["charge"]: row for row in table(tmp_path / "w.xlsx", "summary")}
    assert [lines[name]["amount"] for name in ("CDIFFCDA", "CDIFFCNP", "Net cash")] == [None, -20000, -20000]
    assert lines["Net cash"]["note"] == "Not assessed: CDIFFCDA and CDIFFCWD of CMU_1 on 2021-03-01."
    assert_live(tmp_path / "w.xlsx", 2 * 2)  # the participant's name is full of wildcards


def test_what_it_lacks_is_said_in_the_workbook_too(demo, tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 400)
    finished = demo("workbook", "2020-11-25", "2020-11-28", "--output", tmp_path / "w.xlsx")

    notes = " ".join(row["note"] for row in table(tmp_path / "w.xlsx", "notes"))
    assert finished.status == 1
    for said in ("There is no result for 2020-11-28", "difference_charges is left out: it has 432 rows"):
        assert said in notes
        assert said in finished.err


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (("2020-12-01", "--output", "w.xlsx"), 1, "There is no result for 2020-12-01"),
        ((*DAYS, "--output", "w.xlsx", "--participant", "Nobody"), 2, "no participant named Nobody"),
        ((*DAYS, "--output", "w.csv"), 2, "Name it w.xlsx"),
    ],
)
def test_a_workbook_that_cannot_be_made_leaves_no_file(demo, tmp_path, monkeypatch, arguments, status, said):
    monkeypatch.chdir(tmp_path)
    finished = demo("workbook", *arguments)
    assert (finished.status, said in finished.err, list(tmp_path.glob("w.*"))) == (status, True, [])


def test_a_what_if_is_written_in_the_form_that_its_name_asks_for(demo, tmp_path):
    question = ("whatif", "2020-11-26", "--rule", "qdiffcnp=mod_15_21")
    assert demo(*question, "--output", tmp_path / "w.xlsx").out == ""
    demo(*question, "--table", "totals", "--output", tmp_path / "w.csv")

    changes = {row["participant"]: row["change_in_cash_eur"] for row in table(tmp_path / "w.xlsx", "summary")}
    assert changes["Demo Peaking"] == 13985.20
    assert table(tmp_path / "w.xlsx", "notes")[0]["note"] == "2020-11-26, with qdiffcnp under mod_15_21."
    assert_live(tmp_path / "w.xlsx", 3 * 2)
    assert {row["resource_id"] for row in csv_rows(tmp_path / "w.csv")} == {"CMU_DEMAND", "GU_THERMAL"}
