"""`make bench`: whole `semsettle` processes on a year of the market, each beside the floor in the same run.

The floor is polars reading the inputs as Parquet and writing them back.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from pipeline.rules.capacity.stages import Capacity

from pipeline.market.periods import DAY
from pipeline.market.results import DIFFERENCE_CHARGES
from pipeline.rules.versions import RuleDates
from pipeline.settlement.home import Home
from tests.benchmarks import ingest, market
from tests.reference import capacity as reference
from tests.reference.frames import given_rows, rows_of
from tests.support.command import SEMSETTLE

YEAR, TENTH, SLICE, ROUNDS = 365, 36, 2, 3
FLOOR = """
import sys, pathlib, polars as pl
for path in pathlib.Path(sys.argv[1]).iterdir():
    pl.read_parquet(path).write_parquet(pathlib.Path(sys.argv[2]))
"""
# A child's peak memory starts from its parent's, so it is measured under a small one.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    gigabytes: float

    def __str__(self):
        return f"{self.seconds:6.2f} s {self.gigabytes:5.2f} GB"


def measure(*command):
    done = subprocess.run([sys.executable, "-c", MEASURE, *map(str, command)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    seconds, peak = done.stdout.split()
    return Cost(float(seconds), int(peak) / (1e9 if sys.platform == "darwin" else 1e6))


def best(*command):
    return min(measure(*command) for _ in range(ROUNDS))


def best_run(home, *days):
    """Each round starts with nothing published."""
    costs = []
    for _ in range(ROUNDS):
        shutil.rmtree(home / "store" / "runs", ignore_errors=True)
        (home / "store" / "tallies" / "runs.json").unlink(missing_ok=True)
        costs.append(measure(SEMSETTLE, "--home", home, "run", *days))
    return min(costs)


def show(work, cost, base, target):
    ratio = cost.seconds / base.seconds
    verdict = "met" if ratio <= target else "MISSED"
    print(f"{work:<46}{cost} {ratio:6.2f} ×  (at most {target}: {verdict})")


def beside_the_reference(folder):
    home, days = Home.at(folder), market.days(SLICE)
    market.deliver(home.store, market.market(SLICE))
    snapshot, rule_dates = home.store.snapshot(), RuleDates.standard()
    rows = given_rows(snapshot)
    start = time.perf_counter()
    expected = reference.settle(rows, days, rule_dates.dates).difference_charges
    middle = time.perf_counter()
    found = Capacity(snapshot, days, rule_dates).difference_charges
    plain, ours = middle - start, time.perf_counter() - middle
    found = rows_of(DIFFERENCE_CHARGES.from_scaled(found).select(DIFFERENCE_CHARGES.exported))
    if found != [{name: row[name] for name in DIFFERENCE_CHARGES.exported} for row in expected]:
        sys.exit("The stages and the row-by-row reference disagree.")
    print(f"capacity stages, {SLICE} days: {ours:.2f} s; reference: {plain:.1f} s, {plain / ours:.0f} ×")


def main(folder):
    year, tables = market.days(YEAR), market.market(YEAR)
    print(f"{os.cpu_count()} cores; the best of {ROUNDS};", end=" ")
    print(", ".join(f"{tables[name].height:,} {name}" for name in ("unit_periods", "trades", "instructions")))
    whole, tenth, daily = (folder / name for name in ("whole", "tenth", "daily"))
    market.write(tables, folder / "inputs")
    market.write(market.market(TENTH), folder / "tenth-inputs")
    market.deliver(Home.at(daily).store, tables, daily=True)
    del tables
    measure(SEMSETTLE, "--home", whole, "ingest", folder / "inputs")
    measure(SEMSETTLE, "--home", tenth, "ingest", folder / "tenth-inputs")

    floor = best(sys.executable, "-c", FLOOR, folder / "inputs", folder / "floor.parquet")
    print(f"{'the floor':<46}{floor}")
    run_of_year = best_run(whole, year.first, year.last)
    show("run of the year", run_of_year, floor, 6)
    show("run of its last day, from daily deliveries", best_run(daily, year.last), floor, 2.5)

    measure(SEMSETTLE, "--home", daily, "run", year.first, year.last - DAY)
    charges = Home.at(daily).store.runs
    event = charges.scan(DIFFERENCE_CHARGES, charges.current()).filter(pl.col("cdiffcnp") < 0)
    day, period, cmu = (
        event.select("settlement_day", "period_start", "cmu_id").sort("period_start").last().collect().row(0)
    )
    for command in (
        ("export", "difference_charges", day),
        ("explain", cmu, period.isoformat()),
        ("status", day),
        ("calendar", day),
    ):
        show(f"{command[0]} of one day", best(SEMSETTLE, "--home", daily, *command), floor, 0.5)

    run_of_tenth = best_run(tenth, year.first, market.days(TENTH).last)
    print(f"{f'run of {TENTH} days':<46}{run_of_tenth}")
    show("run of the year, beside that", run_of_year, run_of_tenth, 12)
    beside_the_reference(folder / "slice")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
    ingest.main()
