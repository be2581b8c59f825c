"""The store's folder, and its format version."""

import json
from pathlib import Path
from typing import Self

from pipeline.errors import StoreError
from pipeline.store import files
from pipeline.store.deliveries import Deliveries
from pipeline.store.drafts import Drafts
from pipeline.store.queries import Queries
from pipeline.store.runs import Runs
from pipeline.store.snapshot import Snapshot, SnapshotId

FORMAT = 1


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.deliveries = Deliveries(root)
        self.runs = Runs(root)
        self.queries = Queries(root)
        self.drafts = Drafts(root)

    @classmethod
    def open(cls, root: Path) -> Self:
        """Open the store at `root`, making it on first use."""
        marker = root / "format.json"
        # In this order, since another process may be making the store right now.
        used = any((root / name).exists() for name in ("deliveries", "runs", "tallies"))
        if not marker.exists():
            if used:
                raise files.missing(marker)
            with files.replacing(marker) as temporary:
                temporary.write_text(json.dumps({"format": FORMAT}) + "\n")
        _require_known_format(marker)
        return cls(root)

    def snapshot(self, snapshot_id: SnapshotId | None = None) -> Snapshot:
        """The inputs as they stood for a run, or as they stand now."""
        if snapshot_id is None:
            count, withdrawn = self.deliveries.standing()
            snapshot_id = SnapshotId(deliveries=count, withdrawn=tuple(withdrawn))
        return Snapshot(self.deliveries, snapshot_id)


def _require_known_format(marker: Path) -> None:
    try:
        found = json.loads(marker.read_bytes())["format"]
    except (ValueError, KeyError, TypeError):
        found = None
    if type(found) is not int or found < 1:
        raise files.Damage(f"{marker} does not hold a format number")
    if found > FORMAT:
        raise StoreError(
            f"The store in {marker.parent} has format {found}, newer than format {FORMAT}, which this "
            "version reads. Upgrade sem-settlement. Nothing was changed."
        )
