"""A file's rows as a whole: in order of week, one to a key, and with ranges that run forward."""

from typing import Any

import polars as pl

from pipeline.market.periods import stamp
from pipeline.market.schema import Table
from pipeline.market.tables import INSTRUCTIONS, MARKET_DATA, PHYSICAL_NOTIFICATIONS
from pipeline.readers.containers.grid import LINE
from pipeline.readers.refusal import Refusal, place, quoted

_RANGES = (("valid_from", "valid_to"), ("first_day", "last_day"), ("start_time", "end_time"))
_ROWS_AT_A_TIME = 100_000  # hashing copies its rows
_WEEK = 7 * 86_400 * 10**6  # microseconds
_Row = dict[str, Any]
Week = tuple[int, pl.DataFrame]


def by_week(table: Table, block: pl.DataFrame) -> list[Week]:
    """Market data is stored week by week, however the file is sorted, so that a run reads only its part."""
    if table not in MARKET_DATA or table.time is None or block.is_empty():
        return [(0, block)]
    weeks = (block[table.time].to_physical() // _WEEK).cast(pl.Int16)
    if not weeks.is_sorted():
        order = weeks.to_frame().select(pl.arg_sort_by(table.time, maintain_order=True)).to_series()
        block, weeks = block[order], weeks[order]
    found, start = [], 0
    for length, week in weeks.rle().struct.unnest().iter_rows():
        found.append((week, block.slice(start, length)))
        start += length
    return found


def in_order(weeks: list[Week]) -> pl.DataFrame:
    """Rows with one key are in one week, and so keep the file's order."""
    return pl.concat([rows for _, rows in sorted(weeks, key=lambda week: week[0])], how="diagonal")


def distinct(table: Table, rows: pl.DataFrame, *, later_wins: bool) -> tuple[pl.DataFrame, int]:
    """Keep one row for each key, and count the rows that gave way to one that they disagree with."""
    if table is INSTRUCTIONS or not table.key or rows.is_empty():
        return rows, 0
    # Hashes are far quicker to compare than keys, and equal keys have equal hashes.
    hashes = pl.concat(part.hash_rows() for part in rows.select(table.key).iter_slices(_ROWS_AT_A_TIME))
    ordered = hashes.sort()
    twice = ordered.slice(1).filter(ordered.slice(1) == ordered.head(-1))
    if twice.is_empty():
        return rows, 0
    repeated = hashes.is_in(twice.implode())
    contested = rows.filter(repeated)
    names = [name for name in table.names if name in rows and name not in table.key]
    if not later_wins:
        _require_agreement(table, contested, names)
    elif "qm" in contested:
        # The meter report repeats readings, at times as 0, and a reading beats a 0 in any order.
        contested = contested.sort(pl.col("qm").ne_missing(0), maintain_order=True)
    merged = contested.group_by(table.key, maintain_order=True).agg(pl.all().last(ignore_nulls=True))
    differs = (pl.col(name) != pl.col(name).last(ignore_nulls=True).over(table.key) for name in names)
    replaced = contested.select(pl.any_horizontal(False, *differs).sum()).item() if later_wins else 0
    return pl.concat([rows.filter(~repeated), merged.select(rows.columns)]), replaced


def _require_agreement(table: Table, rows: pl.DataFrame, names: list[str]) -> None:
    for name in names:
        filled = rows.drop_nulls(name)
        differing = filled.filter(pl.col(name) != pl.col(name).first().over(table.key))
        for second in differing.head(1).iter_rows(named=True):
            first = filled.filter(pl.col(key).eq_missing(second[key]) for key in table.key).row(0, named=True)
            key = ", ".join(_shown(second[key]) for key in table.key if second[key] is not None)
            raise Refusal(
                f"{_place(first)} and {_place(second)} are both for {key}, and differ in column {name}: "
                f"{quoted(_shown(first[name]))} and {quoted(_shown(second[name]))}. Keep one."
            )


def require_forward(table: Table, rows: pl.DataFrame) -> None:
    for start, end in _RANGES:
        if start in rows and end in rows:
            segment = table is PHYSICAL_NOTIFICATIONS
            backward = pl.col(end) <= pl.col(start) if segment else pl.col(end) < pl.col(start)
            for row in rows.filter(backward).head(1).iter_rows(named=True):
                raise Refusal(
                    f"{_place(row)}, column {end}: {quoted(_shown(row[end]))} is "
                    f"{'not after' if segment else 'before'} {start}, {_shown(row[start])}"
                    + (f", so this segment of {row['unit_id']} runs backwards." if segment else ".")
                )


def require_no_overlap(segments: pl.DataFrame) -> None:
    segments = segments.sort("unit_id", "start_time")
    same_unit = segments["unit_id"] == segments["unit_id"].shift()
    for at in (same_unit & (segments["start_time"] < segments["end_time"].shift())).arg_true():
        earlier, later = segments.row(at - 1, named=True), segments.row(at, named=True)
        raise Refusal(
            f"{_place(later)}, column start_time: {quoted(stamp(later['start_time']))} makes this segment of "
            f"{later['unit_id']} overlap the one on {_place(earlier)}, which ends at "
            f"{stamp(earlier['end_time'])}."
        )


def _place(row: _Row) -> str:
    return place(row[LINE], row.get("sheet"))


def _shown(value: Any) -> str:
    return stamp(value) if hasattr(value, "tzinfo") else str(value)
