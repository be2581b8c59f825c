"""How a later delivery replaces an earlier one. Rows come in order of delivery, numbered in `delivery`."""

import polars as pl

from pipeline.market.periods import settlement_day
from pipeline.market.schema import Table
from pipeline.market.tables import BAND_VOLUMES, INSTRUCTIONS, OFFERS

# In these tables a delivery replaces a whole set of rows, and not single cells.
SETS: dict[Table, list[str | pl.Expr]] = {
    INSTRUCTIONS: ["unit_id", "effective_time"],
    OFFERS: ["unit_id", "start_time", "cod"],
    BAND_VOLUMES: ["unit_id", settlement_day(pl.col("period_start"))],
}


def merged(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    if table in SETS:
        return latest_sets(table, rows).drop("delivery")
    return rows.drop("delivery").group_by(table.key).agg(pl.all().last(ignore_nulls=True))


def latest_sets(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(pl.col("delivery") == pl.col("delivery").max().over(SETS[table]))


def surviving_stretches(segments: pl.DataFrame) -> pl.DataFrame:
    """A row for each stretch, `from_time` to `to_time`, of a segment that no later one covers.

    The segment keeps its own ends, so that the line between them is not bent by rounding.
    """
    starts = segments.select("unit_id", "start_time", "end_time").sort("start_time")
    if not starts.select((pl.col("start_time") < pl.col("end_time").shift()).over("unit_id").any()).item():
        return segments.with_columns(from_time="start_time", to_time="end_time")
    segments = segments.with_row_index("segment")
    ends = pl.concat(segments.select("unit_id", time=end) for end in ("start_time", "end_time"))
    cuts = ends.unique().sort("unit_id", "time").with_row_index("cut")
    pieces = (
        segments.select("segment", "unit_id", "start_time", "end_time")
        .join(cuts.rename({"time": "start_time", "cut": "first"}), on=["unit_id", "start_time"])
        .join(cuts.rename({"time": "end_time", "cut": "last"}), on=["unit_id", "end_time"])
        .select("segment", cut=pl.int_ranges("first", "last"))
        .explode("cut")
        .group_by("cut")
        .agg(pl.max("segment"))
        .sort("cut")
    )
    times = pl.lit(cuts["time"])
    stretches = (
        pieces.group_by("segment", stretch=pl.col("segment").rle_id())
        .agg(first=pl.min("cut"), last=pl.max("cut") + 1)
        .select("segment", from_time=times.gather(pl.col("first")), to_time=times.gather(pl.col("last")))
    )
    return segments.join(stretches, on="segment").drop("segment")
