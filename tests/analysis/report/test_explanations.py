"""A click on a figure."""

from playwright.sync_api import expect

from pipeline.analysis.report import amounts, explanations
from tests.analysis.report.trees import assert_read_as_explains_own
from tests.support.browser import button, rows, why, words
from tests.support.fortnight import FIRST, LAST


def test_a_total_leads_to_each_amount_and_on_to_a_line_of_a_file_with_no_network(demo, home, look):
    page = look(home)
    dialog = why(page, "owed", "-1,223.71")
    assert dialog.locator("h2").inner_text() == "-€1,223.71"
    assert rows(dialog) == [
        ["2020-11-26 17:00", "CMU_DEMAND", "Non-performance", "", "-€670.50"],
        ["2020-11-26 17:30", "CMU_DEMAND", "Non-performance", "", "-€553.21"],
    ]
    assert "CDIFFCNP = -670.50" in words(dialog)

    page.get_by_role("radio").first.press("ArrowDown")
    expect(dialog).to_contain_text("CDIFFCNP = -553.21")
    button(dialog, "Open every line").click()
    assert "FNDDS = 0.350000" in words(dialog)
    # After the header, the 48 periods of the 25th and 35 more.
    assert "658.06 prices.csv, line 85" in words(dialog)

    page.keyboard.press("Escape")
    expect(dialog).to_be_hidden()
    assert page.requests == [page.url]


def test_a_sterling_start_has_its_picture_and_its_conversion(demo, home, look):
    dialog = why(look(home), "starts", "£17,800.00")
    assert dialog.locator("h2").inner_text() == "£17,800.00"
    assert "CSU €20,000.00, or £17,800.00" in words(dialog)
    assert "17800.00 / 0.890000" in words(dialog)
    assert "-16.667" in dialog.locator(".picture").text_content()


def test_a_zero_says_why_and_later_deliveries_change_nothing(user, look):
    user.start("2021-02-09T23:30", "2021-02-10T00:00", qm=10)
    dialog = why(look(user, FIRST, LAST), "starts", "€0.00")
    assert "as run R000001 published it" in words(dialog)
    assert "not_metered" in words(dialog.locator(".tree"))


def test_beside_a_mark_stands_how_the_operators_lines_have_borne_the_formula_out(week):
    # The planted error is in a meter reading, so the formula holds in each of that day's periods.
    line = why(week, "owed", "12,130.00").locator(".line").first
    assert "reconstructed agrees with 48 of 48" in words(line)


def test_a_long_report_keeps_each_figures_largest_amounts_and_says_so(demo, home, look, monkeypatch):
    monkeypatch.setattr(explanations, "MOST_IN_A_FILE", 3)
    page = look(home)
    dialog = why(page, "owed", "-13,985.20")
    assert "CDIFFCNP = -7662.80" in words(dialog)
    dialog.get_by_role("radio").last.click()
    expect(dialog.locator(".alert")).to_contain_text("explains only its largest amounts")
    page.keyboard.press("Escape")
    assert "CDIFFCNP = -670.50" in words(why(page, "owed", "-1,223.71"))

    monkeypatch.setattr(amounts, "MOST_IN_A_FILE", 3)
    assert "lists only its largest amounts: here, 1." in words(why(look(home), "owed", "-13,985.20"))


def test_the_demos_trees_read_as_explains_own_do(week, home):
    assert_read_as_explains_own(week, home)
