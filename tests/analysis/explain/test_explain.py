import subprocess
import sys

import pytest

from pipeline.analysis.explain import batch, explain
from pipeline.analysis.explain.tree import walk
from tests.support.tables import at

SPIKE = "2020-11-26T17:00"


def nodes(home, resource, period):
    return {node.name: node for node in walk(explain(home, resource, at(period)).trees)}


def test_a_charge_leads_down_to_the_lines_of_its_files(demo, home):
    tree = nodes(home, "CMU_DEMAND", SPIKE)

    fndds = tree["FNDDS"]
    assert (fndds.value, fndds.filled) == ("0.350000", "max(10.000 − 6.5000, 0) / 10.000")
    assert (fndds.clause, fndds.version, fndds.mark) == ("F.2.7.2", "mod_16_19", "published")
    assert (tree["CDIFFCNP1"].filled, tree["CDIFFCTOT"].value) == (
        "3.500 × min(0, 500.00 − 691.57)",
        "-670.50",
    )
    # The header, a whole day, and the 35th period of the next.
    assert tree["PIMB"].origin.startswith(f"prices.csv, line {1 + 48 + 35} (")
    assert (tree["QCOB"].origin, tree["loss_factor of DSU_FACTORY"].origin) == ("derived", "defaulted")


def test_the_command_takes_a_name_in_any_case_and_a_time_in_two_words(demo):
    found = demo("explain", "cmu_peaker", "26/11/2020", "17:00")

    assert (found.status, found.err) == (0, "")
    assert found.out.startswith(f"CMU_PEAKER at {SPIKE}:00Z, Settlement Day 2020-11-26, as run R000001")
    assert "\nCDIFFCTOT = -7662.80  [F.18.8.1, published]\n" in found.out  # 40 × −191.57


def test_a_unit_leads_to_its_cmu_and_is_not_said_to_get_nothing_where_that_is_unknown(demo, home):
    found = explain(home, "DSU_FACTORY", at(SPIKE))

    assert found.title.startswith("DSU_FACTORY and its CMU, CMU_DEMAND, at")
    assert [(t.name, t.value) for t in found.trees[:2]] == [("CSU", "not assessed"), ("CDIFFCTOT", "-670.50")]
    assert "no start_costs" in found.trees[0].note


def test_a_sterling_start_is_also_given_in_euro(demo, home):
    tree = nodes(home, "GU_THERMAL", "2020-11-26T10:30")

    assert (tree["CSU"].value, tree["CSU under release_j"].value) == ("17800.00", "0.00")
    assert (tree["CSU in EUR"].value, tree["CSU in EUR"].filled) == ("20000.00", "17800.00 / 0.890000")
    assert tree["line 1"].formula == "Applies if the start's period has no QFPN."


@pytest.mark.parametrize(
    ("resource", "period", "figure", "why"),
    [
        ("CMU_SMALL", "2021-02-08T12:00", "CDIFFCNP", "did not pass the strike price"),
        ("CMU_BIG", "2021-02-11T17:00", "CDIFFCNP", "None of the CMU's obligation counts as not performed"),
        ("GU_START", "2021-02-09T23:30", "CSU", "Not paid, by line 3 (not_metered)"),
        ("GU_START", "2021-02-10T00:00", "CSU", "in the PPOP that began at 2021-02-09T23:30:00Z"),
        ("GU_START", "2021-02-09T12:00", "CSU", "QD ≤ 0. That day's starts: 2021-02-09T23:30:00Z"),
    ],
)
def test_a_zero_says_why(user, resource, period, figure, why):
    node = nodes(user.home, resource, period)[figure]

    assert node.value == "0.00"
    assert why in node.note


def test_a_limit_that_binds_is_named_with_the_charges_that_used_it(user):
    user.event("2021-02-12T17:00", small=30)  # 500 of the week's 7,500 is left
    user.event("2021-02-12T17:30", small=30)
    user.event("2021-02-16T17:00", small=30)  # 1,500 of the year's 15,000 is left
    user.event("2021-02-16T17:30", small=30)
    user("run", "2021-02-12", "2021-02-16")

    cut, used, both = (
        nodes(user.home, "CMU_SMALL", f"2021-02-{t}") for t in ("12T17:00", "12T17:30", "16T17:30")
    )

    assert cut["CDIFFCNP"].value == "-500.00"
    assert cut["CDIFFCNP"].note == "The Billing Period stop-loss limit cuts the charge."
    assert (
        used["CDIFFCNP"].note == "The Billing Period stop-loss limit cuts the charge. That limit is used up."
    )
    assert [each.value for each in used["B"].children] == ["0.00", "-5000.00", "-2000.00", "-500.00"]
    assert both["A"].value == "-15000.00"
    assert both["CDIFFCNP"].note == "The annual stop-loss limit cuts the charge. That limit is used up."


def test_a_run_is_explained_as_published_whatever_has_happened_since(user):
    asked = ("explain", "CMU_SMALL", "2021-02-11T17:00")
    published = user(*asked).out
    delivery = nodes(user.home, *asked[1:])["QDIFFTRACK"].origin.split("(")[1].rstrip(")")

    user("withdraw", delivery)
    user.short("2021-02-08T17:00", small=10)
    user.settings("[rules.qdiffcnp]\nmod_15_21 = 2021-02-11")
    later = user(*asked)
    assert "CDIFFCTOT = -2000.00" in published
    assert later.out == published
    assert "out of date (changed: inputs, rules)" in later.err

    user.settings("")
    user("run", "2021-02-11")
    assert "CDIFFCTOT = 0.00" in user(*asked).out
    assert user(*asked, "--run", "R000001").out == published


def test_a_figure_that_this_version_would_not_give_is_an_error_and_is_still_shown(user, monkeypatch):
    user.short("2021-02-11T17:00", small=10)
    worked, today = batch.workings_at, user.home.store.snapshot()
    monkeypatch.setattr(batch, "workings_at", lambda _, *rest: worked(today, *rest))

    found = user("explain", "CMU_SMALL", "2021-02-11T17:00", status=1)

    assert "CDIFFCNP as published = -2000.00" in found.out
    assert "works out -1000.00" in found.err


def test_what_cannot_be_explained_says_why(user):
    user.deliver("period_start,pimb", "2021-02-21T00:00,50")
    user("run", "2021-02-21", status=1)

    for arguments, status, cause in [
        (("CMU_SMAL", "2021-02-08T17:00"), 1, "Did you mean CMU_SMALL"),
        (("CMU_SMALL", "2021-02-21T17:00"), 1, "pimb is missing"),
        (("CMU_SMALL", "2021-03-01T17:00"), 1, "no result for 2021-03-01"),
        (("CMU_SMALL", "2021-03-01T17:00", "--run", "R000001"), 1, "R000001 has no result for 2021-03-01"),
        (("CMU_SMALL", "2021-02-08T17:10"), 2, "on the hour or half hour"),
    ]:
        found = user("explain", *arguments, status=status)
        assert (found.out, cause in found.err) == ("", True), found.err


def test_folding_for_a_terminal_loses_no_word(demo, home):
    found = explain(home, "GU_THERMAL", at("2020-11-26T10:30"))

    def words(lines):
        return [word for line in lines for word in line.split() if word != "│"]

    assert max(map(len, found.lines(100))) <= 100 < max(map(len, found.lines()))
    assert words(found.lines(100)) == words(found.lines())


def test_a_cmu_is_explained_without_the_slow_imports(demo, home):
    script = "import atexit, sys, pipeline.cli.main as m;"
    script += "atexit.register(lambda: print(*sys.modules)); m.main()"
    command = [sys.executable, "-c", script, "--home", home.path, "explain", "CMU_DEMAND", SPIKE]

    loaded = set(subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout.split())

    slow = {"great_expectations", "pandas", "duckdb", "holidays", "pipeline.readers"}
    assert "pipeline.analysis.explain" in loaded
    assert not loaded & slow
