"""A seeded, made-up market: 330 units in 220 CMUs, 60 of them profiled from their instructions.

`python -m tests.benchmarks.market FOLDER [DAYS]` writes it as Parquet files that `semsettle ingest` takes.
"""

import io
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.market import exact
from pipeline.market.periods import DAY, Days, Window, period_frame, trading_day
from pipeline.market.tables import INPUT_TABLES, MARKET_DATA

FIRST_DAY = date(2023, 10, 1)
UNITS, CMUS, PROFILED, PARTICIPANTS = 330, 220, 60, 24
STRIKE = 500_00
_MINUTE = timedelta(minutes=1)


def days(count):
    return Days(FIRST_DAY, FIRST_DAY + DAY * (count - 1))


def market(count=365, seed=1, *, all_stages=False):
    """Each input table for so many Settlement Days, as a reader would give it."""
    random, span = np.random.default_rng(seed), days(count)
    units = _units(random)
    periods = period_frame(Window(span.trading_window.start, span.window.end).periods())
    prices = _prices(random, periods)
    rows = prices.select("period_start", "pimb").join(units, how="cross", maintain_order="left_right")
    rows = rows.with_columns(sold=pl.col("size") * pl.Series(random.integers(0, 500, rows.height)))
    tables = {
        **_standing_data(random, units, span),
        "prices": prices,
        "unit_periods": _unit_periods(random, rows),
        "trades": _trades(random, rows),
        **_dispatch(random, units.filter("profiled"), span),
    }
    if all_stages:
        tables["offers"] = _offers(random, units.filter("profiled"), span)
        tables["start_costs"] = tables["start_costs"].with_columns(no_load_cost=900_00)
        tables["unit_periods"] = tables["unit_periods"].with_columns(
            loss_factor=960_000 + pl.col("number") * 150
        )
    return {name: _as_read(INPUT_TABLES[name], frame) for name, frame in tables.items()}


def _as_read(table, frame):
    return frame.select(
        pl.col(column.name).cast(column.kind.dtype)
        if column.kind.scale is None
        else exact.unscaled(pl.col(column.name), column.kind.scale)
        for column in table.columns
        if column.name in frame
    )


def _units(random):
    number, cmu = pl.col("number"), pl.col("number") % CMUS
    kind = pl.when(cmu >= CMUS - 2).then(pl.lit("interconnector")).otherwise(pl.lit("generator"))
    return pl.DataFrame({"number": range(UNITS), "size": random.integers(20, 400, UNITS)}).with_columns(
        unit_id=pl.format("GU_{}", 400_000 + number),
        valid_from=FIRST_DAY,
        cmu_id=pl.format("CMU_{}", 1000 + cmu),
        participant=pl.format("PT_{}", 100 + cmu % PARTICIPANTS),
        kind=pl.when(cmu.is_between(PROFILED, PROFILED + 54)).then(pl.lit("dsu")).otherwise(kind),
        currency=pl.when(cmu % PARTICIPANTS < 5).then(pl.lit("GBP")).otherwise(pl.lit("EUR")),
        profiled=number < PROFILED,
    )


def _standing_data(random, units, span):
    cmus = units.group_by("cmu_id", maintain_order=True).agg(
        pl.first("currency", "valid_from"), mw=pl.sum("size") * 1000
    )
    profiled = units.filter("profiled")
    return {
        "units": units,
        "strike_prices": pl.DataFrame(
            {"valid_from": [FIRST_DAY - DAY], "valid_to": span.last, "pstr": STRIKE}
        ),
        "capacity_register": cmus.with_columns(
            contract_id=pl.lit("T-4"),
            valid_to=span.last + DAY * 366,
            qc_mw=pl.col("mw") * 8 // 10,
            # Some are cheap enough for their stop-loss limits to bind.
            pcp=pl.Series(random.integers(5_000_00, 60_000_00, CMUS)),
            xrcd=pl.when(pl.col("currency") == "GBP").then(870_000),
        ),
        "capacity_units": cmus.with_columns(
            qccommiss_mw="mw", qcderateg_mw=pl.col("mw") * 9 // 10, fderate=900_000
        ),
        "exchange_rates": pl.DataFrame(
            {
                "trading_day": list(span.trading_days),
                "gbp_per_eur": random.integers(840_000, 880_000, len(span) + 1),
            }
        ),
        "start_costs": profiled.with_columns(
            hot_cost=8_000_00, warm_cost=15_000_00, cold_cost=30_000_00, hot_hours=8_000, warm_hours=48_000
        ),
        "ramp_rates": profiled.join(
            pl.DataFrame({"from_mw": [0, 60_000], "rate": [4_000, 9_000]}), how="cross"
        ).with_columns(up_mw_per_min="rate", down_mw_per_min=pl.col("rate") + 2_000),
    }


def _prices(random, periods):
    count = periods.height
    high, usual = random.integers(STRIKE + 1, 3_000_00, count), random.integers(20_00, 300_00, count)
    return periods.with_columns(
        pimb=pl.Series(np.where(random.random(count) < 0.01, high, usual)),
        fsqc=pl.Series(random.integers(500_000, 1_000_000, count)),
    )


def _unit_periods(random, rows):
    off = pl.col("profiled") & ~pl.col("period_start").dt.hour().is_between(6, 20)
    qd = pl.when(off).then(0).otherwise(pl.col("sold") + 1)
    return rows.with_columns(
        qd=qd,
        qm=qd * pl.Series(random.integers(950, 1050, rows.height)) // 1000,
        qavailo_mw=pl.col("size") * 1000,
        fss=pl.Series(np.where(random.random(rows.height) < 0.03, 0, 1_000_000)),
        cod=pl.when("profiled").then(pl.lit("complex")),
    )


def _trades(random, rows):
    day_ahead = rows.select(
        "unit_id",
        "period_start",
        market=pl.lit("DA"),
        trade_id=pl.lit("DA"),
        quantity="sold",
        price=pl.col("pimb") * 6 // 10,
    )
    some = rows.filter(random.random(rows.height) < 0.1)
    within_day = some.select(
        "unit_id",
        "period_start",
        market=pl.when(pl.Series(random.random(some.height) < 0.7))
        .then(pl.lit("ID"))
        .otherwise(pl.lit("BM")),
        trade_id=pl.lit("WD"),
        traded_at=pl.col("period_start") - _MINUTE * 90,
        quantity=pl.col("size") * pl.Series(random.integers(-50, 100, some.height)),
        price=pl.col("pimb") * 9 // 10,
    )
    return pl.concat([day_ahead, within_day], how="diagonal").sort("period_start", maintain_order=True)


def _dispatch(random, units, span):
    """Each day a SYNC at about 06:00, an MWOF every 70 minutes or so, and a DESY: 14 rows a unit."""
    midnight = pl.col("day").cast(pl.Datetime("us", "UTC"))
    unit_days = pl.DataFrame({"day": list(Days(span.first - DAY, span.last + DAY))}).join(units, how="cross")
    steps = pl.DataFrame({"step": [0, *range(13)], "code": ["SYNC", *["MWOF"] * 12, "DESY"]})
    rows = unit_days.join(steps, how="cross", maintain_order="left_right")
    late = np.repeat(random.integers(0, 25, unit_days.height), steps.height)
    effective = midnight + pl.duration(minutes=360 + pl.col("step") * 70 + pl.Series(late))
    instructions = rows.with_columns(
        effective_time=effective,
        issue_time=effective - _MINUTE * 10,
        target_mw=pl.when(pl.col("code") == "MWOF")
        .then(pl.col("size") * pl.Series(random.integers(300, 1000, rows.height)))
        .otherwise(0),
    )
    shape = pl.DataFrame(
        [(0, 6, 0, 0), (6, 7, 0, 700), (7, 19, 700, 700), (19, 20, 700, 0), (20, 24, 0, 0)],
        schema=["from", "to", "first", "last"],
        orient="row",
    )
    # On half of its days the market would not have run the unit.
    in_market = unit_days.with_columns(pl.col("size") * pl.Series(random.integers(0, 2, unit_days.height)))
    notifications = in_market.join(shape, how="cross", maintain_order="left_right").with_columns(
        start_time=midnight + pl.duration(hours="from"),
        end_time=midnight + pl.duration(hours="to"),
        start_mw=pl.col("size") * pl.col("first"),
        end_mw=pl.col("size") * pl.col("last"),
    )
    return {"instructions": instructions, "physical_notifications": notifications}


def _offers(random, units, span):
    """A complex set of five bands for each unit and Trading Day."""
    starts = pl.DataFrame({"start_time": [Days(day, day).trading_window.start for day in span.trading_days]})
    rows = starts.join(units, how="cross").join(pl.DataFrame({"band": range(1, 6)}), how="cross")
    price = pl.col("band") * 40_00 + pl.Series(random.integers(0, 30_00, rows.height))
    return rows.with_columns(
        cod=pl.lit("complex"),
        up_to_mw=pl.col("size") * pl.col("band") * 200,
        inc_price=price,
        dec_price=price - 10_00,
    )


def write(tables, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in tables.items():
        frame.write_parquet(folder / f"{name}.parquet")


def deliver(store, tables, *, daily=False):
    """Straight into a store: a delivery for each table, or for each Trading Day of each market table."""
    for name, frame in tables.items():
        table = INPUT_TABLES[name]
        pieces = [frame]
        if daily and table in MARKET_DATA:
            by_day = frame.with_columns(day=trading_day(pl.col(table.time)))
            pieces = by_day.partition_by("day", include_key=False)
        for number, piece in enumerate(pieces):
            file = f"{name}-{number}.parquet"
            with store.deliveries.receiving(io.BytesIO(file.encode())) as receipt:
                store.deliveries.add(receipt, {name: piece.with_row_index("line", 1)}, name=file, source="")


if __name__ == "__main__":
    write(market(*map(int, sys.argv[2:])), Path(sys.argv[1]))
