import csv
from decimal import Decimal

import pytest
from pipeline.analysis.explain.start import explain_starts

from pipeline.rules import starts
from pipeline.rules.versions import RuleDates
from tests.rules.starts import zero_volume
from tests.rules.starts.made_up import Portfolio
from tests.support.tables import at, deliver

START = ("GU_1", at("2024-01-10T10:30"))


def walk(node):
    yield node
    for child in node.children:
        yield from walk(child)


def find(tree, name):
    return next(node for node in walk(tree) if node.name.startswith(name))


def explained(snapshot, version="release_j"):
    rule_dates = RuleDates.standard().always("csu", version)
    return explain_starts(snapshot, rule_dates, starts.settle(snapshot, zero_volume.DAYS, rule_dates).starts)[
        START
    ]


def test_the_zero_volume_start_says_why_release_j_does_not_pay_it(store):
    tree = explained(deliver(store, **zero_volume.TABLES))

    assert (tree.name, tree.value, tree.version, tree.clause) == ("CSU", "0.00", "release_j", "F.11.2.2")
    assert tree.note.startswith("Not paid, by line 7")
    assert "Line 6 would pay it" in tree.note
    assert "has any volume" in find(tree, "line 5").note
    assert [(each.name[:37], each.value) for each in find(tree, "line 6").children] == [
        ("PISP accepted at 2024-01-10T10:00:00Z", "-8.333"),
        ("PISP accepted at 2024-01-10T10:30:00Z", "-16.667"),
    ]
    assert (find(tree, "workaround_due").value, find(tree, "workaround_due").mark) == ("10000.00", "inferred")
    assert find(tree, "CSU under mod_05_24").value == "10000.00"


def test_a_paid_start_leads_down_to_the_lines_of_its_files(store):
    tree = explained(deliver(store, **zero_volume.TABLES), "mod_05_24")

    assert tree.value == "10000.00"
    assert find(tree, "warmth").filled == "hot if 2.000 < 4.000, else warm if 2.000 < 12.000, else cold"
    assert find(tree, "hot_cost").origin.startswith("start_costs.csv, line 2 ")
    assert find(tree, "SYNC effective").origin.startswith("instructions.csv, line 4 ")
    assert find(tree, "COD").origin.startswith("unit_periods.csv, line 4 ")
    assert find(tree, "QD at 2024-01-10T10:30").origin == "derived"


def test_a_default_and_a_missing_input_are_called_so(store):
    tables = {name: text for name, text in zero_volume.TABLES.items() if name != "unit_periods"}

    tree = explained(deliver(store, **tables), "mod_05_24")

    assert (find(tree, "COD").value, find(tree, "COD").origin) == ("simple", "defaulted")
    assert (find(tree, "qm at").value, find(tree, "qm at").origin) == ("", "missing")


def test_a_later_delivery_does_not_change_an_earlier_snapshots_explanation(store):
    snapshot = deliver(store, **zero_volume.TABLES)
    before = explained(snapshot)

    later = deliver(store, unit_periods="unit_id,period_start,qd\nGU_1,2024-01-10T10:30,24")

    assert explained(store.snapshot(snapshot.id)) == before
    assert find(explained(later), "QD at 2024-01-10T10:30").value == "24.000"


@pytest.mark.parametrize("seed", range(3))
def test_every_start_ends_at_its_figure_and_every_input_is_on_the_line_named(store, seed):
    portfolio = Portfolio(seed)
    snapshot = portfolio.deliver_to(store)
    rows = starts.settle(snapshot, portfolio.days, portfolio.rule_dates).starts
    files = {
        each.name: list(csv.DictReader(store.deliveries.original_file(each).read_text().splitlines()))
        for each in snapshot.deliveries
    }

    trees = explain_starts(snapshot, portfolio.rule_dates, rows)

    assert len(trees) == rows.height > 0
    for row in rows.iter_rows(named=True):
        tree = trees[row["unit_id"], row["period_start"]]
        assert tree.value == ("" if row["csu"] is None else f"{Decimal(row['csu']) / 100:.2f}")
        assert (row["reason"] or "Cannot be judged") in tree.note
        for node in walk(tree):
            assert node.origin != "missing" or not node.value
            if ", line " in node.origin:
                name, place = node.origin.split(", line ")
                cells = files[name][int(place.split()[0]) - 2]
                shown = node.value.split()[0]
                assert cells["unit_id"] == row["unit_id"]
                assert {shown, shown.rstrip("0").rstrip(".")} & set(cells.values())
    last = rows.tail(1)
    assert explain_starts(snapshot, portfolio.rule_dates, last).items() <= trees.items()
