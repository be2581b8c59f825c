import io
import os
from decimal import Decimal

import pytest

from pipeline.market.tables import CUT_SHORT, INPUT_TABLES, PRICES
from pipeline.readers import limits
from pipeline.settlement import demo
from pipeline.settlement.home import Home
from pipeline.settlement.intake.ingest import ingest, ingest_stream


def price_file(path, price, time="2021-06-02 17:00"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"period_start\tpimb\n{time}\t{price}\n")
    return path


def prices(home):
    """In euro."""
    return [Decimal(cents) / 100 for cents in home.store.snapshot().read(PRICES)["pimb"]]


def test_a_refused_file_changes_nothing_and_the_others_are_taken(semsettle, home, tmp_path):
    bad = tmp_path / "bad.csv"
    bad.write_text("period_start,pimb\n2021-06-02 18:00,7\n2021-06-02 18:30,x\n")
    finished = semsettle("ingest", bad, tmp_path / "absent.csv", price_file(tmp_path / "good.xlsx", 1))
    assert (finished.status, finished.out) == (1, "")
    assert finished.err.splitlines() == [
        f'error: {bad}: refused: line 3, column pimb: "x" is not a number.',
        f"error: {tmp_path}/absent.csv: refused: it cannot be read: No such file or directory.",
        f"{tmp_path}/good.xlsx: taken as D000001: 1 row of prices.",
    ]
    assert prices(home) == [1]
    assert not list((home.store.root / "staging").iterdir())


def test_files_count_in_the_order_given_and_a_folders_in_order_of_path(home, tmp_path):
    folder = tmp_path / "in"
    for name, price in (("b/a.csv", 2), ("c.csv", 3), ("a.csv", 1), (".hidden", "x"), ("~$c.xlsx", "x")):
        price_file(folder / name, price)
    (folder / "README.md").write_text("Our prices\n")
    (folder / "loop").symlink_to(folder)
    intakes = ingest(home, [price_file(tmp_path / "z.csv", 0), folder])
    assert [(each.name, each.status) for each in intakes if each.name != "README.md"] == [
        (name, "taken") for name in ("z.csv", "a.csv", "a.csv", "c.csv")
    ]
    assert intakes[1].status == "skipped"
    assert prices(home) == [3]


def test_a_folder_that_holds_the_home_does_not_bring_the_store_with_it(home, tmp_path):
    ingest(home, [price_file(tmp_path / "a.csv", 1)])
    assert [each.name for each in ingest(home, [tmp_path])] == ["a.csv"]


def test_bytes_that_were_delivered_are_skipped_unless_asked_for_again(semsettle, home, tmp_path):
    first, second = price_file(tmp_path / "a.csv", 1), price_file(tmp_path / "b.csv", 2)
    finished = semsettle("ingest", first, second, first)
    assert finished.status == 0
    assert "already delivered as D000001 (a.csv). --again would deliver it anew." in finished.err
    assert prices(home) == [2]
    semsettle("ingest", first, "--again")
    assert prices(home) == [1]


def test_the_options_reach_the_reader(semsettle, home, tmp_path):
    path = price_file(tmp_path / "a.csv", "1,234")
    assert semsettle("ingest", path, "--timezone", "Dublin").status == 2
    assert semsettle("ingest", path).status == 1
    assert semsettle("ingest", path, "--timezone", "europe/dublin", "--decimal", "point").status == 0
    (row,) = semsettle("export", "prices", "2021-06-02").rows
    assert (row["period_start"], row["pimb"]) == ("2021-06-02T16:00:00Z", "1234.00")
    (delivery,) = home.store.deliveries.all()
    assert (delivery.timezone, delivery.decimal) == ("Europe/Dublin", "point")


def test_a_delivery_keeps_the_file_as_received_and_its_notes(home):
    content = b"StartTime,ImbalanceSettlementPrice\r\n" + b"2021-06-02T17:00:00,1\r\n" * 5_000
    delivery = ingest_stream(home, io.BytesIO(content), name="a", source="").delivery
    assert home.store.deliveries.original_file(delivery).read_bytes() == content
    assert CUT_SHORT in delivery.notes


def test_a_stream_is_cut_off_at_the_limit(home, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    assert "larger than the limit" in ingest_stream(home, io.BytesIO(b"x" * 11), name="a", source="").message


def test_a_files_name_need_not_be_utf8(home, tmp_path):
    (intake,) = ingest(home, [price_file(tmp_path / os.fsdecode(b"\xc9ire.csv"), 1)])
    assert intake.delivery.name == "\ufffdire.csv"


def test_untouched_templates_are_harmless(semsettle, home):
    semsettle("init")
    finished = semsettle("ingest", home.path / "templates")
    assert finished.status == 0
    assert "warning" not in finished.err
    assert not home.store.deliveries.all()


@pytest.mark.parametrize("form", ["csv", "parquet", "xlsx"])
def test_our_own_exports_read_back_to_the_same_values(semsettle, home, tmp_path, form):
    """The CSV goes under its template's header, which states the units."""
    semsettle("init")
    demo.write_inputs(tmp_path / "given")
    (tmp_path / "given" / "names.csv").write_text(
        "unit_id,participant,kind\n=1+1,@home,dsu\n-A,'quoted,dsu\n007,<r>x</r>,dsu\n_x0041_,+353,dsu\n"
    )
    ingest(home, [tmp_path / "given"])
    copy, held = Home.at(tmp_path / "copy"), {name for d in home.store.deliveries.all() for name in d.tables}
    assert len(held) > 10
    for name in held:
        path = tmp_path / f"{name}.{form}"
        semsettle("export", name, "2020-10-01", "2020-12-31", "--format", form, "--output", path)
        if form == "csv":
            header = (home.path / "templates" / path.name).read_text()
            path.write_text(header + path.read_text().partition("\n")[2])
        (intake,) = ingest(copy, [path], timezone="Europe/Paris")
        assert (intake.status, intake.warnings) == ("taken", ())
        ours, theirs = (each.store.snapshot().read(INPUT_TABLES[name]) for each in (home, copy))
        assert sorted(theirs.rows(), key=repr) == sorted(ours.rows(), key=repr), name
