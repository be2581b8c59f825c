from pipeline.settlement.running import selection
from tests.support.statements import MONDAY, SATURDAY, SETTINGS, SUNDAY, TUESDAY, week

__all__ = ["week"]


def lines(user, day=TUESDAY):
    rows = user("export", "operator_lines", day).rows
    return [(row["resource_id"], row["variable"], row["value"], row["currency"]) for row in rows]


def test_the_later_publication_wins_and_then_the_later_file(week):
    def deliver(amount, published):
        week("ingest", week.sent(TUESDAY, [f"su_pound CIMB 10:00 {amount}"], published=published))
        return lines(week)

    assert deliver(1, "2024-11-08") == [("SU_POUND", "CIMB", "1.000000", "GBP")]
    assert deliver(2, "2024-10-30") == [("SU_POUND", "CIMB", "1.000000", "GBP")]
    assert deliver(3, "2024-11-08") == [("SU_POUND", "CIMB", "3.000000", "GBP")]
    week("withdraw", week.home.store.deliveries.all()[-1].id)
    assert (
        week("sql", "SELECT value, published FROM operator_lines").out
        == "value,published\n1.000000,2024-11-08\n"
    )


def test_lines_are_no_market_data_and_change_no_run(week):
    basis, days = week.home.basis(), selection.days_with_data(week.home)
    sent = [
        week.sent(day, determinants=["- PIMB all 7", "SU_GAP QM all 7"]) for day in (MONDAY, "2024-12-01")
    ]
    week("ingest", *sent)
    week("withdraw", sent[0])

    assert (week.home.basis(), selection.days_with_data(week.home)) == (basis, days)
    week("run", SUNDAY, SATURDAY, status=1)
    assert len(week.home.store.runs.all()) == 1
    assert week("export", "prices", "2024-12-01").rows == []
    week("verify")


def test_an_adopted_determinant_is_also_an_input_unless_a_later_publication_has_it(week):
    week.settings(SETTINGS + '[statement]\nadopt = ["fsqc", "FCLAF"]\nnames = { FCLAF = "loss_factor" }')
    determinants = ["- FSQC 10:00 0.75", "SU_POUND FCLAF day 1.02", "SU_POUND QM 10:00 5"]
    week("ingest", week.sent(TUESDAY, determinants=determinants, published="2024-11-08"))
    week("ingest", week.sent(TUESDAY, determinants=["- FSQC 10:00 0.5", "- FSQC 10:30 0.6"]))

    assert [row["fsqc"] for row in week("export", "prices", TUESDAY).rows if row["fsqc"]] == [
        "0.750000",
        "0.600000",
    ]
    rows = [row for row in week("export", "unit_periods", TUESDAY).rows if row["unit_id"] == "SU_POUND"]
    assert {(row["qm"], row["loss_factor"]) for row in rows} == {("-10.000", "1.020000")}
    assert ("SU_POUND", "LOSS_FACTOR", "1.020000", "") in lines(week)
    assert "3 that were adopted" in week("reconcile", "--days", TUESDAY, status=1).err


def test_only_an_input_can_be_adopted(week):
    week.settings('[statement]\nadopt = ["CIMB"]')

    assert "statement.adopt names CIMB" in week("ingest", week.sent(TUESDAY), status=2).err
