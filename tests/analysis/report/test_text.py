"""Users' text stays text."""

import csv

from pipeline.settlement.demo import DAYS, write_inputs
from tests.support.browser import unfold, why, words


def odd(name):
    return f"""={name} <i id="made">"x" 'y' &amp; </script></svg> {{{{ 6 * 7 }}}}"""


def test_markup_quotes_and_a_formula_in_names_and_reasons(semsettle, home, look, tmp_path):
    inputs = tmp_path / "inputs"
    write_inputs(inputs)
    names = {name: odd(name) for name in ("Demo Thermal", "Demo Peaking", "GU_THERMAL", "CMU_PEAKER")}
    for path in inputs.iterdir():
        table = [[names.get(cell, cell) for cell in row] for row in csv.reader(path.read_text().splitlines())]
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(table)
    (inputs / "prices.csv").rename(inputs / "<i id=made>.csv")
    correction = tmp_path / "correction.csv"
    correction.write_text("period_start,pimb\n2020-11-26T17:00,700\n")
    for command in (
        ("ingest", inputs),
        ("run", DAYS.first, DAYS.last),
        ("ingest", correction),
        ("resettle", "2020-11-26", "--reason", odd("Reason")),
    ):
        finished = semsettle(*command)
        assert finished.status == 0, finished.err

    page = look(home)
    unfold(page)
    for section, texts in {
        "owed": names,
        "attention": ["Reason"],
        "events": ["Demo Peaking", "CMU_PEAKER"],
        "headroom": ["Demo Peaking", "CMU_PEAKER"],
        "starts": ["Demo Thermal", "GU_THERMAL"],
        "runs": ["Reason"],
    }.items():
        for text in texts:
            assert odd(text) in words(page.locator(f"#{section}")), section

    dialog = why(page, "events", "-13,985.20")
    dialog.get_by_text("Open every line").click()
    assert f"{odd('CMU_PEAKER')} · Non-performance" in words(dialog)
    assert "<i id=made>.csv" in words(dialog)
    assert page.locator("#made").count() == 0
    page.keyboard.press("Escape")

    dialog = why(page, "starts", "£17,800.00")
    assert odd("GU_THERMAL") in dialog.locator(".picture").text_content()
    assert page.locator("#made").count() == 0
    assert page.requests == [page.url]
