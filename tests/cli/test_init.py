import re
from datetime import date, datetime

import openpyxl

from pipeline.market.tables import INPUT_TABLES
from pipeline.settlement.settings import FetchSettings, Settings


def test_a_new_home_has_an_inbox_and_a_header_for_each_table(semsettle, home):
    finished = semsettle("init")
    assert (finished.status, finished.out) == (0, "")
    assert list(home.inbox.iterdir()) == []
    templates = home.path / "templates"
    assert {path.stem for path in templates.glob("*.csv")} == set(INPUT_TABLES)
    assert (templates / "strike_prices.csv").read_text() == "valid_from,valid_to,pstr (EUR/MWh)\n"


def test_the_settings_change_nothing_and_show_every_default(semsettle, home):
    semsettle("init")
    assert home.settings() == Settings()
    path = home.path / "semsettle.toml"
    path.write_text(re.sub(r"(?m)^#(?! |.*YYYY)", "", path.read_text()))
    shown = home.settings()
    assert shown.model_fields_set == set(Settings.model_fields)
    assert shown.fetch.model_fields_set == set(FetchSettings.model_fields) - {"auctions_url"}
    assert shown.rules == Settings().rule_dates.dates
    assert shown.model_copy(update={"rules": {}}).model_dump() == Settings().model_dump()


def test_the_workbook_has_a_sheet_for_each_table_and_a_note_on_each_column(semsettle, home):
    semsettle("init")
    book = openpyxl.load_workbook(home.path / "templates" / "inputs.xlsx")
    assert book.sheetnames == list(INPUT_TABLES)
    for table in INPUT_TABLES.values():
        sheet = book[table.name]
        assert (sheet.freeze_panes, sheet.max_row) == ("A2", 1)
        assert [cell.value.partition(" ")[0] for cell in sheet[1]] == table.names
        assert all(c.note in cell.comment.text for c, cell in zip(table.columns, sheet[1], strict=True))
    assert [book["unit_periods"][cell].value for cell in ("C1", "G1")] == ["qd (MWh)", "qaa_mw"]
    assert "Required. One of generator, dsu," in book["units"]["E1"].comment.text


def test_a_users_files_are_never_overwritten(semsettle, home):
    semsettle("init")
    mine = {"semsettle.toml": "high_materiality = 1", "templates/units.csv": "", "inbox/a.csv": "mine"}
    for name, text in mine.items():
        (home.path / name).write_text(text)
    (home.path / "templates" / "prices.csv").unlink()
    assert "Wrote 1 of its 21 files and kept the 20" in semsettle("init").err
    assert {name: (home.path / name).read_text() for name in mine} == mine
    assert (home.path / "templates" / "prices.csv").exists()


def test_a_workbook_with_some_sheets_filled_in_is_ingested(semsettle, home, tmp_path):
    semsettle("init")
    book = openpyxl.load_workbook(home.path / "templates" / "inputs.xlsx")
    book["strike_prices"].append([date(2020, 11, 1), None, 500])
    book["prices"].append([datetime.fromisoformat("2020-11-26T17:00"), 691.57])
    book.save(tmp_path / "filled.xlsx")
    assert semsettle("ingest", tmp_path / "filled.xlsx").status == 0
    assert semsettle("export", "prices", "2020-11-26").out.endswith("2020-11-26T17:00:00Z,691.57,\n")
    assert semsettle("export", "strike_prices", "2020-11-26").out.endswith("2020-11-01,,500.00\n")


def test_the_templates_folder_is_ingested_with_most_files_left_empty(semsettle, home):
    semsettle("init")
    with (home.path / "templates" / "exchange_rates.csv").open("a") as file:
        file.write("2020-11-26,0.89\n")
    assert semsettle("ingest", home.path / "templates").status == 0
    assert semsettle("export", "exchange_rates", "2020-11-26").out.endswith("2020-11-26,0.890000\n")
