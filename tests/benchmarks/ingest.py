"""`semsettle ingest` of a large clean CSV, beside polars turning the same file into Parquet.

Run it with `python -m tests.benchmarks.ingest [DAYS]`. Both sides are whole processes, run in turn.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl

from pipeline.market import exact
from pipeline.market.periods import TIME_FORMAT, Window
from tests.support.command import SEMSETTLE

UNITS = 330
ROUNDS = 3
TARGET = 2
# polars finds the types itself, and writes with its defaults. It is much faster if it leaves times as text.
FLOORS = {"with times parsed": True, "with times left as text": False}
POLARS = "import polars as pl, sys; pl.read_csv(sys.argv[1], try_parse_dates={}).write_parquet(sys.argv[2])"


def _noise(seed, below, scale):
    return exact.unscaled(pl.int_range(pl.len()).hash(seed) % below, scale)


def _unit_periods(rows):
    energy = {name: _noise(seed, 200_000, 3) for seed, name in enumerate(("qd", "qm", "qex", "qfpn"))}
    return rows.with_columns(**energy, qaa_mw=_noise(5, 400_000, 3), qavailo_mw=_noise(6, 400_000, 3), fss=1)


def _trades(rows):
    within_day = rows.gather_every(10).with_columns(
        market=pl.lit("ID"),
        trade_id=pl.lit("SEM-IDA1"),
        traded_at=pl.col("period_start") - timedelta(hours=5),
    )
    day_ahead = rows.with_columns(market=pl.lit("DA"), trade_id=pl.lit("SEM-DA"))
    trades = pl.concat([day_ahead, within_day], how="diagonal").sort("period_start", "unit_id")
    return trades.with_columns(quantity=_noise(7, 200_000, 3), price=_noise(8, 60_000, 2))


def _seconds(*command):
    """By the clock, and of CPU, which other work on the machine disturbs less."""
    before = os.times()
    subprocess.run(command, check=True, capture_output=True)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return after.elapsed - before.elapsed, cpu


def _best(rounds):
    return [min(each) for each in zip(*rounds, strict=True)]


def main(days=365):
    start = datetime(2023, 10, 1, tzinfo=UTC)
    periods = Window(start, start + timedelta(days=days)).periods().to_frame()
    units = pl.DataFrame({"unit_id": [f"GU_{400_000 + number}" for number in range(UNITS)]})
    with tempfile.TemporaryDirectory() as folder:
        file, copy, home = (Path(folder, name) for name in ("input.csv", "copy.parquet", "home"))
        for name, make in (("unit_periods", _unit_periods), ("trades", _trades)):
            make(periods.join(units, how="cross")).write_csv(file, datetime_format=TIME_FORMAT)
            ours, floors = [], {floor: [] for floor in FLOORS}
            for _ in range(ROUNDS):
                for floor, parse in FLOORS.items():
                    floors[floor].append(_seconds(sys.executable, "-c", POLARS.format(parse), file, copy))
                ours.append(_seconds(SEMSETTLE, "--home", home, "ingest", file))
                shutil.rmtree(home)
            clock, cpu = _best(ours)
            print(f"ingest of {name}, {file.stat().st_size / 1e6:.0f} MB: {clock:.2f} s, CPU {cpu:.2f} s")
            for floor, times in floors.items():
                their_clock, their_cpu = _best(times)
                print(
                    f"  polars {floor}: {their_clock:.2f} s, ratio {clock / their_clock:.2f}; "
                    f"CPU {their_cpu:.2f} s, ratio {cpu / their_cpu:.2f} (target {TARGET})"
                )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
