"""The page against the reference cases' own results."""

from collections import defaultdict
from decimal import Decimal

import pytest

from tests.support.browser import rows, unfold
from tests.support.cases import CASE_BLOCKS, CASE_DAYS, csv_rows

_OPEN_EVERY_FIGURE = """async () => {
    const seen = [];
    for (const figure of document.querySelectorAll(".why")) {
        await why(figure);
        for (let more; (more = dialog.querySelector(".more")); ) more.click();
        await explain(latest);
        const texts = (selector) => [...dialog.querySelectorAll(selector)].map((each) => each.textContent);
        seen.push({
            figure: figure.textContent,
            sterling: texts("td.number.quiet"),
            euro: texts("td.number:last-child"),
            heading: texts("h3")[0],
            lines: texts(".line"),
            alerts: texts(".alert"),
        });
        dialog.close();
    }
    return seen;
}"""


def number(text):
    return Decimal(text.translate(dict.fromkeys(map(ord, "€£,"))))


@pytest.mark.parametrize("case", ["capacity_chain", "supplied_starts"])
def test_a_case_owes_its_totals_and_each_figure_is_the_sum_of_what_it_opens(
    reference_data, semsettle, home, look, case
):
    folder, days, status = reference_data / "cases" / case, CASE_DAYS[case], int(case in CASE_BLOCKS)
    assert semsettle("ingest", folder / "given").status == 0
    assert semsettle("run", days.first, days.last).status == status
    page = look(home, days.first, days.last, status)
    unfold(page)

    expected, sterling = defaultdict(Decimal), defaultdict(Decimal)
    for total in csv_rows(folder / "expected" / "totals.csv"):
        for name in (total["participant"], total["resource_id"]):
            expected[name, total["charge"]] += Decimal(total["amount_eur"])
            expected[name, "Net"] += Decimal(total["amount_eur"])
            if total["currency"] == "GBP":
                sterling[name, "Net"] += Decimal(total["amount"])
    owed = page.locator("#owed")
    columns = [text.split(",")[0] for text in owed.locator("thead small").all_inner_texts()[:-1]]
    shown, shown_in_sterling = {}, {}
    for names, *cells in rows(owed):
        for name in names.split():
            found = zip([*columns, "Net"], cells, strict=False)
            shown |= {(name, column): number(cell) for column, cell in found if number(cell)}
            if "£" in cells[-1]:
                shown_in_sterling[name, "Net"] = number(cells[-1])
    assert (shown, shown_in_sterling) == (expected, sterling)

    opened = page.evaluate(_OPEN_EVERY_FIGURE)
    assert len(opened) > len(expected)
    for each in opened:
        charge, euro, *_ = each["heading"].split("UTC: ")[1].split()
        own = each["heading"].split()[-1]
        parts = (each["sterling"] or [own]) if "£" in each["figure"] else (each["euro"] or [euro])
        assert sum(map(number, parts)) == number(each["figure"]), each
        name = "workaround_due" if charge == "CSU_WORKAROUND" else charge
        assert any(line.startswith(f"{name} = {number(euro)}") for line in each["lines"]), each
        assert not each["alerts"]
