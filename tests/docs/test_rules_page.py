from pipeline.rules.formula.named import Defaulted
from tests.docs.rules_page import PAGE, QUANTITIES, brought_up_to_date


def test_the_tables_are_those_of_the_declarations():
    page = PAGE.read_text()
    assert page == brought_up_to_date(page), "Run: python -m tests.docs.rules_page"


def test_every_quantity_behind_a_result_is_on_the_page():
    page = PAGE.read_text()
    names = {quantity.name for quantity in QUANTITIES if not isinstance(quantity, Defaulted)}
    assert {"FNDDS", "QDIFFCNP", "Q_k", "CSLLA"} <= names
    assert {name for name in names if f"| **{name}** |" not in page} == set()
