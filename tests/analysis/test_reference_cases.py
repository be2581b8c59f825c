"""On the reference cases: explanations end at the expected figures, and those figures reconcile."""

import re
from collections import Counter
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import cache

import polars as pl
import pytest

from pipeline.analysis.explain import explanations
from pipeline.analysis.explain.tree import walk
from pipeline.market.periods import settlement_day_of
from tests.support.cases import CASE_BLOCKS, CASE_DAYS, STATEMENT_WEEK, csv_rows
from tests.support.fortnight import User

WEEK = "statement_week"
FIGURES = ["qcob", "qdifftrack", "qdiffcnp", "cdiffcda", "cdiffcwd", "cdiffcnp", "cdiffcnpb", "cdiffcnpa"]
FIGURES += ["cdiffctot"]
SAMPLED = {"capacity_payments": 97, "imbalance": 31, "premiums": 7, "fixed_costs": 1}
ARITHMETIC = re.compile(r"(max|min|abs|[-−+×/(), .0-9])+")
PLACE = re.compile(r"(.+), line ([0-9]+) \(D[0-9]+\)")


class Case:
    def __init__(self, name, reference_data, folder):
        self.name, self.days, self.user = name, CASE_DAYS.get(name, STATEMENT_WEEK), User(folder)
        self.folder, self.status = reference_data / "cases" / name, int(name in (*CASE_BLOCKS, WEEK))
        reports = [reference_data / "semo-samples" / "csv"] if name == "real_day" else []
        if name == WEEK:
            self.user("init", "--all")
        self.user("ingest", *reports, self.folder / "given")
        self.user("run", self.days.first, self.days.last, status=self.status)
        self.files = {
            path.name: path for each in (*reports, self.folder / "given") for path in each.iterdir()
        }
        wanted = [at(row) for table in ("difference_charges", "starts") for row in self.expected(table)]
        if name == WEEK:  # a sample, since the other cases have every difference charge and start
            self.sample = {table: self.expected(table)[::step] for table, step in SAMPLED.items()}
            wanted = [at(row) for rows in self.sample.values() for row in rows]
        store = self.user.home.store
        frame = pl.DataFrame(wanted, ["resource_id", "period_start"], orient="row")
        self.trees = explanations(store, store.runs.current(), frame)

    def expected(self, table):
        path = self.folder / "expected" / f"{table}.csv"
        return csv_rows(path) if path.exists() else []

    def nodes(self):
        return walk(tree for trees in self.trees.values() for tree in trees)


def at(row):
    return row.get("cmu_id") or row["unit_id"], datetime.fromisoformat(row["period_start"])


def values(trees):
    return {node.name: node.value for node in walk(trees)}


@pytest.fixture(params=CASE_DAYS)
def case(request, settled):
    return settled(request.param)


@pytest.fixture(params=[*CASE_DAYS, WEEK])
def any_case(request, settled):
    return settled(request.param)


@pytest.fixture(scope="module")
def settled(reference_data, tmp_path_factory):
    return cache(lambda name: Case(name, reference_data, tmp_path_factory.mktemp(name)))


def test_every_figure_is_explained(case):
    for table, columns in {"difference_charges": FIGURES, "fndds": ["fndds"], "starts": ["csu"]}.items():
        for row in case.expected(table):
            trees = case.trees[at(row)]
            shown = values(trees)
            assert trees[0].name == ("CSU" if table == "starts" else "CDIFFCTOT")
            assert {c: shown.get(c.upper(), "") for c in columns} == {c: row[c] for c in columns}
            assert table != "starts" or f"({row['reason']})" in trees[0].note


def test_the_statements_charges_are_explained(settled):
    week = settled(WEEK)
    for table, rows in week.sample.items():
        for row in rows:
            shown = values(week.trees[at(row)])
            charges = row.keys() & {"ccp", "cimb", "cpremium", "cdiscount", "cfc"}
            assert {c: shown[c.upper()] for c in charges} == {c: row[c] for c in charges}, table
    shown = {unit: values(trees) for (unit, _), trees in week.trees.items() if "CFC" in values(trees)}
    for row in week.expected("make_whole"):
        assert (
            shown[row["unit_id"]][f"CMWP from {row['first_period']} to {row['last_period']}"] == row["cmwp"]
        )


def test_the_explained_amounts_add_up_to_the_totals_in_both_currencies(case):
    sums = {"amount_eur": Counter(), "amount": Counter()}
    for (resource, period), trees in case.trees.items():
        shown = values(trees)
        shown["CSU_WORKAROUND"] = shown.get("workaround_due", "0")
        for charge in shown.keys() & {"CDIFFCDA", "CDIFFCWD", "CDIFFCNP", "CSU", "CSU_WORKAROUND"}:
            for column, currency in (("amount_eur", "EUR"), ("amount", "GBP")):
                amount = Decimal(shown.get(f"{charge} in {currency}", shown[charge]))
                sums[column][str(settlement_day_of(period)), resource, charge] += amount

    for column, found in sums.items():
        assert {key: f"{amount}" for key, amount in found.items() if amount} == {
            (row["settlement_day"], row["resource_id"], row["charge"]): row[column]
            for row in case.expected("totals")
        }


@cache
def calculated(filled):
    text = filled.replace("−", "-").replace("×", "*")
    return eval(re.sub(r"[0-9.]+", r"F('\g<0>')", text), {"F": Fraction})


def test_each_formula_with_its_numbers_gives_the_value_above_it(any_case):
    worked = [
        node
        for node in any_case.nodes()
        if ARITHMETIC.fullmatch(node.filled) and ARITHMETIC.fullmatch(node.value)
    ]

    assert worked or not any_case.expected("difference_charges")
    for node in worked:
        half_a_step = Fraction(1, 2 * 10 ** len(node.value.partition(".")[2]))
        assert abs(calculated(node.filled) - Fraction(node.value)) <= half_a_step, node.name


def test_each_input_is_on_the_line_that_it_names(any_case):
    lines = cache(lambda name: any_case.files[name].read_text().splitlines())
    inputs = {
        (node.value, *place.groups()) for node in any_case.nodes() if (place := PLACE.fullmatch(node.origin))
    }

    assert inputs
    for value, name, number in inputs:
        line, shown = lines(name)[int(number) - 1], value.split()[0]
        if shown.isalpha():
            assert shown in line
        else:
            numbers = map(Decimal, re.findall(r"-?[0-9]*\.?[0-9]+", line))
            assert Decimal(shown) in {each.quantize(Decimal(shown), "ROUND_HALF_UP") for each in numbers}


def test_no_figure_comes_from_nowhere_and_each_zero_charge_has_a_reason(any_case):
    for node in any_case.nodes():
        assert node.children or node.origin or node.note or node.formula or node.filled, node.name
        assert node.origin != "missing" or not node.value, node.name
        if node.name in ("CDIFFCDA", "CDIFFCWD", "CDIFFCNP", "CDIFFCTOT", "CSU") and node.value == "0.00":
            assert node.note, node.name


def test_the_expected_results_reconcile_until_a_cent_or_a_line_is_changed(case):
    header = "resource_id,settlement_day,period_start,variable,value"
    totals = case.expected("totals")
    daily = [f"{r['resource_id']},{r['settlement_day']},,{r['charge']},{r['amount']}" for r in totals]
    determinants = [
        f"{at(row)[0]},,{row['period_start']},{column},{row[column]}"
        for table, columns in {"difference_charges": ["pimb", *FIGURES[:3]], "fndds": ["fndds"]}.items()
        for row in case.expected(table)
        for column in columns
        if row[column]
    ]
    agreed = case.user("reconcile", case.user.write(header, *daily, *determinants))
    assert agreed.rows == []

    moved = f"{daily[0].rpartition(',')[0]},{Decimal(totals[0]['amount']) + Decimal('0.01')}"
    found = case.user("reconcile", case.user.write(header, moved, *daily[2:]), status=1)
    assert [(row["resource_id"], row["variable"], row["ours"], row["difference"]) for row in found.rows] == [
        (totals[0]["resource_id"], totals[0]["charge"], totals[0]["amount"], "0.01"),
        (
            totals[1]["resource_id"],
            totals[1]["charge"],
            totals[1]["amount"],
            f"{-Decimal(totals[1]['amount'])}",
        ),
    ]


@pytest.mark.parametrize("name", ["capacity_chain", "profiled_starts"])
def test_a_change_of_rules_is_what_the_whatif_foretold_and_none_of_it_is_from_data(settled, name, tmp_path):
    case = settled(name)
    user, days = case.user.copy(tmp_path), (case.days.first, case.days.last)
    rules = ("--rule", "fndds=default_zero", "--rule", "csu=first_period")
    foretold = user("whatif", *days, *rules, status=case.status).rows
    user.settings(
        "[rules.fndds]\nnote_v1 = 2090-01-01\nnote_v2 = 2091-01-01\nmod_16_19 = 2092-01-01\n"
        "[rules.csu]\nrelease_j = 2090-01-01\nmod_05_24 = 2091-01-01"
    )
    user("run", *days, status=case.status)

    moved = user("diff", *days, status=case.status).rows

    assert moved
    assert [list(row.values()) for row in moved] == [
        [*row.values(), "0.00", row["change_eur"]] for row in foretold if row["change_eur"] != "0.00"
    ]


def test_a_title_in_summer_also_gives_irish_time(settled):
    title = settled("capacity_chain").user("explain", "CMU_3", "2023-09-28T23:00").out.splitlines()[0]

    assert "2023-09-28T23:00:00Z (00:00 Irish time), Settlement Day 2023-09-29" in title
