"""The page against the reference cases' own results."""

import re
from collections import defaultdict
from decimal import Decimal

import pytest

from tests.analysis.report.trees import assert_read_as_explains_own
from tests.support.browser import rows, unfold
from tests.support.cases import CASE_BLOCKS, CASE_DAYS, csv_rows

_OPEN_FIGURES = """async () => {
    const seen = [];
    const figures = [...document.querySelectorAll(".why")];
    for (const figure of figures.filter((_, at) => at % Math.ceil(figures.length / 60) === 0)) {
        const pick = JSON.parse(figure.dataset.why);
        const amounts = [];
        for (let count = 1; amounts.length < count; ) {
            const found = await amountsOf(pick, amounts.length);
            count = found.count;
            amounts.push(...found.some);
        }
        await why(figure);
        const texts = (selector) => [...dialog.querySelectorAll(selector)].map((each) => each.textContent);
        seen.push({
            figure: figure.textContent,
            sterling: amounts.map((amount) => amount.sterling ?? "0"),
            euro: amounts.map((amount) => amount.euro),
            heading: texts("h3")[0],
            lines: texts(".line").slice(0, 4),
            alerts: texts(".alert"),
        });
        dialog.close();
    }
    return seen;
}"""


def number(text):
    return Decimal(text.translate(dict.fromkeys(map(ord, "€£,"))))


def test_the_week_owes_its_totals_and_a_figure_is_the_sum_of_what_it_opens(
    reference_data, statement_week, page
):
    page.goto(statement_week[1].as_uri())
    check(page, statement_week[0], reference_data / "cases" / "statement_week")


@pytest.mark.parametrize("case", ["capacity_chain", "supplied_starts"])
def test_so_does_a_case_of_the_first_three_stages(reference_data, semsettle, home, look, case):
    folder, days, status = reference_data / "cases" / case, CASE_DAYS[case], int(case in CASE_BLOCKS)
    assert semsettle("ingest", folder / "given").status == 0
    assert semsettle("run", days.first, days.last).status == status
    check(look(home, days.first, days.last, status), home, folder)


def check(page, home, folder):
    assert_read_as_explains_own(page, home)
    unfold(page)
    expected = defaultdict(Decimal)
    for total in csv_rows(folder / "expected" / "totals.csv"):
        for name in (total["participant"], total["resource_id"]):
            expected[name, total["charge"]] += Decimal(total["amount_eur"])
            if total["charge"] not in ("CSU", "CSU_WORKAROUND"):
                expected[name, "€"] += Decimal(total["amount_eur"])
                expected[name, "£"] += Decimal(total["amount"]) if total["currency"] == "GBP" else 0
    owed, shown = page.locator("#owed"), {}
    columns = [text.split(",")[0] for text in owed.locator("thead small").all_inner_texts()]
    for names, *cells in rows(owed):
        for column, cell in zip(columns, cells, strict=True):
            for figure in re.findall(r"-?£?[\d,]+\.\d\d", cell):
                shown[names.split()[0], "£" if "£" in figure else column] = number(figure)
    assert {at: sum for at, sum in shown.items() if sum} == {at: sum for at, sum in expected.items() if sum}

    opened = page.evaluate(_OPEN_FIGURES)
    assert len(opened) >= 30
    for each in opened:
        charge, *sums = each["heading"].split("UTC: ")[1].replace(", or", "").split()
        assert sum(map(Decimal, each["sterling" if "£" in each["figure"] else "euro"])) == number(
            each["figure"]
        )
        name = "workaround_due" if charge == "CSU_WORKAROUND" else charge
        assert any(line.startswith(f"{name} = {number(own)}") for line in each["lines"] for own in sums), each
        assert not each["alerts"]
