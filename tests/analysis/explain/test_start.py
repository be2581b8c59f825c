import csv
from decimal import Decimal

import pytest

from pipeline.analysis.explain.cells import Cells
from pipeline.analysis.explain.formula import Trees
from pipeline.analysis.explain.tree import walk
from pipeline.rules.stages import csu
from pipeline.rules.versions import RuleDates
from tests.rules.starts import zero_volume
from tests.rules.starts.made_up import Portfolio
from tests.support import starts
from tests.support.tables import deliver


def find(tree, name):
    return next(node for node in walk([tree]) if node.name.startswith(name))


def trees_of(snapshot, settled, quantity=csu.CSU):
    cells, rows = Cells(snapshot, settled.workings), settled.workings.frame(csu.PPOP)
    keys = rows.select("unit_id", "period_start").iter_rows()
    return {key: Trees(cells, *key, largest=False).node(quantity, row) for row, key in enumerate(keys)}


def explained(snapshot, version="release_j", quantity=csu.CSU):
    settled = starts.settle(snapshot, zero_volume.DAYS, RuleDates.standard().always("csu", version))
    return next(iter(trees_of(snapshot, settled, quantity).values()))


def test_the_zero_volume_start_says_why_release_j_does_not_pay_it(store):
    snapshot = deliver(store, **zero_volume.TABLES)
    tree, workaround = explained(snapshot), explained(snapshot, quantity=csu.WORKAROUND)

    assert (tree.name, tree.value, tree.version, tree.clause) == ("CSU", "0.00", "release_j", "F.11.2.2")
    assert tree.note.startswith("Not paid, by line 7 (no_complex_acceptance).")
    assert "Line 6 would apply, but is not part of release_j." in tree.note
    assert [each.value for each in find(tree, "reason").children[2:]] == [
        *["does not apply"] * 5,
        "holds, but is not part of release_j",
        "applies",
    ]
    assert [(n.name, n.value) for n in walk([find(tree, "line 6")]) if n.name.startswith("volume")] == [
        ("volume of the PISP accepted at 2024-01-10T10:00:00Z", "-8.333"),
        ("volume of the PISP accepted at 2024-01-10T10:30:00Z", "-16.667"),
    ]
    assert find(tree, "start_cost").value == "10000.00"  # what it would have been paid
    assert (workaround.value, workaround.mark) == ("10000.00", "inferred")


def test_a_paid_start_leads_down_to_the_lines_of_its_files(store):
    tree = explained(deliver(store, **zero_volume.TABLES), "mod_05_24")

    assert (tree.value, tree.mark) == ("10000.00", "published")
    assert find(tree, "warmth").filled == "hot if 2.000 < 4.000, else warm if 2.000 < 12.000, else cold"
    assert find(tree, "hot_cost").origin.startswith("start_costs.csv, line 2 ")
    assert find(find(tree, "start"), "SYNC effective").origin.startswith("instructions.csv, line 4 ")
    assert find(tree, "cod").origin.startswith("unit_periods.csv, line 4 ")
    # The DESY at 08:00 takes ten minutes to ramp down from 100 MW.
    assert find(find(tree, "line 2"), "QD at 2024-01-10T08:00").value == "8.333"


def test_a_default_and_a_missing_input_are_called_so(store):
    tables = {name: text for name, text in zero_volume.TABLES.items() if name != "unit_periods"}

    tree = explained(deliver(store, **tables), "mod_05_24")

    assert (find(tree, "COD").value, find(tree, "COD").origin) == ("simple", "defaulted")
    assert (find(tree, "qm").value, find(tree, "qm").origin) == ("", "missing")
    assert find(tree, "volume of the PISP").value == "-8.333"


@pytest.mark.parametrize(
    ("after", "why"),
    [
        ("GU_1,2024-01-10T11:00,0,0", "It ends where QD ≤ 0."),
        ("", "It ends where QD is empty. So it is judged on what is known so far."),
    ],
)
def test_a_market_start_has_its_own_lines_mark_and_its_ppop_says_why_it_ends(store, after, why):
    periods = f"unit_id,period_start,qd,qfpn\nGU_1,2024-01-10T10:00,0,0\nGU_1,2024-01-10T10:30,25,25\n{after}"
    standing = {name: zero_volume.TABLES[name] for name in ("units", "start_costs")}

    tree = explained(deliver(store, **standing, unit_periods=periods))

    assert (tree.value, tree.mark) == ("0.00", "reconstructed")
    assert find(tree, "PPOP").value == "2024-01-10T10:30:00Z to 2024-01-10T11:00:00Z"
    assert find(tree, "PPOP").note == why
    assert "no earlier period is known to have QD > 0" in find(tree, "warmth").note


def test_a_later_delivery_does_not_change_an_earlier_snapshots_explanation(store):
    snapshot = deliver(store, **zero_volume.TABLES)
    before = explained(snapshot)

    later = deliver(store, unit_periods="unit_id,period_start,qd\nGU_1,2024-01-10T10:30,24")

    assert explained(store.snapshot(snapshot.id)) == before
    assert find(explained(later), "QD").value == "24.000"


@pytest.mark.parametrize("seed", range(3))
def test_every_start_ends_at_its_figure_and_every_input_is_on_the_line_named(store, seed):
    portfolio = Portfolio(seed)
    snapshot = portfolio.deliver_to(store)
    settled = starts.settle(snapshot, portfolio.days, portfolio.rule_dates)
    files = {
        each.name: list(csv.DictReader(store.deliveries.original_file(each).read_text().splitlines()))
        for each in snapshot.deliveries
    }

    trees = trees_of(snapshot, settled)

    assert settled.starts.height
    for row in settled.starts.iter_rows(named=True):
        tree = trees[row["unit_id"], row["period_start"]]
        assert tree.value == ("" if row["csu"] is None else f"{Decimal(row['csu']) / 100:.2f}")
        assert (row["reason"] or "Cannot be judged") in tree.note
        for node in walk([tree]):
            assert node.origin != "missing" or not node.value
            if ", line " in node.origin:
                name, place = node.origin.split(", line ")
                cells, shown = files[name][int(place.split()[0]) - 2], node.value.split()[0]
                assert cells["unit_id"] == row["unit_id"]
                assert {shown, shown.rstrip("0").rstrip(".")} & set(cells.values())
