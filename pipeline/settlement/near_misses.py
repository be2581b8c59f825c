"""Ids that `units` does not list, the listed ids that they may be meant for, and what that explains."""

import re
from functools import lru_cache
from typing import Any

import polars as pl

from pipeline.market import tables
from pipeline.market.inputs import Inputs
from pipeline.market.periods import Days, settlement_day
from pipeline.market.results import FINDINGS
from pipeline.market.schema import DATE, TEXT, Column, Table
from pipeline.store.snapshot import Snapshot

NEAR_MISS = "near_miss_id"
# These are about missing data, though neither their names nor their messages say "missing".
_LACKS = ("fndds_deemed_zero", "no_stop_loss_limits", "starts_not_assessed", "trades_not_loaded")

IDS = Table(
    "ids",
    "A row per Settlement Day, table and id that is not listed.",
    (
        Column("settlement_day", DATE, "The Settlement Day.", key=True),
        Column("table", TEXT, "Where the id is.", key=True),
        Column("id", TEXT, "The id as it was delivered.", key=True),
        Column("resource_id", TEXT, "The listed id that it nearly is, or else the id itself.", key=True),
        Column("listed", TEXT, "`nearly` or `no`."),
    ),
    resource="resource_id",
)


def unlisted_ids(inputs: Inputs, days: Days, source: Snapshot | None) -> pl.LazyFrame:
    """List unlisted ids in standing data, and near misses in the market data of a person's own files."""
    units, window = inputs.read(tables.UNITS), days.window
    rows: list[tuple[Any, ...]] = []
    own = [each for each in source.deliveries if not each.reports] if source else []
    for table in tables.INPUT_TABLES.values():
        standing = table in tables.STANDING_DATA
        files = [each.id for each in own if table.name in each.tables]
        if not table.resource or units.is_empty() or not (standing or files):
            continue
        listed = set(units[table.resource].drop_nulls())
        unlisted = set(inputs.read(table, window, columns=())[table.resource].unique()) - listed
        near = [(each, meant) for each in unlisted for meant in listed if is_near_miss(each, meant)]
        if standing:
            named = [(*pair, "nearly") for pair in near]
            named += [(each, each, "no") for each in unlisted - {each for each, _ in near}]
            rows += [(day, table.name, *each) for each in named for day in days]
        elif source and near:
            given = source.rows(table, window, resources={each for pair in near for each in pair})
            misses = _misses(table, given.filter(pl.col("delivery").is_in(files)), near)
            rows += [(max(day, days.first), table.name, *pair, "nearly") for day, *pair in misses]
    return pl.LazyFrame(sorted(rows), schema=IDS.schema, orient="row")


def _misses(table: Table, rows: pl.DataFrame, near: list[tuple[str, str]]) -> list[tuple[Any, ...]]:
    """Two ids that differ only in their numbers are two units, where one file has both at the same time."""
    rows = rows.select("delivery", id=table.resource, time=table.time)
    pairs = pl.DataFrame(near, schema=["id", "meant"], orient="row")
    numbered_alike = pl.col("id").str.replace_all(r"\d", "") == pl.col("meant").str.replace_all(r"\d", "")
    beside = rows.rename({"id": "meant"}).with_columns(alike=True)
    misses = (
        rows.join(pairs, on="id")
        .with_columns(alike=numbered_alike)
        .join(beside, on=beside.columns, how="anti")
    )
    return misses.select(settlement_day(pl.col("time")), "id", "meant").unique().rows()


@lru_cache(maxsize=1 << 17)
def is_near_miss(given: str, listed: str) -> bool:
    """Say whether two ids differ by at most one character or one swap, apart from case and punctuation."""
    one, other = (re.sub(r"[\W_]", "", each.casefold()) for each in (given, listed))
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    swapped = one[1::-1] + one[2:]
    return other in (one[1:], swapped) or other[1:] in (one, one[1:])


def with_near_misses(findings: pl.DataFrame) -> pl.DataFrame:
    """Each message about a resource's missing data begins with that day's near miss of its id, if any."""
    near = findings.filter(pl.col("check") == NEAR_MISS)
    if near.is_empty():
        return findings
    check, message, meant, said = (pl.col(name) for name in ("check", "message", "meant", "said"))
    lacks = check.is_in(_LACKS) | pl.concat_str(check, message).str.contains("missing")
    # A CMU's message names the unit whose data is missing.
    names = {each: rf"(^|\W){pl.escape_regex(each)}(\W|$)" for each in near["resource_id"].drop_nulls()}
    pattern = meant.replace_strict(names, default=None, return_dtype=pl.String)
    leads = (
        findings.filter(lacks, check != NEAR_MISS)
        .join(near.select("settlement_day", meant="resource_id", said="message"), on="settlement_day")
        .filter((pl.col("resource_id") == meant) | message.str.contains(pattern))
        .filter(~message.str.contains(said, literal=True))
        .group_by(FINDINGS.key)
        .agg(said.sort().str.join(" "))
    )
    return (
        findings.join(leads, on=FINDINGS.key, how="left", nulls_equal=True, maintain_order="left")
        .with_columns(message=pl.concat_str(said, message, separator=" ", ignore_nulls=True))
        .drop("said")
    )
