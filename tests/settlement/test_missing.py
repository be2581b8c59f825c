import io
from datetime import date

import openpyxl
import polars as pl
import pytest

from pipeline.market.periods import Days
from pipeline.market.tables import TRADES
from pipeline.settlement import demo, missing, named_units, templates

DAY = date(2020, 11, 26)


def filled_in(content, figures):
    """The workbook with a figure in each coloured cell, and how many those were under each heading."""
    book, counts = openpyxl.load_workbook(io.BytesIO(content)), {}
    for sheet in book:
        for heading, *cells in sheet.columns:
            name = heading.value.split()[0]
            for cell in (cell for cell in cells if cell.fill.fill_type):
                cell.value, counts[name] = figures[name], counts.get(name, 0) + 1
    return book, counts


@pytest.mark.parametrize(
    ("table", "dropped", "figures", "counts"),
    [
        ("prices", pl.col("period_start").str.starts_with("2020-11-26T17"), {"pimb": 600}, {"pimb": 2}),
        ("strike_prices", pl.lit(True), {"pstr": 500}, {"pstr": 1}),
        ("exchange_rates", pl.col("trading_day") == str(DAY), {"gbp_per_eur": 0.89}, {"gbp_per_eur": 1}),
        ("trades", pl.col("unit_id") == "GU_THERMAL", {"qdifftrack": 40}, {"qdifftrack": 2}),
        (
            "capacity_units",
            pl.col("cmu_id") == "CMU_PEAKER",
            {"qccommiss_mw": 120, "qcderateg_mw": 108, "fderate": 0.9},
            {"qccommiss_mw": 1, "qcderateg_mw": 1, "fderate": 1},
        ),
    ],
)
def test_the_workbook_of_what_is_missing_ingests_and_lets_the_day_settle(
    semsettle, home, tmp_path, table, dropped, figures, counts
):
    demo.write_inputs(tmp_path / "given")
    (tmp_path / "given/semsettle.toml").unlink(missing_ok=True)
    path = tmp_path / "given" / f"{table}.csv"
    pl.read_csv(path, infer_schema=False).filter(~dropped).write_csv(path)
    semsettle("ingest", tmp_path / "given")

    book, asked = filled_in(templates.to_fill(missing.cells(home, Days(DAY, DAY))), figures)
    book.save(tmp_path / "filled.xlsx")

    assert asked == counts
    assert semsettle("ingest", tmp_path / "filled.xlsx", "--timezone", "Europe/Paris").status == 0
    assert missing.cells(home, Days(DAY, DAY)) == {}


def test_units_are_offered_with_what_semos_reports_say_of_them(semsettle, home, tmp_path):
    header = "TradeDate,ParticipantName,ResourceName,ResourceType,StartTime,EndTime,Jurisdiction,MeteredMW"
    times = "2023-11-19T00:00:00,2023-11-19T00:29:59"
    named = (("PT_1", "GU_1", "NI"), ("PT_2", "DSU_2", "ROI"), ("PT_2", "GU_3", "ROI"))
    files = {
        "meter.csv": [
            header,
            *(f"2023-11-19,{who},{unit},GEN,{times},{where},1" for who, unit, where in named),
        ],
        "own.csv": ["unit_id,period_start,qd", "GU_500001,2023-11-19T00:00Z,1"],
        "units.csv": ["unit_id,participant,kind", "GU_3,Listed,generator"],
    }
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines))
        assert semsettle("ingest", tmp_path / name).status == 0

    assert [tuple(vars(unit).values()) for unit in named_units.unlisted(home)] == [
        ("GU_1", "PT_1", "generator", "GBP"),
        ("DSU_2", "PT_2", "dsu", "EUR"),
        ("GU_500001", "", "generator", "GBP"),
    ]


def test_an_auctions_result_offers_its_units_though_it_is_no_table(semsettle, home, reference_data):
    assert semsettle("ingest", reference_data / "semo-samples/semopx").status == 0
    offered = {unit.unit_id for unit in named_units.unlisted(home)}
    assert offered == set(home.store.snapshot().read(TRADES)["unit_id"]) != set()
