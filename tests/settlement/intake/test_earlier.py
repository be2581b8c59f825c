"""Files that follow others: edits, newer versions of a report, zips, and ids in another case."""

import re
import shlex
from datetime import date

import pytest

from pipeline.market.tables import CAPACITY_REGISTER, PRICES, UNIT_PERIODS, UNITS
from pipeline.settlement.home import Home
from pipeline.settlement.intake import inbox
from pipeline.settlement.intake.ingest import ingest
from pipeline.settlement.intake.withdraw import withdraw
from tests.readers.test_archive import zipped
from tests.settlement.intake.test_ingest import price_file, prices

T = "2021-06-02 17:00"


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        path = tmp_path / "files" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def register(*contracts):
    rows = "".join(f"C,{name},2020-10-01,2021-09-30,5,7\n" for name in contracts)
    return f"cmu_id,contract_id,valid_from,valid_to,qc_mw,pcp\n{rows}"


def contracts(home, snapshot=None):
    return sorted(home.store.snapshot(snapshot).read(CAPACITY_REGISTER)["contract_id"])


def test_an_edited_file_warns_of_what_still_counts_until_it_replaces_the_earlier(semsettle, home, save):
    semsettle("ingest", save("book.csv", register("kept", "old")))
    path = save("book.csv", register("kept", "new"))
    assert re.search("still count: C old. .* --replace", semsettle("ingest", path).err)
    before = home.store.snapshot().id
    assert "It replaces D000001, D000002." in semsettle("ingest", path, "--replace").err
    assert contracts(home) == ["kept", "new"]
    assert contracts(home, before) == ["kept", "new", "old"]
    assert "skipped" in semsettle("ingest", path, "--replace").err
    assert not home.store.deliveries.withdrawals.all()


def test_a_header_that_names_another_currency_than_the_units_own_is_warned_of(home, save):
    units = save("units.csv", "unit_id,participant,kind,currency\nNorth,P,dsu,GBP\nSouth,P,dsu,\n")
    header = "unit_id,start_time,cod,up_to_mw,inc_price (€/MWh),dec_price (EUR or GBP/MWh)\n"
    rows = "".join(f"{unit},{T},simple,50,80,70\n" for unit in ("NORTH", "South"))
    (warning,) = ingest(home, [units, save("offers.csv", header + rows)])[1].warnings
    assert '"inc_price (€/MWh)" is said to be in EUR, which is not the currency of North.' in warning


def test_a_cell_that_was_emptied_still_counts_and_is_warned_of(home, save):
    header = "unit_id,participant,kind,valid_to\nA,P,dsu,"
    ingest(home, [save("units.csv", header + "2021-01-31")])
    (intake,) = ingest(home, [save("units.csv", header)])
    assert "still count: valid_to of A 2018-10-01." in intake.warnings[0]
    assert home.store.snapshot().read(UNITS)["valid_to"].item() == date(2021, 1, 31)


def test_replacing_can_go_back_is_undone_by_withdrawing_and_needs_a_sound_file(home, save):
    for content in (register("a"), register("b"), register("a"), register("c") + "x"):
        ingest(home, [save("book.csv", content)], replace=True, by="checker")
    assert contracts(home) == ["a"]
    before = home.store.snapshot().id
    withdraw(home, "book.csv", by="maker")
    assert contracts(home) == ["b"]
    after, held = home.store.snapshot().id, home.store.deliveries
    assert (after.is_newer_than(before), before.is_newer_than(after)) == (True, False)
    assert (held.all()[0].by, held.withdrawals.all()[0].by) == ("checker", "maker")


def test_files_of_one_name_in_one_command_do_not_replace_each_other(home, save):
    folder = save("a/book.csv", register("a")).parents[1]
    for name in ("b", "c", "c"):
        save("b/book.csv", register(name))
        ingest(home, [folder], replace=True)
        assert contracts(home) == ["a", name]


def version(published, *rows):
    stated = "".join(f'<R StartTime="2021-06-02T{at}:00" ImbalanceSettlementPrice="{p}"/>' for at, p in rows)
    root = f'OutboundData DatasetName="PUB_30MinAvgImbalPrc" PublishTime="2021-06-03T{published}:00"'
    return f"<{root}>{stated}</OutboundData>"


OLDER, NEWER = version("09:00", ("17:00", 900), ("17:30", 1)), version("10:00", ("17:00", 700))


@pytest.mark.parametrize("packed", [False, True])
def test_versions_of_a_report_count_in_the_order_that_they_were_published(home, save, packed):
    both = {"X (1).xml": NEWER, "X.xml": OLDER}
    (folder,) = {save(*each).parent for each in both.items()}
    path = save("a.zip", zipped(both)) if packed else folder
    assert [(each.name, each.warnings) for each in ingest(home, [path])] == [("X.xml", ()), ("X (1).xml", ())]
    assert sorted(prices(home)) == [1, 700]


def test_an_older_version_that_comes_later_only_fills_gaps_unless_it_is_insisted_on(home, save):
    _, older = ingest(home, [save("new.xml", NEWER), save("old.xml", OLDER)])
    assert "is older than that of D000001" in older.warnings[0]
    assert sorted(prices(home)) == [1, 700]
    ingest(home, [save("old.xml", OLDER)], again=True)
    assert sorted(prices(home)) == [1, 900]


def test_each_file_of_a_zip_is_taken_or_refused_and_the_zip_can_be_withdrawn(semsettle, home, save):
    members = {"b/p.csv": f"period_start,pimb\n{T},2", "a.csv": f"period_start,pimb\n{T},1", "c.csv": "x,y"}
    path = save("all.zip", zipped(members))
    finished = semsettle("ingest", path)
    assert (finished.status, prices(home)) == (1, [2])
    assert f"error: {path}/c.csv: refused" in finished.err
    assert not list((home.store.root / "staging").iterdir())
    assert [each.name for each in withdraw(home, "all.zip")] == ["a.csv", "p.csv"]


def test_the_inbox_takes_zips_and_the_settings_mapping(home):
    home.inbox.mkdir(parents=True)
    (home.path / "semsettle.toml").write_text('[columns]\n"Our Price" = "pimb"\n')
    (home.inbox / "a.zip").write_bytes(zipped({"a.csv": f"period_start,Our Price\n{T},3", "b.csv": "x,y"}))
    assert [each.status for each in inbox.take(home)] == ["taken", "refused"]
    assert prices(home) == [3]
    assert "a.zip/b.csv: refused" in (home.inbox / "refused" / "a.zip.reason.txt").read_text()


@pytest.mark.parametrize("option", ["--column Site", "--column Site=unitt_id", "--as unit_id", "--as q"])
def test_an_option_that_names_no_column_is_wrong_usage(semsettle, tmp_path, option):
    assert semsettle("ingest", price_file(tmp_path / "a.csv", 1), *option.split()).status == 2


def test_rows_whose_ids_differ_in_case_must_agree_unless_units_lists_both(home, save):
    rows = save("rows.csv", f"unit_id,period_start,qd\nGU_A,{T},1\ngu_a,{T},2\n")
    _, intake = ingest(home, [save("a.csv", "unit_id,participant,kind\nGU_A,P,dsu"), rows])
    assert "line 2 and line 3 are both for GU_A" in intake.message
    listed, _ = ingest(home, [save("b.csv", "unit_id,participant,kind\ngu_a,P,dsu"), rows])
    assert "GU_A and gu_a differ only in letter case" in listed.warnings[0]
    assert home.store.snapshot().read(UNIT_PERIODS).height == 2


def test_a_folders_notes_are_skipped_only_if_they_hold_no_table(home, save):
    (intake,) = ingest(home, [save("prices.md", f"period_start,pimb\n{T},x\n").parent])
    assert (intake.status, home.store.snapshot().read(PRICES).height) == ("refused", 0)


def test_each_worked_case_gives_its_rows(reference_data, semsettle, tmp_path):
    cases = sorted((reference_data / "cases" / "intake").iterdir())
    assert len(cases) >= 16
    for case in cases:
        taking, asking, _, *rows = (case / "expected.txt").read_text().splitlines()
        own = ["--home", Home.at(tmp_path / case.name).path]
        assert semsettle("ingest", case / "given", *shlex.split(taking)[4:], *own).status == 0, case.name
        assert semsettle(*shlex.split(asking)[2:], *own).out.splitlines()[1:] == rows, case.name
