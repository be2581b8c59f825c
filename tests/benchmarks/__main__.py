"""`make bench`: whole `semsettle` processes on a year of the market, each beside the floor in the same run.

The floor is polars reading the inputs as Parquet and writing them back.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import polars as pl

from pipeline.market.periods import DAY, Days, billing_period_of
from pipeline.market.results import AMOUNTS
from pipeline.settlement.home import Home
from tests.benchmarks import airflow, ingest, market, statements
from tests.benchmarks.measuring import ROUNDS, best, measure, show
from tests.support.command import SEMSETTLE

YEAR, TENTH = 365, 36
FLOOR = """
import sys, pathlib, polars as pl
for path in pathlib.Path(sys.argv[1]).iterdir():
    pl.read_parquet(path).write_parquet(pathlib.Path(sys.argv[2]))
"""


def unpublish(home):
    shutil.rmtree(home / "store" / "runs", ignore_errors=True)
    (home / "store" / "tallies" / "runs.json").unlink(missing_ok=True)


def best_run(home, days):
    """Each round starts with nothing published."""
    costs = []
    for _ in range(ROUNDS):
        unpublish(home)
        costs.append(measure(SEMSETTLE, "--home", home, "run", days.first, days.last))
    return min(costs)


def ingested(folder, days, *, all_stages=False):
    """A home with the market as one delivery for each table, and the folder of those files."""
    market.write(market.market(days, all_stages=all_stages), folder / "inputs")
    measure(SEMSETTLE, "--home", folder / "home", "ingest", folder / "inputs")
    if all_stages:
        (folder / "home" / "semsettle.toml").write_text('stages = "all"')
    return folder / "home", folder / "inputs"


def floor_of(inputs):
    floor = best(sys.executable, "-c", FLOOR, inputs, inputs.with_name("floor.parquet"))
    show("the floor", floor)
    return floor


def long_runs(folder):
    """Gives the floor of the three stages' inputs."""
    year = market.days(YEAR)
    home, inputs = ingested(folder / "all", YEAR, all_stages=True)
    floor, of_year = floor_of(inputs), best_run(home, year)
    show("run of the year, all stages", of_year, of_year.seconds / floor.seconds, 12)
    of_tenth = best_run(ingested(folder / "tenth", TENTH, all_stages=True)[0], market.days(TENTH))
    show(f"run of {TENTH} days, and the year beside it", of_tenth, of_year.seconds / of_tenth.seconds, 11)

    home, inputs = ingested(folder / "three", YEAR)
    floor, of_year = floor_of(inputs), best_run(home, year)
    show("run of the year, three stages", of_year, of_year.seconds / floor.seconds, 6)
    return floor


def daily_work(folder, floor):
    """On a store with a delivery for each Trading Day of each table of market data."""
    home, year = folder / "daily", market.days(YEAR)
    market.deliver(Home.at(home).store, market.market(YEAR), daily=True)
    library = best(sys.executable, "-c", "import great_expectations")
    show("import of Great Expectations", library, library.seconds / floor.seconds)
    cost = best_run(home, Days(year.last, year.last))
    show("run of the last day", cost, cost.seconds / floor.seconds, 1.5 + library.seconds / floor.seconds)

    unpublish(home)
    measure(SEMSETTLE, "--home", home, "run", year.first, year.last - DAY)
    runs = Home.at(home).store.runs
    charges = runs.scan(AMOUNTS, runs.current()).filter(pl.col("charge") == "CDIFFCNP").sort("period_start")
    day, period, cmu = charges.select("settlement_day", "period_start", "resource_id").last().collect().row(0)
    for work, target, *command in (
        ("explain, late in the year", 0.6, "explain", cmu, period.isoformat()),
        ("export of a day", 0.5, "export", "difference_charges", day),
        ("status of a day", 0.5, "status", day),
        ("report of a month", 3, "report", "2024-08-01", "2024-08-31", "--output", folder / "report.html"),
    ):
        cost = best(SEMSETTLE, "--home", home, *command)
        show(work, cost, cost.seconds / floor.seconds, target)
    airflow.main(Home.at(home), year.last, billing_period_of(year.last - DAY), floor)


if __name__ == "__main__":
    print(f"{os.cpu_count()} cores, and the best of {ROUNDS}")
    with tempfile.TemporaryDirectory() as temporary:
        daily_work(Path(temporary), long_runs(Path(temporary)))
    statements.main()
    ingest.main()
