"""The capacity stages on random portfolios: against the reference, and against themselves."""

from collections import Counter
from functools import cache
from types import SimpleNamespace

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipeline.market.periods import Days
from pipeline.market.results import TOTALS
from pipeline.rules.stages import run_tables
from pipeline.rules.versions import versions_of
from pipeline.settlement.home import Home
from pipeline.settlement.running import engine
from tests.reference import capacity
from tests.reference.frames import given_rows, rows_of
from tests.reference.portfolios import Portfolio
from tests.support.tables import deliver

FNDDS, DIFFERENCE_CHARGES = run_tables()["fndds"], run_tables()["difference_charges"]
SEEDS = range(10)
# One for each kind of calendar.
FEW_SEEDS = SEEDS[:5]
TABLES = (FNDDS, DIFFERENCE_CHARGES, TOTALS)
WARNINGS = {"autoproducer", "fndds_deemed_zero", "fndds_differs", "no_stop_loss_limits", "trades_not_loaded"}


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    @cache
    def of(seed):
        portfolio = Portfolio(seed)
        days, rule_dates = portfolio.days, portfolio.rule_dates
        inputs = deliver(Home.at(tmp_path_factory.mktemp("home")).store, **portfolio.csv())
        return SimpleNamespace(
            portfolio=portfolio,
            inputs=inputs,
            results=engine.settle(inputs, days, rule_dates).tables,
            reference=capacity.settle(given_rows(inputs), days, rule_dates.dates),
        )

    return of


def keyed(table, rows, names):
    by_key = {tuple(row[name] for name in table.key): {name: row[name] for name in names} for row in rows}
    assert len(by_key) == len(rows)
    return by_key


def named(findings):
    return set(findings.select("settlement_day", "check", "resource_id").rows())


@pytest.mark.parametrize("seed", SEEDS)
def test_every_cell_equals_the_reference(settled, seed):
    case = settled(seed)
    for table in TABLES:
        names = [name for name in table.names if name != "participant" or table is TOTALS]
        ours = keyed(table, rows_of(case.results[table.name]), names)
        expected = keyed(table, getattr(case.reference, table.name), names)
        assert ours.keys() == expected.keys()
        for key, row in expected.items():
            assert ours[key] == row


@pytest.mark.parametrize("seed", SEEDS)
def test_the_same_days_are_blocked_for_the_same_causes_and_the_same_warnings_given(settled, seed):
    case = settled(seed)
    findings = case.results["findings"]
    assert named(findings.filter(severity="critical")) == case.reference.blocks
    blocked = case.reference.blocked
    warnings = {each for each in named(findings) if each[1] in WARNINGS and each[0] not in blocked}
    assert warnings == {each for each in case.reference.warnings if each[0] not in blocked}


@pytest.mark.parametrize("seed", FEW_SEEDS)
def test_a_day_settled_alone_equals_that_day_in_a_range(settled, seed):
    case = settled(seed)
    for day in case.portfolio.days:
        alone = engine.settle(case.inputs, Days(day, day), case.portfolio.rule_dates).tables
        for name, rows in case.results.items():
            assert_frame_equal(alone[name], rows.filter(settlement_day=day))


@pytest.mark.parametrize("seed", FEW_SEEDS)
def test_the_order_of_rows_does_not_matter(settled, store, seed):
    case = settled(seed)
    shuffled = deliver(store, **case.portfolio.csv(order=seed))
    for name, rows in engine.settle(shuffled, case.portfolio.days, case.portfolio.rule_dates).tables.items():
        assert_frame_equal(rows, case.results[name])


def test_no_charge_takes_a_balance_past_its_limit(settled):
    rows = pl.concat(settled(seed).results["difference_charges"] for seed in SEEDS)
    assert rows.select(pl.col("cdiffcnp").is_between("cdiffcnp1", 0).all(ignore_nulls=False)).item()
    charged = rows.filter(pl.col("cdiffcnp") < 0)
    for balance, limit in (("cdiffcnpb", "csllb"), ("cdiffcnpa", "cslla")):
        assert (charged[balance] + charged[limit]).min() == 0


@pytest.mark.parametrize("seed", FEW_SEEDS)
def test_neither_reading_of_mod_15_21_charges_more_than_the_code(settled, seed):
    case = settled(seed)

    def under(version):
        rule_dates = case.portfolio.rule_dates.always("qdiffcnp", version)
        results = engine.settle(case.inputs, case.portfolio.days, rule_dates).tables
        return results["difference_charges"]

    code = under("code")
    for version in ("mod_15_21", "mod_15_21_prose"):
        both = under(version).join(code, DIFFERENCE_CHARGES.key, suffix="_code")
        assert (both["qdiffcnp"] <= both["qdiffcnp_code"]).all()
        # A period's own charge may be larger, where the Code would have used up a limit before it.
        assert (both["cdiffcnp1"] >= both["cdiffcnp1_code"]).all()
        assert (both["cdiffcnpa"] >= both["cdiffcnpa_code"]).all()
        assert (both["cdiffcnp1"] > both["cdiffcnp1_code"]).any()


def test_the_portfolios_reach_every_corner(settled):
    """Without this, a change to the generator could leave the tests above with nothing to find."""
    seen = Counter()
    for seed in SEEDS:
        reference = settled(seed).reference
        seen.update(check for _, check, _ in reference.blocks)
        seen.update(check for day, check, _ in reference.warnings if day not in reference.blocked)
        seen.update((row["rule"], row["source"]) for row in reference.fndds)
        seen.update((row["charge"], row["currency"]) for row in reference.totals)
        lengths = Counter((row["settlement_day"], row["cmu_id"]) for row in reference.difference_charges)
        seen.update(f"{length} periods" for length in lengths.values())
        for row in reference.difference_charges:
            seen.update(corners_of(SimpleNamespace(**row)))

    wanted = {
        *WARNINGS,
        *("missing_price", "missing_strike_price", "missing_input", "missing_exchange_rate"),
        *((version, "submitted") for version in ("default_zero", "note_v1", "note_v2")),
        *((version, "deemed") for version in ("default_zero", "note_v1", "note_v2")),
        *((version, "calculated") for version in ("note_v1", "note_v2", "mod_16_19")),
        *((charge.upper(), currency) for charge in capacity.CHARGES for currency in ("EUR", "GBP")),
        *(("generator", version) for version in versions_of("qdiffcnp")),
        *("dsu", "interconnector", "retired", "46 periods", "50 periods"),
        *("new year", "half a cent", "annual limit", "billing limit", "opened past a limit"),
        *("no obligation", "harmless gap"),
    }
    assert wanted - set(seen) == set()


def corners_of(c):
    if c.cdiffcnp1:
        yield from (c.kind, (c.kind, c.rule), c.fndds_rule)
    corners = {
        "new year": c.cdiffcnp and f"{c.period_start:%m-%d %H}" == "09-30 22",
        "half a cent": c.cdiffcnp and (c.qdiffcnp * (c.pstr - c.pimb) * 200) % 2 == 1,
        "annual limit": c.cdiffcnp1 < c.cdiffcnp < 0 and c.cdiffcnpa == -c.cslla,
        "billing limit": c.cdiffcnp1 < c.cdiffcnp < 0 and c.cdiffcnpb == -c.csllb,
        "opened past a limit": c.cdiffcnp1 and c.csllb and c.cdiffcnpb < -c.csllb,
        "no obligation": c.qcob == 0 and c.pimb > c.pstr,
        "harmless gap": c.qdiffcnp is None,
    }
    yield from (name for name, reached in corners.items() if reached)
