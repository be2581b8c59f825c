import openpyxl
import pytest

DAY = "2020-11-26"


@pytest.fixture
def workbook(statement, tmp_path):
    """The sheets that `reconcile --output` writes for those lines, as rows of values."""

    def written(semsettle, *lines, **status):
        semsettle("reconcile", statement(*lines), "--output", tmp_path / "query.xlsx", **status)
        book = openpyxl.load_workbook(tmp_path / "query.xlsx")
        assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
        return {
            sheet.title: [dict(zip(header, row, strict=True)) for row in rows]
            for sheet in book
            for header, *rows in [sheet.values]
        }

    return written


def materiality(sheets):
    return {row["participant"]: (row["change_eur"], row["materiality"]) for row in sheets["materiality"]}


def test_it_has_the_differences_their_explanations_and_the_materiality_in_euro(demo, home, workbook):
    (home.path / "semsettle.toml").write_text("high_materiality = 20000")

    sheets = workbook(demo, f"GU_THERMAL {DAY} CSU 0", f"CMU_PEAKER {DAY} CDIFFCNP -14000")

    assert [(row["theirs"], row["ours"], row["currency"]) for row in sheets["differences"]] == [
        (-14000, -13985.2, "EUR"),
        (0, 17800, "GBP"),
    ]
    roots = [row for row in sheets["explanations"] if row["name"] in ("CDIFFCTOT", "CSU")]
    assert [(str(row["period_start"]), row["value"]) for row in roots] == [
        (f"{DAY} 17:00:00", "-7662.80"),
        (f"{DAY} 17:30:00", "-6322.40"),
        (f"{DAY} 10:30:00", "17800.00"),
    ]
    assert materiality(sheets) == {"Demo Peaking": (14.8, "low"), "Demo Thermal": (20000, "high")}


def test_each_line_has_its_own_decimals_and_only_money_has_a_currency(demo, workbook, tmp_path):
    sheets = workbook(demo, f"CMU_PEAKER {DAY} CDIFFCNP -14000", f"CMU_PEAKER {DAY}T17:00 QCOB 41")

    assert [row["currency"] for row in sheets["differences"]] == [None, "EUR"]
    theirs = openpyxl.load_workbook(tmp_path / "query.xlsx")["differences"]["E"][1:]
    assert [cell.number_format for cell in theirs] == ["0.000", "0.00"]


def test_an_amount_that_several_lines_repeat_counts_once(user, workbook):
    lines = (
        f"CMU_SMALL {when} {charge} -2100"
        for when in ("2021-02-11", "2021-02-11T17:00")
        for charge in ("CDIFFCNP", "CDIFFCTOT")
    )

    assert materiality(workbook(user, *lines, status=1)) == {"Small Co": (100, "low")}


def test_a_days_zero_is_explained_at_its_start_or_its_event(user, workbook):
    sheets = workbook(user, "GU_START 2021-02-09 CSU 3000", "CMU_BIG 2021-02-11 CDIFFCNP -1", status=1)

    notes = {row["name"]: row["note"] for row in sheets["explanations"]}
    assert "not_metered" in notes["CSU"]
    assert "None of the CMU's obligation" in notes["CDIFFCTOT"]


def test_the_last_hour_counts_for_the_participant_that_then_has_the_cmu(user, sold, workbook):
    sold("GBP")
    lines = ("CMU_BIG 2021-02-08T17:00 CDIFFCNP -1001", "CMU_BIG 2021-02-08T23:00 CDIFFCNP -279")

    assert materiality(workbook(user, *lines, status=1)) == {"Big Co": (1, "low"), "New Co": (10, "low")}


def test_markup_and_a_leading_equals_sign_stay_text(user, workbook):
    user.deliver("unit_id,participant,kind,cmu_id", "GU_BIG,=1+1,generator,CMU_BIG")
    user("run", "2021-02-08")

    sheets = workbook(user, "CMU_BIG 2021-02-08 CDIFFCNP 0", "<r>'&</r> 2021-02-08 =A1 0", status=1)

    assert [(row["resource_id"], row["variable"]) for row in sheets["differences"]] == [
        ("<r>'&</r>", "=A1"),
        ("CMU_BIG", "CDIFFCNP"),
    ]
    assert materiality(sheets) == {"=1+1": (-1000, "low")}


def test_with_no_difference_or_no_result_the_sheets_are_still_written(demo, workbook):
    nothing = {"differences": [], "explanations": [], "materiality": []}

    assert workbook(demo, f"GU_THERMAL {DAY} CSU 17800") == nothing
    assert len(workbook(demo, "GU_THERMAL 2021-01-01 CSU 1")["differences"]) == 1
