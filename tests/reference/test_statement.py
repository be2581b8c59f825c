from datetime import date

from tests.reference.files import parsed, read_folder
from tests.reference.market import DAY
from tests.reference.statement import TABLES, Statement, differences
from tests.support.cases import csv_rows


def test_the_reference_itself_gives_the_results_of_the_statement_week(reference_data):
    folder, sunday = reference_data / "cases" / "statement_week", date(2024, 9, 29)
    statement = Statement(read_folder(folder / "given"), [sunday + n * DAY for n in range(7)])

    tables, blocked = statement.published(partial_days=True)

    assert not blocked
    assert {path.stem for path in folder.glob("expected/*.csv")} == set(TABLES)
    for name, (key, rest) in TABLES.items():
        expected = parsed(csv_rows(folder / "expected" / f"{name}.csv"))
        assert set(expected[0]) == {*key, *rest}
        assert differences(name, tables[name], expected) == []
        assert [row[n] for row in tables[name] for n in key] == [row[n] for row in expected for n in key]
