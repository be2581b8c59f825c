"""A snapshot: the input tables as a fixed set of deliveries makes them."""

from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import polars as pl
import polars.selectors as cs

from pipeline.market.periods import TIME, Days, Window, settlement_day_of
from pipeline.market.schema import Table
from pipeline.market.tables import BAND_VOLUMES, MARKET_DATA, OFFERS, PHYSICAL_NOTIFICATIONS, UNITS
from pipeline.store import files, merging, spellings
from pipeline.store.deliveries import Deliveries, Delivery

_ORIGIN: dict[str, pl.DataType] = {"line": pl.UInt32(), "sheet": pl.String()}


class SnapshotId(files.Record):
    """The first `deliveries` deliveries, less those that had been withdrawn or replaced."""

    deliveries: int
    withdrawn: tuple[str, ...] = ()

    def has(self, delivery_id: str) -> bool:
        return int(delivery_id[1:]) <= self.deliveries and delivery_id not in self.withdrawn

    def is_newer_than(self, other: "SnapshotId") -> bool:
        if self.deliveries != other.deliveries:
            return self.deliveries > other.deliveries
        # A withdrawal may bring deliveries back, but only earlier ones than the one that it takes out.
        return max({*self.withdrawn} ^ {*other.withdrawn}, default=None) in self.withdrawn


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
        self._unrecorded: dict[tuple[str, str], list[str]] = {}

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
        rows, respelt = self._scan(selection, alone, names)
        if respelt:  # one file may now have a key twice
            rows, overlapping = rows.clear(), list(filter(selection.may_be_in, self.deliveries))
        if not overlapping:
            return rows
        contested, _ = self._scan(selection, overlapping, [*names, "delivery"])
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
        return self._scan(selection, deliveries, [*selection.table.names, "delivery", *_ORIGIN])[0]

    def _scan(
        self, selection: _Selection, deliveries: list[Delivery], names: list[str]
    ) -> tuple[pl.DataFrame, bool]:
        """The rows with their ids as `units` spells them, and whether any id was spelt otherwise."""
        table, wanted = selection.table, selection.resources
        respelt = self._respellings(table, deliveries)
        if respelt and wanted is not None:
            asked = set(wanted)
            wanted = [each for each in {*asked, *respelt} if respelt.get(each, each) in asked]
        rows = self._as_delivered(replace(selection, resources=wanted), deliveries, names)
        if not respelt or not rows[str(table.resource)].is_in(list(respelt)).any():
            return rows, False
        rows = rows.with_columns(pl.col(str(table.resource)).replace(respelt))
        if table in (OFFERS, BAND_VOLUMES) and "delivery" in rows:  # their sets are not merged by key
            rows = rows.unique([*table.key, "delivery"], keep="last", maintain_order=True)
        return rows, True

    def _respellings(self, table: Table, deliveries: list[Delivery]) -> dict[str, str]:
        if table is UNITS or table.resource is None or not deliveries or not self._matches_any_case:
            return {}
        odd = self._uncapitalised(table, deliveries)
        if not odd and not self._lists_uncapitalised:
            return {}
        return spellings.respellings(self._units[table.resource].drop_nulls(), odd)

    @cached_property
    def _matches_any_case(self) -> bool:
        return self._held.get(self._held.ledger.id_of(self.id.deliveries)).any_case

    @cached_property
    def _units(self) -> pl.DataFrame:
        return self.read(UNITS)

    @cached_property
    def _lists_uncapitalised(self) -> bool:
        return bool(
            self._uncapitalised(UNITS, [each for each in self.deliveries if UNITS.name in each.tables])
        )

    def _uncapitalised(self, table: Table, deliveries: list[Delivery]) -> set[str]:
        """A delivery that did not record its spellings has its ids read, once."""
        unrecorded = [each for each in deliveries if each.tables[table.name].spellings is None]
        if unread := [each for each in unrecorded if (each.id, table.name) not in self._unrecorded]:
            ids = [name for name in spellings.IDS if name in table]
            found = spellings.uncapitalised(self._files(table, unread).select(ids).unique().collect())
            self._unrecorded |= {(each.id, table.name): found for each in unread}
        recorded = (each.tables[table.name].spellings for each in deliveries)
        return set().union(*filter(None, recorded), *(self._unrecorded[e.id, table.name] for e in unrecorded))

    def _as_delivered(
        self, selection: _Selection, deliveries: list[Delivery], names: list[str]
    ) -> pl.DataFrame:
        kept = selection.filter(self._files(selection.table, deliveries)).select(names)
        return kept.with_columns(cs.decimal().to_physical().cast(pl.Int64)).collect()

    def _files(self, table: Table, deliveries: list[Delivery]) -> pl.LazyFrame:
        schema = {**table.schema, **_ORIGIN}
        numbers = {str(self._held.table_file(d, table.name)): int(d.id[1:]) for d in deliveries}
        if not numbers:
            return pl.LazyFrame(schema={**schema, "delivery": pl.UInt32()})
        return pl.scan_parquet(
            list(numbers),
            schema=schema,
            missing_columns="insert",
            include_file_paths="file",
            glob=False,
            hive_partitioning=False,
        ).with_columns(delivery=pl.col("file").replace_strict(numbers, return_dtype=pl.UInt32))


def _by_overlap(table: Table, deliveries: list[Delivery]) -> tuple[list[Delivery], list[Delivery]]:
    """Split the deliveries: those that share no time with another need no merging, and the rest do."""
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
