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
from pipeline.market.tables import DELIVERED_TABLES, MARKET_DATA, OPERATOR_LINES, PHYSICAL_NOTIFICATIONS
from pipeline.store import files, spellings
from pipeline.store.ledger import Entry, Ledger

ORIGINAL = "original"
_MOST_SPELLINGS = 1_000


class DeliveredTable(files.Record):
    rows: int
    sha256: str
    # For market data, so that a run opens only the files that it needs.
    first: datetime | None = None
    last: datetime | None = None
    days: list[tuple[date, date]] = []  # the Settlement Days with rows, as ranges
    # The days of the operator's lines are kept apart, so that they never pass for days with market data.
    about: list[tuple[date, date]] = []
    # Its ids that are not all in capitals. It is None where they were not recorded, or are too many.
    spellings: list[str] | None = None


class Provenance(files.Record):
    """How a file came, and the options that it was read with."""

    timezone: str | None = None
    decimal: str | None = None
    variable: str | None = None
    columns: dict[str, str] = {}
    by: str | None = None  # who delivered it, where that is known
    archive: str | None = None  # the name of the zip that it was in
    # What a SEMO report says of itself.
    dataset: str | None = None
    published: datetime | None = None


class Delivery(Provenance, Entry):
    name: str
    source: str  # the path or address that it came from
    sha256: str
    received_at: datetime
    notes: list[str] = []
    reports: list[str] = []  # the SEMO reports found in it, such as BM-026; a person's own file has none
    replaces: list[str] = []  # the deliveries that stop counting with it
    # From this delivery on, ids match in any letter case. A snapshot that ends before it reads as it did.
    any_case: bool = False
    tables: dict[str, DeliveredTable]

    @property
    def is_evidence(self) -> bool:
        """Whether it holds the operator's lines, and no input."""
        return self.tables.keys() == {OPERATOR_LINES.name}


class Withdrawal(Entry):
    delivery: str
    withdrawn_at: datetime
    by: str | None = None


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
        """They come in order of delivery, withdrawn ones included."""
        return self.ledger.all()

    def with_bytes(self, sha256: str) -> list[Delivery]:
        return [delivery for delivery in self.all() if delivery.sha256 == sha256]

    def counting(self) -> list[Delivery]:
        out = set(self.withdrawn())
        return [delivery for delivery in self.all() if delivery.id not in out]

    def named(self, name: str, since: int | None = None) -> list[Delivery]:
        """The deliveries of that name that count, among the first `since`."""
        found = [each for each in self.all()[:since] if each.name == name]
        out = self.withdrawn() if found else []
        return [each for each in found if each.id not in out]

    def is_news(self, sha256: str, name: str, *, replace: bool = False, since: int | None = None) -> bool:
        """Bytes are taken once, unless taking them anew is what makes them the only file of their name."""
        same = self.with_bytes(sha256)
        if not same or not replace:
            return not same
        others = any(each.sha256 != sha256 for each in self.named(name, since))
        return others or {each.id for each in same} <= set(self.withdrawn())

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
        provenance: Provenance | None = None,
        notes: Sequence[str] = (),
        reports: Sequence[str] = (),
        again: bool = False,
        replace: bool = False,
        since: int | None = None,
    ) -> Delivery | None:
        """Make the receipt a delivery. It is None if the bytes are no news, unless `again`.

        What it replaces is in its own record, so the one rename that adds it also takes those out.
        A frame has the table's key, any of its other columns, `line` (UInt32), and `sheet` if it has one.
        """
        written = {
            table: _write(DELIVERED_TABLES[table], frame, receipt.folder)
            for table, frame in tables.items()
            if not frame.is_empty()
        }
        with self.ledger.locked():
            if not again and not self.is_news(receipt.sha256, name, replace=replace, since=since):
                return None
            delivery = Delivery(
                id=self.ledger.next_id(),
                name=name,
                source=source,
                sha256=receipt.sha256,
                received_at=datetime.now(UTC),
                **dict(provenance or Provenance()),
                replaces=[each.id for each in self.named(name, since)] if replace else [],
                any_case=True,
                notes=list(notes),
                reports=list(reports),
                tables=written,
            )
            self.ledger.commit(receipt.folder, delivery)
        return delivery

    def standing(self) -> tuple[int, list[str]]:
        """How many deliveries there are, and which of them were withdrawn or replaced.

        Withdrawing a delivery brings back those that it replaced.
        """
        # Withdrawals first, so that each names a delivery that is counted.
        withdrawn = {withdrawal.delivery for withdrawal in self.withdrawals.all()}
        ids = self.ledger.ids()
        replaced = {old for each in ids if each not in withdrawn for old in self.get(each).replaces}
        return len(ids), sorted(withdrawn | replaced)

    def standing_inputs(self) -> tuple[int, list[str]]:
        """`standing`, blind to evidence, so that a statement's coming or going changes no run's basis."""
        count, out = self.standing()
        while count and self.get(self.ledger.id_of(count)).is_evidence:
            count -= 1
        return count, [each for each in out if not self.get(each).is_evidence]

    def withdrawn(self) -> list[str]:
        return self.standing()[1]

    def withdraw(self, delivery: Delivery, by: str | None = None) -> None:
        ledger = self.withdrawals
        with ledger.locked():
            if delivery.id not in self.withdrawn():
                now = datetime.now(UTC)
                ledger.add(Withdrawal(id=ledger.next_id(), delivery=delivery.id, withdrawn_at=now, by=by))


def _write(table: Table, frame: pl.DataFrame, folder: Path) -> DeliveredTable:
    path = folder / f"{table.name}.parquet"
    files.write_parquet(frame, path)
    odd = spellings.uncapitalised(frame)
    written = DeliveredTable(
        rows=frame.height, sha256=files.checksum(path), spellings=odd if len(odd) <= _MOST_SPELLINGS else None
    )
    if table is OPERATOR_LINES:
        about = [(span.first, span.last) for span in ranges(frame["settlement_day"].unique())]
        return written.model_copy(update={"about": about})
    if table not in MARKET_DATA or table.time is None:
        return written
    if table is PHYSICAL_NOTIFICATIONS:
        first, last = frame.select(pl.min("start_time"), pl.max("end_time")).row(0)
        days = [(settlement_day_of(first), settlement_day_of(last - last.resolution))]
    else:
        times = frame.select(pl.col(table.time).unique())
        first, last = times.select(first=pl.min(table.time), last=pl.max(table.time)).row(0)
        touched = times.select(settlement_day(pl.col(table.time)).unique()).to_series()
        days = [(span.first, span.last) for span in ranges(touched)]
    return written.model_copy(update={"first": first, "last": last, "days": days})
