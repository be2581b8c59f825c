import zipfile
from datetime import date

import pytest

from pipeline.analysis.reconcile import rounds, standing
from tests.support.statements import MONDAY, SATURDAY, SETTINGS, SUNDAY, TUESDAY, xml

EURO = ["GU_EURO CIMB 10:00 5000", "GU_EURO CIMB 10:30 9000", "GU_EURO CPREMIUM 10:00 400"]


def figures(finished):
    return [(row["resource_id"], row["variable"], row["theirs"], row["ours"]) for row in finished.rows]


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_sterling_participants_day_of_50_periods_agrees(week, stamps):
    determinants = ["- PIMB all 100 EUR/MWH", "SU_POUND QMLF all -10.0004 MWH", "SU_POUND QD all 0"]
    sent = week.sent(
        SUNDAY, ["SU_POUND CIMB all -170", "SU_POUND CPREMIUM all 0"], determinants, stamps=stamps
    )

    found = week("reconcile", sent)

    assert "Checked 100.0% of the listed resources' money: 8,500.00 of 8,500.00 GBP" in found.err
    assert "100 for which we have no figure" in found.err


def test_an_amount_is_compared_in_the_currency_that_it_states(week):
    week(
        "reconcile",
        week.sent(SUNDAY, determinants=["SU_POUND CIMB all -200 EUR", "SU_GAP CIMB all -170 GBP"]),
    )

    found = week("reconcile", week.sent(SUNDAY, determinants=["SU_POUND CIMB day -8500 EUR"]), status=1)
    assert figures(found) == [("SU_POUND", "CIMB", "-8500.00", "-10000.00")]


def test_what_we_do_not_calculate_settle_or_list_is_no_difference_and_is_totalled(week, statement):
    others = ["GU_EURO CUNIMB 10:00 -3000", "GU_EURO CCP day 600", "GU_OTHER CIMB 10:00 7"]
    table = statement(
        *(
            f"{who} {TUESDAY}{f'T{when}' * (when != 'day')} {name} {value}"
            for who, name, when, value in map(str.split, EURO + others)
        )
    )

    for arguments in ([week.sent(TUESDAY, EURO + others)], [table, "--calculated-only"]):
        err = week("reconcile", *arguments).err
        assert "Checked 80.0% of the listed resources' money: 14,400.00 of 18,000.00 EUR" in err
        assert "Not checked, in EUR: CCP 600.00; CUNIMB -3,000.00." in err
    assert len(week("reconcile", table, status=1).rows) == 3
    assert "No line was compared" in week("reconcile", week.sent(TUESDAY, others)).err


def test_a_market_wide_determinant_is_compared_and_named_as_the_cause(week):
    sent = week.sent(TUESDAY, ["GU_EURO CIMB 10:00 5050", EURO[1]], ["- PIMB 10:00 101"])

    found = week("reconcile", sent, status=1)

    assert figures(found) == [("", "PIMB", "101.00", "100.00"), ("GU_EURO", "CIMB", "5050.00", "5000.00")]
    assert found.rows[1]["hint"] == "PIMB differs first: theirs 101.00, ours 100.00."


def test_the_figures_of_every_table_are_compared(week):
    given = ["QELIG 10:30 45", "QUNDEL 10:30 -5", "COFFER 10:30 4200", "COCMWP day 19000", "CMWP 10:00 4600"]
    assert (
        "not compared"
        not in week("reconcile", week.sent(TUESDAY, (), [f"GU_EURO {each}" for each in given])).err
    )


def test_cfc_is_compared_by_billing_period(week):
    parts = [week.sent(TUESDAY, ["GU_EURO CFC 10:00 4000"]), week.sent(SATURDAY, ["GU_EURO CFC day 600"])]
    week("reconcile", *parts)
    week("ingest", *parts)
    week("reconcile", "--days", SATURDAY)

    (row,) = week("reconcile", parts[0], status=1).rows
    assert list(row.values())[1:7] == [SATURDAY, "", "CFC", "4000.00", "4600.00", "-600.00"]
    assert "before the week's end" in week("reconcile", week.sent(MONDAY, ["GU_EURO CFC all 0"])).err


def test_a_held_line_is_printed_and_is_not_checked(week):
    found = week("reconcile", week.sent(MONDAY, ["SU_GAP CIMB day -9600"]), status=1)

    assert figures(found) == [("SU_GAP", "CIMB", "-9600.00", "")]
    assert "held" in found.rows[0]["hint"]
    assert "Checked 0.0%" in found.err


def test_folders_zips_and_stored_lines_give_the_same_and_a_day_with_no_file_is_not_missed(week, tmp_path):
    (folder := tmp_path / "files").mkdir()
    (folder / "a").write_bytes(xml(SUNDAY, ["SU_POUND CIMB day -8501"], published="2024-11-08"))
    (folder / "b").write_bytes(
        xml(SUNDAY, ["SU_POUND CIMB day -1"]).replace(b'amount="-1.', b'amount="-2.', 1)
    )
    (folder / "c").write_bytes(xml(TUESDAY, ["SU_POUND CIMB day -8330"]))
    (folder / "README.md").write_text("Downloaded on Friday")
    with zipfile.ZipFile(tmp_path / "files.zip", "w") as zipped:
        for file in folder.iterdir():
            zipped.write(file, file.name)
    week("ingest", folder)

    for arguments in ([folder], [tmp_path / "files.zip"], ["--days", SUNDAY, TUESDAY]):
        found = week("reconcile", *arguments, status=1)
        assert figures(found) == [("SU_POUND", "CIMB", "-8501.00", "-8500.00")]
        assert "CIMB is -2.00 in the summary, and -1.00 in the detail" in found.err
    (said,) = standing.in_words(standing.differences(week.home, [date(2024, 10, 27), date(2024, 10, 29)]))
    assert (said.participant, "by -1.00 GBP" in said.message) == ("Pound Co", True)


def test_a_tables_own_headers_and_period_numbers_are_read(week):
    week.settings(SETTINGS + '[columns]\nSite = "unit_id"\nAmount = "value"')
    rows = (f"SU_POUND,{SUNDAY},{period},CIMB,{-171 if period == 50 else -170}" for period in range(1, 51))
    table = week.write("Site,settlement_day,period,Line,Amount", *rows)

    (row,) = week("reconcile", table, "--column", "Line=variable", status=1).rows
    assert row["period_start"] == f"{SUNDAY}T23:30:00Z"
    week.deliver("Site,period_start,qm", f"SU_GAP,{MONDAY}T12:00,1")


def test_it_needs_either_files_or_days_that_have_lines(week):
    for arguments in ([], [week.sent(SUNDAY), "--days", SUNDAY], ["--days", "Sunday"]):
        week("reconcile", *arguments, status=2)
    assert "holds no lines" in week("reconcile", "--days", SUNDAY, status=1).err
    assert standing.differences(week.home, [date(2024, 10, 27)]).is_empty()


def test_the_dags_round_takes_each_day_once_and_again_when_it_is_repeated_or_something_is_new(week):
    def said(by):
        done = rounds.make(week.home, by)
        return " ".join([done.summary, *done.warnings, *done.notes])

    assert "no lines" in said("first")
    week("ingest", week.sent(SUNDAY, ["SU_POUND CIMB day -8501"]), week.sent("2024-12-01", ["A CIMB day 1"]))
    assert "by -1.00 GBP" in said("second")
    assert "by -1.00 GBP" in said("second")
    later = said("third")
    assert all(
        text in later for text in ("No lines or results are new", f"still stand: {SUNDAY}", "2024-12-01 wait")
    )
    week("ingest", week.sent(SUNDAY, ["SU_POUND CIMB day -8500"]))
    assert f"Compared {SUNDAY} with the operator's lines: no difference." in said("fourth")


@pytest.mark.parametrize("newer", ["the day", "the periods"])
def test_a_later_publication_replaces_a_figure_that_was_given_in_the_other_form(week, newer):
    right, wrong = ["GU_EURO CIMB day 14000"], ["GU_EURO CIMB 10:00 1", "GU_EURO CIMB 10:30 2"]
    if newer == "the periods":
        right, wrong = EURO[:2], ["GU_EURO CIMB day 3"]
    files = [week.sent(TUESDAY, right, published="2024-11-05"), week.sent(TUESDAY, wrong)]
    week("ingest", *files)

    for arguments in (files, ["--days", TUESDAY]):
        assert "14,000.00 of 14,000.00 EUR" in week("reconcile", *arguments).err


@pytest.mark.parametrize(
    ("variable", "written", "status"),
    [("CIMB", "5000.0049996", 0), ("CIMB", "5000.005", 1), ("QM", "50.0004999951", 0), ("QM", "50.0005", 1)],
)
def test_a_figure_with_many_decimals_is_rounded_once(week, statement, variable, written, status):
    lines = [f"GU_EURO {variable} 10:00 7", "GU_EURO CIMB 10:30 9000", *EURO[: variable != "CIMB"]]
    sent = week.write(xml(TUESDAY, determinants=lines).decode().replace("7.000000", written))
    week("ingest", sent)

    table = statement(*(f"GU_EURO {TUESDAY}T{t} {name} {v}" for _, name, t, v in map(str.split, lines[1:])))
    table.write_text(f"{table.read_text()}\nGU_EURO,{TUESDAY}T10:00,,{variable},{written}")

    for arguments in ([sent], ["--days", TUESDAY], [table]):
        assert len(week("reconcile", *arguments, status=status).rows) == status


def test_the_hint_does_not_send_a_supplier_to_look_for_offers(week):
    found = week("reconcile", week.sent(SUNDAY, ["SU_POUND CPREMIUM 10:00 5"]), status=1)

    assert "Either it is not for that kind of resource, or it has no offers" in found.rows[0]["hint"]
