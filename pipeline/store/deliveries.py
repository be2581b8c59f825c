"""Deliveries: each file as it was received, beside the tables that were read from it."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import BinaryIO

import polars as pl

from pipeline.market.periods import ranges, settlement_day, settlement_day_of
from pipeline.market.schema import Table
from pipeline.market.tables import DELIVERED_TABLES, MARKET_DATA, PHYSICAL_NOTIFICATIONS
from pipeline.store import files
from pipeline.store.ledger import Entry, Ledger

ORIGINAL = "original"


class DeliveredTable(files.Record):
    rows: int
    sha256: str
    # For market data, so that a run opens only the files that it needs.
    first: datetime | None = None
    last: datetime | None = None
    days: list[tuple[date, date]] = []  # the Settlement Days with rows, as ranges


class Delivery(Entry):
    name: str
    source: str  # the path or address that it came from
    sha256: str
    received_at: datetime
    # The options that it was read with.
    timezone: str | None = None
    decimal: str | None = None
    notes: list[str] = []
    reports: list[str] = []  # the SEMO reports found in it, such as BM-026; a person's own file has none
    tables: dict[str, DeliveredTable]


class Withdrawal(Entry):
    delivery: str
    withdrawn_at: datetime


@dataclass(frozen=True)
class Receipt:
    """Bytes that are safe inside the store, and not yet a delivery."""

    folder: Path
    sha256: str

    @property
    def original(self) -> Path:
        return self.folder / ORIGINAL


class Deliveries:
    def __init__(self, root: Path) -> None:
        self.ledger = Ledger(root, "deliveries", Delivery, "D")
        self.withdrawals = Ledger(root, "withdrawals", Withdrawal, "W")

    def get(self, delivery_id: str) -> Delivery:
        return self.ledger.get(delivery_id)

    def all(self) -> list[Delivery]:
        """In order of delivery, withdrawn ones included."""
        return self.ledger.all()

    def with_bytes(self, sha256: str) -> list[Delivery]:
        return [delivery for delivery in self.all() if delivery.sha256 == sha256]

    def original_file(self, delivery: Delivery) -> Path:
        return files.verified(self.ledger.folder / delivery.id / ORIGINAL, delivery.sha256)

    def table_file(self, delivery: Delivery, table: str) -> Path:
        path = self.ledger.folder / delivery.id / f"{table}.parquet"
        return files.verified(path, delivery.tables[table].sha256)

    @contextmanager
    def receiving(self, stream: BinaryIO) -> Iterator[Receipt]:
        """Copy first and read the copy, so that the tables come from the very bytes that are kept."""
        with self.ledger.staging() as folder:
            digest = hashlib.sha256()
            with (folder / ORIGINAL).open("wb") as copy:
                while block := stream.read(1 << 20):
                    digest.update(block)
                    copy.write(block)
            yield Receipt(folder, digest.hexdigest())

    def add(
        self,
        receipt: Receipt,
        tables: Mapping[str, pl.DataFrame],
        *,
        name: str,
        source: str,
        timezone: str | None = None,
        decimal: str | None = None,
        notes: Sequence[str] = (),
        reports: Sequence[str] = (),
        again: bool = False,
    ) -> Delivery | None:
        """Make the receipt a delivery. None if its bytes were delivered before, unless `again`.

        A frame has the table's key, any of its other columns, `line` (UInt32), and `sheet` if it has one.
        """
        written = {
            table: _write(DELIVERED_TABLES[table], frame, receipt.folder)
            for table, frame in tables.items()
            if not frame.is_empty()
        }
        with self.ledger.locked():
            if not again and self.with_bytes(receipt.sha256):
                return None
            delivery = Delivery(
                id=self.ledger.next_id(),
                name=name,
                source=source,
                sha256=receipt.sha256,
                received_at=datetime.now(UTC),
                timezone=timezone,
                decimal=decimal,
                notes=list(notes),
                reports=list(reports),
                tables=written,
            )
            self.ledger.commit(receipt.folder, delivery)
        return delivery

    def withdrawn(self) -> list[str]:
        return sorted(withdrawal.delivery for withdrawal in self.withdrawals.all())

    def withdraw(self, delivery: Delivery) -> None:
        ledger = self.withdrawals
        with ledger.locked():
            if delivery.id not in self.withdrawn():
                ledger.add(
                    Withdrawal(id=ledger.next_id(), delivery=delivery.id, withdrawn_at=datetime.now(UTC))
                )


def _write(table: Table, frame: pl.DataFrame, folder: Path) -> DeliveredTable:
    path = folder / f"{table.name}.parquet"
    files.write_parquet(frame, path)
    sha256 = files.checksum(path)
    if table not in MARKET_DATA or table.time is None:
        return DeliveredTable(rows=frame.height, sha256=sha256)
    if table is PHYSICAL_NOTIFICATIONS:
        first, last = frame.select(pl.min("start_time"), pl.max("end_time")).row(0)
        days = [(settlement_day_of(first), settlement_day_of(last - last.resolution))]
    else:
        times = frame.select(pl.col(table.time).unique())
        first, last = times.select(first=pl.min(table.time), last=pl.max(table.time)).row(0)
        touched = times.select(settlement_day(pl.col(table.time)).unique()).to_series()
        days = [(span.first, span.last) for span in ranges(touched)]
    return DeliveredTable(rows=frame.height, sha256=sha256, first=first, last=last, days=days)
