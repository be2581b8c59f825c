"""A snapshot: the input tables as a fixed set of deliveries makes them."""

from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import polars as pl
import polars.selectors as cs

from pipeline.market.periods import TIME, Days, Window, settlement_day_of
from pipeline.market.schema import Table
from pipeline.market.tables import BAND_VOLUMES, MARKET_DATA, PHYSICAL_NOTIFICATIONS
from pipeline.store import files, merging
from pipeline.store.deliveries import Deliveries, Delivery

_ORIGIN: dict[str, pl.DataType] = {"line": pl.UInt32(), "sheet": pl.String()}


class SnapshotId(files.Record):
    """The first `deliveries` deliveries, less those that had been withdrawn."""

    deliveries: int
    withdrawn: tuple[str, ...] = ()

    def has(self, delivery_id: str) -> bool:
        return int(delivery_id[1:]) <= self.deliveries and delivery_id not in self.withdrawn

    def is_newer_than(self, other: "SnapshotId") -> bool:
        return self.deliveries > other.deliveries or len(self.withdrawn) > len(other.withdrawn)


@dataclass(frozen=True)
class _Selection:
    table: Table
    window: Window | None
    resources: Collection[str] | None
    periods: Sequence[datetime] | None = None  # sorted

    def may_be_in(self, delivery: Delivery) -> bool:
        held = delivery.tables.get(self.table.name)
        if held is None or held.first is None or held.last is None:
            return held is not None
        if self.window and (held.last < self.window.start or held.first >= self.window.end):
            return False
        if self.periods is None:
            return True
        at = bisect_left(self.periods, held.first)
        return at < len(self.periods) and self.periods[at] <= held.last

    def filter(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        if self.resources is not None and self.table.resource:
            rows = rows.filter(pl.col(self.table.resource).is_in(list(self.resources)))
        if self.table not in MARKET_DATA or self.table.time is None:
            return rows
        time = pl.col(self.table.time)
        if self.window and self.table is PHYSICAL_NOTIFICATIONS:
            return rows.filter(time < self.window.end, pl.col("end_time") > self.window.start)
        if self.window:
            rows = rows.filter(self.window.holds(time))
        if self.periods is not None:
            rows = rows.filter(time.is_in(pl.Series(self.periods, dtype=TIME).implode()))
        return rows


class Snapshot:
    def __init__(self, held: Deliveries, snapshot_id: SnapshotId) -> None:
        self.id = snapshot_id
        self._held = held

    @cached_property
    def deliveries(self) -> list[Delivery]:
        ids = map(self._held.ledger.id_of, range(1, self.id.deliveries + 1))
        return [self._held.get(each) for each in ids if each not in self.id.withdrawn]

    def read(
        self,
        table: Table,
        window: Window | None = None,
        *,
        resources: Collection[str] | None = None,
        periods: Collection[datetime] | None = None,
        columns: Collection[str] | None = None,
    ) -> pl.DataFrame:
        """See `Inputs.read`."""
        if table is PHYSICAL_NOTIFICATIONS:
            return self._notifications(window, resources).drop("delivery", *_ORIGIN)
        selection = _Selection(table, window, resources, None if periods is None else sorted(periods))
        names = [name for name in table.names if columns is None or name in columns or name in table.key]
        if table is BAND_VOLUMES:
            return self._standing_sets(selection).select(names)
        alone, overlapping = _by_overlap(table, list(filter(selection.may_be_in, self.deliveries)))
        rows = self._scan(selection, alone, names)
        if not overlapping:
            return rows
        contested = self._scan(selection, overlapping, [*names, "delivery"])
        return pl.concat([rows, merging.merged(table, contested).select(names)])

    def rows(
        self,
        table: Table,
        window: Window | None = None,
        *,
        resources: Collection[str] | None = None,
        periods: Collection[datetime] | None = None,
    ) -> pl.DataFrame:
        """The rows behind `read`, in order of delivery, each with its `delivery` id, `line` and `sheet`.

        A cell's origin is the last row that fills it. Replaced sets and notifications are left out.
        """
        selection = _Selection(table, window, resources, None if periods is None else sorted(periods))
        if table is PHYSICAL_NOTIFICATIONS:
            rows = self._notifications(window, resources)
        else:
            rows = self._standing_sets(selection) if table in merging.SETS else self._delivered(selection)
        ids = {str(number): self._held.ledger.id_of(number) for number in rows["delivery"].unique()}
        return rows.sort("delivery", "line").with_columns(pl.col("delivery").cast(pl.String).replace(ids))

    def _standing_sets(self, selection: _Selection) -> pl.DataFrame:
        """A set may have been replaced by rows at other times of its day, so whole days are read."""
        wider, window = selection, selection.window
        if selection.table is BAND_VOLUMES:
            days = window and Days(settlement_day_of(window.start), settlement_day_of(window.end))
            wider = _Selection(selection.table, days.window if days else None, selection.resources)
        return selection.filter(merging.latest_sets(selection.table, self._delivered(wider)).lazy()).collect()

    def _notifications(self, window: Window | None, resources: Collection[str] | None) -> pl.DataFrame:
        segments = self._delivered(_Selection(PHYSICAL_NOTIFICATIONS, window, resources))
        if window and not segments.is_empty():
            # A segment that reaches out of the window may have been replaced out there.
            reach = Window(*segments.select(pl.min("start_time"), pl.max("end_time")).row(0))
            if not window.covers(reach):
                segments = self._delivered(_Selection(PHYSICAL_NOTIFICATIONS, reach, resources))
        stretches = merging.surviving_stretches(segments)
        if window is None:
            return stretches
        return stretches.filter(pl.col("from_time") < window.end, pl.col("to_time") > window.start)

    def _delivered(self, selection: _Selection) -> pl.DataFrame:
        deliveries = list(filter(selection.may_be_in, self.deliveries))
        return self._scan(selection, deliveries, [*selection.table.names, "delivery", *_ORIGIN])

    def _scan(self, selection: _Selection, deliveries: list[Delivery], names: list[str]) -> pl.DataFrame:
        schema = {**selection.table.schema, **_ORIGIN}
        numbers = {str(self._held.table_file(d, selection.table.name)): int(d.id[1:]) for d in deliveries}
        if numbers:
            rows = pl.scan_parquet(
                list(numbers),
                schema=schema,
                missing_columns="insert",
                include_file_paths="file",
                glob=False,
                hive_partitioning=False,
            ).with_columns(delivery=pl.col("file").replace_strict(numbers, return_dtype=pl.UInt32))
        else:
            rows = pl.LazyFrame(schema={**schema, "delivery": pl.UInt32()})
        kept = selection.filter(rows).select(names)
        return kept.with_columns(cs.decimal().to_physical().cast(pl.Int64)).collect()


def _by_overlap(table: Table, deliveries: list[Delivery]) -> tuple[list[Delivery], list[Delivery]]:
    """Those that share no time with another, and so need no merging; and the rest, in order."""
    if table not in MARKET_DATA:
        return (deliveries, []) if len(deliveries) < 2 else ([], deliveries)
    held = ((delivery.tables[table.name], delivery.id) for delivery in deliveries)
    spans = sorted((rows.first, rows.last, name) for rows, name in held if rows.first and rows.last)
    contested: set[str] = set()
    furthest: tuple[datetime, str] | None = None
    for first, last, name in spans:
        if furthest and first <= furthest[0]:
            contested |= {name, furthest[1]}
        furthest = max(furthest or (last, name), (last, name))
    return [d for d in deliveries if d.id not in contested], [d for d in deliveries if d.id in contested]
