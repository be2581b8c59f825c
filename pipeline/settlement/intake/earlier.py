"""How a file stands to what was delivered before it."""

from collections.abc import Iterable, Iterator
from datetime import datetime

import polars as pl

from pipeline.market.periods import stamp
from pipeline.market.schema import Table
from pipeline.market.tables import DELIVERED_TABLES, PHYSICAL_NOTIFICATIONS, STANDING_DATA, UNITS
from pipeline.readers.reading import Reading
from pipeline.readers.refusal import quoted
from pipeline.readers.semo.records import Edition
from pipeline.readers.shapes import labels, rows
from pipeline.store import merging, spellings
from pipeline.store.deliveries import Deliveries, Delivery
from pipeline.store.store import Store
from pipeline.wording import counted

_MOST_LISTED = 10


def _rows(held: Deliveries, deliveries: list[Delivery], table: Table) -> pl.DataFrame:
    """Give the deliveries' rows with all the table's columns, numbered in `delivery`."""
    frames = (
        pl.read_parquet(held.table_file(each, table.name), glob=False).with_columns(delivery=number)
        for number, each in enumerate(deliveries)
        if table.name in each.tables
    )
    return pl.concat([table.empty(), *frames], how="diagonal").select(*table.names, "delivery")


def still_counting(held: Deliveries, namesakes: list[Delivery], reading: Reading) -> Iterator[str]:
    """Warn of each table of standing data in which an earlier file of this name has more."""
    for table in STANDING_DATA:
        if not (earlier := [each for each in namesakes if table.name in each.tables]):
            continue
        old = merging.merged(table, _rows(held, earlier, table)).sort(table.order)
        new = pl.concat([table.empty(), reading.tables.get(table.name, table.empty())], how="diagonal")
        key = [name for name in merging.SETS.get(table, table.key) if isinstance(name, str)]
        on = [
            pl.col(k).str.to_uppercase() if k == table.resource and table is not UNITS else pl.col(k)
            for k in key
        ]
        # A cell that was emptied still counts too, since an empty cell replaces nothing.
        lacking = {
            name: old.drop_nulls(name).join(new.drop_nulls(name), on=on, how="anti").select(table.key)
            for name in table.names
        }
        gone = set(lacking[key[0]].rows())
        found = [_named(row) for row in lacking[key[0]].rows()]
        found += [
            f"{name} of {_named(row)}" for name in lacking for row in lacking[name].rows() if row not in gone
        ]
        if found:
            more = f", and {len(found) - _MOST_LISTED:,} more" if len(found) > _MOST_LISTED else ""
            yield (
                f"an earlier file of this name ({', '.join(each.id for each in earlier[-3:])}) has "
                f"{table.name} that this one lacks, and that still count: {'; '.join(found[:_MOST_LISTED])}"
                f"{more}. If they should go, ingest the file with --replace."
            )


def _named(key: tuple[object, ...]) -> str:
    return " ".join(stamp(part) if isinstance(part, datetime) else str(part) for part in key)


def yield_to_newer(held: Deliveries, edition: Edition, reading: Reading) -> None:
    """Take out of an older version of a report the rows that a newer one, which is held, has too."""
    newer = [
        each
        for each in held.counting()
        if each.dataset == edition.dataset and each.published and each.published > edition.published
    ]
    for name, frame in reading.tables.items():
        table = DELIVERED_TABLES[name]
        if not (near := [each for each in newer if _may_overlap(each, table, frame)]):
            continue
        theirs = _rows(held, near, table)
        if table is PHYSICAL_NOTIFICATIONS:
            pairs = frame.join(theirs, on="unit_id", suffix="_newer")
            theirs = pairs.filter(
                pl.col("start_time") < pl.col("end_time_newer"),
                pl.col("start_time_newer") < pl.col("end_time"),
            )
        reading.tables[name] = kept = frame.join(theirs, on=table.key, how="anti", maintain_order="left")
        if len(kept) < len(frame):
            reading.warnings.append(
                f"its PublishTime, {stamp(edition.published)}, is older than that of {near[-1].id} "
                f"({near[-1].name}). The newer version still counts, so "
                f"{counted(len(frame) - len(kept), 'row')} of this one filled nothing. --again would deliver "
                "it whole, over the newer."
            )


def _may_overlap(delivery: Delivery, table: Table, frame: pl.DataFrame) -> bool:
    held = delivery.tables.get(table.name)
    if held is None or held.first is None or held.last is None or frame.is_empty():
        return held is not None
    times = frame[str(table.time)]
    return (frame.get_column("end_time", default=times) >= held.first).any() and (times <= held.last).any()


def _units(store: Store, reading: Reading, replaced: list[Delivery]) -> pl.DataFrame:
    """Give the rows of `units` that are held and are not being replaced, and then the file's own."""
    now = store.snapshot().id
    out = (*now.withdrawn, *(each.id for each in replaced))
    held = store.snapshot(now.model_copy(update={"withdrawn": out})).read(UNITS)
    return pl.concat([held, reading.tables.get(UNITS.name, held.clear())], how="diagonal")


def other_currencies(store: Store, reading: Reading, replaced: list[Delivery]) -> Iterator[str]:
    """A unit's costs and offers are in its own currency, whichever currency their header names."""
    for source in reading.sources:
        table, named = DELIVERED_TABLES[source.table], labels.currencies(source.unit or "")
        is_either = len(labels.currencies(table[source.column].measure)) > 1
        if len(named) != 1 or not is_either or table.resource != UNITS.resource:
            continue
        frame = reading.tables[table.name].drop_nulls(source.column)
        ids = (frame.filter(sheet=source.sheet) if source.sheet else frame)["unit_id"].str.to_uppercase()
        units = _units(store, reading, replaced).group_by("unit_id").agg(pl.last("currency"))
        others = units.filter(
            pl.col("unit_id").str.to_uppercase().is_in(ids.implode()),
            pl.col("currency").fill_null("EUR") != named[0].upper(),
        )["unit_id"].sort()
        if len(others):
            yield (
                f"column {quoted(source.header)} is said to be in {named[0].upper()}, which is not the "
                f"currency of {', '.join(others.head(_MOST_LISTED))}. It was read in each unit's own."
            )


def require_one_spelling(store: Store, reading: Reading, replaced: list[Delivery]) -> None:
    """Rows whose ids differ only in case have one key, so they must agree, unless `units` lists both."""
    odd = [name for name, frame in reading.tables.items() if spellings.uncapitalised(frame)]
    if not odd and UNITS.name not in reading.tables:
        return
    units = _units(store, reading, replaced)
    if UNITS.name in reading.tables:
        for column in spellings.IDS:
            listed = spellings.alike(units[column].drop_nulls()).values()
            _warn_of_twins(reading, listed, "units lists each, so they are settled apart")
    for table in (DELIVERED_TABLES[name] for name in odd if name != UNITS.name):
        frame, column = reading.tables[table.name], str(table.resource)
        own, known = frame[column].unique(), units[column].drop_nulls()
        respelt = frame.with_columns(pl.col(column).replace(spellings.respellings(known, own)))
        rows.distinct(table, respelt, later_wins=False)
        unlisted = spellings.alike(own.filter(~own.str.to_uppercase().is_in(list(spellings.alike(known)))))
        _warn_of_twins(reading, unlisted.values(), "they will be one id if units lists only one of them")


def _warn_of_twins(reading: Reading, spelt: Iterable[list[str]], outcome: str) -> None:
    twins = [" and ".join(ids) for ids in spelt if len(ids) > 1]
    reading.warnings += [f"{ids} differ only in letter case; {outcome}." for ids in twins[:_MOST_LISTED]]
