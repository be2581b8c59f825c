from pipeline.rules.formula.named import Choice
from pipeline.rules.formula.terms import Constant
from tests.docs.rules_page import PAGES, brought_up_to_date, formula_rows, is_formula, values

QUANTITIES = list(filter(is_formula, values()))


def test_the_tables_are_those_of_the_declarations():
    for page, text in brought_up_to_date().items():
        assert page.read_text(encoding="utf-8") == text, "Run: python -m tests.docs.rules_page"


def test_every_formula_is_on_a_page():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert {"FNDDS", "Q_k", "CSLLA", "reason", "CFC"} <= {each.name for each in QUANTITIES}
    assert [
        each.name for each in QUANTITIES for row in formula_rows(each) if " | ".join(row) not in text
    ] == []


def test_every_quantity_is_put_in_words_and_no_zero_lacks_its_reason():
    figures = (each for each in QUANTITIES if not isinstance(each, Choice))
    constants = [(q.name, line) for q in figures for line in q.lines if isinstance(line.term, Constant)]
    assert [each.name for each in QUANTITIES if not each.note] == []
    assert [name for name, line in constants if line.term.value == 0 and not line.why] == []
