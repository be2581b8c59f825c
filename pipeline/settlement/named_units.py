"""The units that the delivered files name, for a user to choose theirs from."""

import re
from dataclasses import dataclass

import polars as pl

from pipeline.market.tables import MARKET_DATA, UNITS
from pipeline.readers import files
from pipeline.readers.refusal import Refusal, Unused
from pipeline.settlement.home import Home
from pipeline.settlement.running.engine import Progress
from pipeline.store.deliveries import Delivery

_KINDS = {"DSU": "dsu", "SU": "supplier", "AU": "assetless", "I": "interconnector", "IU": "interconnector"}
# SEMO's ids in Northern Ireland are numbered from 500000, and in Ireland from 400000.
_NORTHERN = re.compile(r"[A-Z]+_5[0-9]{5}")
_FIELDS = ("ResourceName", "ParticipantName", "Jurisdiction")
_TABLES = [table for table in MARKET_DATA if table.resource == UNITS.resource]


@dataclass(frozen=True)
class NamedUnit:
    """A row of `units` to offer. Only SEMO's reports name a participant, and none names a CMU."""

    unit_id: str
    participant: str
    kind: str
    currency: str


def unlisted(home: Home, progress: Progress | None = None) -> list[NamedUnit]:
    """Those that `units` does not have yet, by participant."""
    snapshot, held = home.store.snapshot(), home.store.deliveries
    seen = set(snapshot.read(UNITS)["unit_id"].str.to_uppercase())
    named: dict[str, dict[str, str]] = {}
    for done, delivery in enumerate(reversed(snapshot.deliveries)):
        if progress:
            progress(done, len(snapshot.deliveries))
        scans = (
            pl.scan_parquet(held.table_file(delivery, t.name), glob=False)
            for t in _TABLES
            if t.name in delivery.tables
        )
        for scan in scans:
            for unit in scan.select(pl.col("unit_id").unique()).collect().to_series():
                if unit.upper() not in seen:
                    seen.add(unit.upper())
                    named[unit] = {}
    # The newest file of each report is enough, and a year has thousands.
    for delivery in {tuple(each.reports): each for each in snapshot.deliveries if each.reports}.values():
        for row in _described(home, delivery):
            named.get(row["ResourceName"], {}).update({name: text for name, text in row.items() if text})
    units = (_offered(unit, fields) for unit, fields in named.items())
    return sorted(units, key=lambda unit: (not unit.participant, unit.participant, unit.unit_id))


def _described(home: Home, delivery: Delivery) -> list[dict[str, str]]:
    """The readers keep neither the participant nor the jurisdiction, so the original is read again."""
    if not any(table.name in delivery.tables for table in _TABLES):
        return []
    blocks = (
        pl.DataFrame({name: cells.raw(name).cast(pl.String).str.strip_chars('" ') for name in _FIELDS})
        for cells in files.report_rows(home.store.deliveries.original_file(delivery))
    )
    try:
        return [row for block in blocks for row in block.unique(maintain_order=True).to_dicts()]
    except (Refusal, Unused):  # an auction's result or a statement is not such a table
        return []


def _offered(unit: str, fields: dict[str, str]) -> NamedUnit:
    northern = fields["Jurisdiction"] == "NI" if "Jurisdiction" in fields else _NORTHERN.fullmatch(unit)
    kind = _KINDS.get(unit.upper().partition("_")[0], "generator")
    return NamedUnit(unit, fields.get("ParticipantName", ""), kind, "GBP" if northern else "EUR")
