"""Every stage on random weeks, through the command line and against the reference.

SEM_STATEMENT_SEEDS=200 tries more weeks than the usual ten.
"""

import os
import shutil
from collections import Counter
from functools import cache
from types import SimpleNamespace

import pytest

from tests.reference.files import parsed, read_folder
from tests.reference.statement import STAGES, TABLES, Statement, differences
from tests.reference.weeks import Week

USUAL_SEEDS = 10
SEEDS = range(int(os.environ.get("SEM_STATEMENT_SEEDS", USUAL_SEEDS)))


@pytest.fixture(scope="module")
def weeks(tmp_path_factory):
    @cache
    def of(seed):
        week = Week(seed)
        folder = week.write(tmp_path_factory.mktemp("week") / "given")
        return SimpleNamespace(week=week, folder=folder, statement=Statement(read_folder(folder), week.days))

    return of


@pytest.mark.parametrize("seed", SEEDS)
def test_a_week_and_a_day_alone_equal_the_reference(weeks, seed, semsettle, home, tmp_path):
    case = weeks(seed)
    days = case.week.days
    ingested = semsettle("ingest", case.folder)
    assert ingested.status == 0, ingested.err
    unsettled = shutil.copytree(home.path, tmp_path / "unsettled")

    # Saturday alone must look back over its whole week.
    alone = days[-1] if seed % 2 else case.week.flawed_day
    # Every week is settled in part, and every third is first settled with whole days alone.
    for partial_days in (True,) if seed % 3 else (False, True):
        shutil.rmtree(home.path)
        shutil.copytree(unsettled, home.path)
        settings = f'stages = "all"\npartial_days = {str(partial_days).lower()}\n'
        (home.path / "semsettle.toml").write_text(settings, encoding="utf-8")
        for asked in ([alone], days):
            assert_settles(semsettle, asked, *case.statement.published(partial_days))


def assert_settles(semsettle, days, tables, blocked):
    tables = {name: [row for row in rows if row["settlement_day"] in days] for name, rows in tables.items()}
    incomplete = bool(tables["held"] or blocked.intersection(days))

    run = semsettle("run", days[0], days[-1])

    found, published = [], set()
    for name, expected in tables.items():
        exported = semsettle("export", name, days[0], days[-1])
        rows = parsed(exported.rows)
        published |= {row["settlement_day"] for row in rows}
        found += differences(name, rows, expected)[:3]
        found += [(name, "exit status", exported.status)] * (exported.status != incomplete)
    assert set(days) - published == blocked.intersection(days), run.err
    assert not found, "\n".join(["As (ours, the reference's):", *map(str, found), run.err])
    assert run.status == incomplete, run.err


def test_the_weeks_reach_every_corner(weeks):
    """Without this, a change to the generator could leave the test above with nothing to find."""
    seen = Counter()
    for seed in range(USUAL_SEEDS):
        seen.update(corners_of(weeks(seed).statement))

    charges = ("CDIFFCNP", "CSU", "CCP", "CIMB", "CPREMIUM", "CDISCOUNT", "CFC")
    gaps = {
        "qdiffcnp": "pimb pstr quantity",
        "csu": "verdict rate",
        "ccp": "capacity_units rate",
        "cimb": "pimb qm qex rate",
        "cpremium": "pimb qm qd qex qfpn offers acceptances rate",
        "cfc": "qm qd qex qfpn offers acceptances no_load_cost rate fault",
    }
    wanted = {
        *TABLES,
        *((charge, currency) for charge in charges for currency in ("EUR", "GBP")),
        *(("gap", stage, cause) for stage, causes in gaps.items() for cause in causes.split()),
        *(("held", stage) for stage in STAGES),
        *((how, warmth) for how in ("kept off", "kept on") for warmth in ("hot", "warm", "cold")),
        *(
            (side, share)
            for side in ("offer", "bid")
            for share in ("undelivered", "biased", "both", "excluded")
        ),
        *((source, cod) for source in ("supplied", "estimated") for cod in ("simple", "complex")),
        *(
            "46 periods",
            "50 periods",
            "whole week",
            "blocked though partial",
            "two owners held",
            "unknown eve",
        ),
        *("profiled", "capped", "tied prices", "no CCP", "new year", "CIMB with a factor missing"),
        *("made whole", "covered by revenue", "negative CFC", "CNLR", "joined", "left", "passed over"),
    }
    assert wanted - set(seen) == set()


def corners_of(statement):
    tables, blocked = statement.published(partial_days=True)
    saturday = statement.days[-1]
    yield from (name for name, rows in tables.items() if rows)
    yield from ((row["charge"], row["currency"]) for row in tables["totals"])
    yield from (("gap", at[2], cause) for at, part in statement.parts.items() for cause in part.gaps)
    yield from (("held", row["stage"]) for row in tables["held"])
    yield from ((how, warmth) for row in tables["fixed_costs"] for how, warmth, _ in row["avoided"])
    yield from (row["source"] for row in tables["boas"])
    lengths = Counter((row["settlement_day"], row["unit_id"]) for row in tables["imbalance"])
    yield from (f"{length} periods" for length in lengths.values())
    for row in tables["bands"]:
        side = "offer" if row["quantity"] > 0 else "bid"
        shares = [name for name in ("undelivered", "biased", "excluded") if row.get(name)]
        yield row["source"], row["cod"]
        if row["qelig"] and shares:
            yield side, "both" if shares == ["undelivered", "biased"] else shares[-1]

    def acceptance(row):
        return row["unit_id"], row["period_start"], row["acceptance_time"]

    split = Counter()
    for row in tables["bands"]:
        split[acceptance(row)] += row["quantity"] * (row["source"] == "estimated")
    prices = Counter((*acceptance(row)[:2], row["pbo"]) for row in tables["bands"] if row["undelivered"])
    held = Counter((row["settlement_day"], row["resource_id"], row["stage"]) for row in tables["held"])
    paid = {row["unit_id"] for row in tables["fixed_costs"]}
    gaps = {at[1:] for at, part in statement.parts.items() if "offers" in part.gaps}
    corners = {
        "unknown eve": ("GU_STERLING", "cfc") in gaps and ("GU_STERLING", "cpremium") not in gaps,
        "whole week": not blocked and not held,
        "blocked though partial": blocked,
        "two owners held": 2 in held.values(),
        "capped": any(row["quantity"] < split[acceptance(row)] < 0 for row in tables["boas"]),
        "tied prices": max(prices.values()) > 1,
        "no CCP": any(row["ccp"] == 0 for row in tables["capacity_payments"]),
        "new year": any(
            r["ccp"] and f"{r['period_start']:%m-%d %H}" == "09-30 22" for r in tables["capacity_payments"]
        ),
        "CIMB with a factor missing": any(None in row.values() for row in tables["imbalance"]),
        "made whole": any(row["cmwp"] for row in tables["make_whole"]),
        "covered by revenue": any(row["cocmwp"] < row["crevmwp"] for row in tables["make_whole"]),
        "negative CFC": any(row["cfc"] < 0 for row in tables["fixed_costs"]),
        "CNLR": any(row["cnlr"] for row in tables["fixed_costs"]),
        "joined": any((statement.days[0], unit) not in lengths for unit in paid),
        "left": saturday not in blocked and (saturday, "GU_BANDS", "cimb") not in statement.parts,
        "passed over": any(
            (day, unit, "cpremium") not in statement.parts for day, unit in lengths if unit == "DSU"
        ),
    }
    yield from (name for name, reached in corners.items() if reached)
