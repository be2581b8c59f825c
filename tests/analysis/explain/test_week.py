"""The statement's charges, on the week of tests/support/week.py."""

from pipeline.analysis.explain import explain
from pipeline.analysis.explain.tree import walk
from tests.support.statements import xml
from tests.support.tables import at
from tests.support.week import RUNNING, SATURDAY, TUESDAY, UNREAD, analyst

__all__ = ["analyst"]
OPERATING = f"from {RUNNING[0]} to {RUNNING[1]}"


def tree(user, resource, period, name):
    return next(each for each in explain(user.home, resource, at(period)).trees if each.name == name)


def nodes(root):
    return {node.name: node for node in walk([root])}


def test_a_weeks_cfc_opens_at_the_period_asked_for_down_to_a_bands_line(analyst):
    cfc = nodes(tree(analyst, "GU_1", RUNNING[1], "CFC"))
    band = f"in band 2, accepted at {TUESDAY}T09:45:00Z"

    assert (cfc["CFC"].value, cfc["CFC"].mark) == ("8800.00", "reconstructed")
    assert cfc[f"CMWP {OPERATING}"].filled == "max(19600.00 − 10800.00, 0)"
    assert cfc["COFFER"].filled == "80.00 × 30.000 + 120.00 × 20.000"
    assert (cfc[f"quantity {band}"].value, cfc[f"quantity {band}"].mark) == ("20.000", "estimated")
    assert ", line 3 (" in cfc[f"inc_price {band}"].origin
    folded = cfc[f"CNL + CSUE + COFFER at {RUNNING[0]}"]
    assert (folded.filled, folded.children) == ("500.00 + 9000.00 + 4800.00", ())


def test_an_idle_period_leaves_the_week_folded_and_the_booking_period_opens_its_largest(analyst):
    idle, booked = (nodes(tree(analyst, "GU_1", f"{day}T00:00", "CFC")) for day in (TUESDAY, SATURDAY))

    assert (idle[f"CMWP {OPERATING}"].value, idle[f"CMWP {OPERATING}"].children) == ("8800.00", ())
    assert booked[f"CSU at {RUNNING[0]}"].value == "9000.00"


def test_what_a_day_and_its_week_share_is_printed_once(analyst):
    printed = analyst("explain", "GU_1", RUNNING[0]).out

    assert printed.count("cold_cost = 9000.00") == printed.count("─ inc_price in band 2") == 1


def test_a_held_figure_has_no_amount_and_leads_to_its_gap(analyst):
    gap, other = (tree(analyst, "SU_1", period, "CIMB") for period in (UNREAD, "2025-01-15T12:00"))

    assert (gap.value, nodes(gap)["qm"].origin) == ("held", "missing")
    assert (other.value, other.children) == ("held", ())
    assert f"unit_periods.qm of SU_1 is missing for {UNREAD}" in other.note


def test_a_run_without_the_saturday_says_where_cfc_is_booked(analyst):
    analyst.deliver("unit_id,period_start,qm", "SU_1,2025-01-13T10:00,-11")
    analyst("run", "2025-01-13")

    found = analyst("explain", "GU_1", "2025-01-13T10:00", "--run", "R000002")

    assert f"CFC is booked on {SATURDAY}" in found.err
    assert "CFC" not in found.out
    latest = analyst("explain", "GU_1", "2025-01-13T10:00").out
    assert "as run R000002 published it, and its week's CFC as R000001 did" in latest


def test_a_formulas_mark_says_how_the_operators_lines_bear_it_out(analyst):
    determinants = ["- PIMB all 100", "SU_1 QMLF all -10", "SU_1 QEX all -9"]
    sent = xml(TUESDAY, ["SU_1 CIMB 10:00 -100", "SU_1 CIMB 10:30 -100", "SU_1 CIMB 11:00 -90"], determinants)
    analyst("ingest", analyst.write(sent.decode()))

    found = explain(analyst.home, "SU_1", at(RUNNING[0]))

    borne = "agrees with 2 of 3 of the operator's lines"
    assert f"CIMB = -100.00  [F.5, reconstructed: {borne}]" in found.lines()
    assert found.frame.filter(name="CIMB")["note"].item() == f"The formula {borne}."


def test_a_supplier_is_told_nothing_of_starts(analyst):
    explained = analyst("explain", "SU_1", "2025-01-14T10:00").out
    assert "CIMB = -100.00" in explained
    assert "CSU" not in explained
