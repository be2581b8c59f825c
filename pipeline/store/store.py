"""The store's folder, and what it holds."""

from pathlib import Path
from typing import Self

from pipeline.store import marker
from pipeline.store.deliveries import Deliveries
from pipeline.store.drafts import Drafts
from pipeline.store.queries import Queries
from pipeline.store.runs import Runs
from pipeline.store.snapshot import Snapshot, SnapshotId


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
        marker.require(root)
        return cls(root)

    def snapshot(self, snapshot_id: SnapshotId | None = None) -> Snapshot:
        """The inputs as they stood for a run, or as they stand now."""
        if snapshot_id is None:
            count, withdrawn = self.deliveries.standing_inputs()
            snapshot_id = SnapshotId(deliveries=count, withdrawn=tuple(withdrawn))
        return Snapshot(self.deliveries, snapshot_id)
