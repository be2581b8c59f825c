"""Reading every stored file against its checksum, to name all the damage at once."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeVar

from pipeline.store import files
from pipeline.store.deliveries import Delivery
from pipeline.store.ledger import E, Ledger, Tally
from pipeline.store.runs import Run
from pipeline.store.store import Store

# Reads one file, and raises Damage if it is not as it was written.
Test = Callable[[], object]
T = TypeVar("T")


class Audit:
    def __init__(self, root: Path) -> None:
        """A store of a newer format is refused, since its files cannot be judged."""
        self.store = Store(root)
        self.faults: list[str] = []
        self.attempt(partial(Store.open, root))

    def attempt(self, read: Callable[[], T]) -> T | None:
        """Give what the function reads. If it meets damage, note that and give None."""
        try:
            return read()
        except files.Damage as damage:
            fault = damage.fault
        except OSError as error:
            fault = f"{error.filename or 'A file'} cannot be read: {error.strerror}"
        if fault not in self.faults:
            self.faults.append(fault)
        return None

    def tests(self) -> list[Test]:
        """Reads the records, and gives a test for each file that the whole ones name."""
        deliveries, runs, queries = self.store.deliveries, self.store.runs, self.store.queries
        self._entries(deliveries.withdrawals)
        self._entries(queries.ledger)
        self._entries(queries.rejections)
        return [
            *(test for delivery in self._entries(deliveries.ledger) for test in self._of_delivery(delivery)),
            *(test for run in self._entries(runs.ledger) for test in self._of_run(run)),
        ]

    def _entries(self, ledger: Ledger[E]) -> list[E]:
        ids = ledger.ids()
        if ids or ledger.tally.exists():
            self.attempt(partial(Tally.read, ledger.tally))
        return [entry for each in ids if (entry := self.attempt(partial(ledger.get, each)))]

    def _of_delivery(self, delivery: Delivery) -> Iterator[Test]:
        yield partial(self.store.deliveries.original_file, delivery)
        yield from (partial(self.store.deliveries.table_file, delivery, table) for table in delivery.tables)

    def _of_run(self, run: Run) -> Iterator[Test]:
        return (partial(self.store.runs.file, run, file) for file in run.files)
