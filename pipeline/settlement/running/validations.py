"""Great Expectations' own results, which a draft gathers and a run keeps, and their Data Docs."""

from collections.abc import Sequence

import polars as pl

from pipeline.errors import SettlementError
from pipeline.settlement import checks
from pipeline.settlement.home import Home
from pipeline.store.drafts import Draft
from pipeline.store.store import Store

NAME = "validations"
_SCHEMA = {"result": pl.String}


def keep(store: Store, draft: Draft, step: str, results: Sequence[str]) -> None:
    store.drafts.keep(draft, f"{NAME}.{step}", pl.DataFrame({"result": results}, _SCHEMA))


def of_draft(store: Store, draft: Draft) -> pl.DataFrame:
    """The results of every step so far."""
    kept = (store.drafts.scan(draft, name) for name in store.drafts.names(draft, f"{NAME}.*"))
    return pl.concat([pl.LazyFrame(schema=_SCHEMA), *kept]).collect()


def pages(home: Home, run_or_draft: str) -> dict[str, str]:
    """Data Docs, each page by its path. A draft that has been published gives its run's."""
    store = home.store
    run = store.runs.of_draft(run_or_draft)
    if run is None and store.runs.ledger.parse(run_or_draft):
        run = store.runs.named(run_or_draft)
    if run is None:
        return checks.data_docs(of_draft(store, store.drafts.get(run_or_draft))["result"])
    kept = [store.runs.file(run, file) for file in run.files if file.table == NAME]
    if not kept:
        raise SettlementError(f"Version {run.basis.version} published run {run.id}, and kept no Data Docs.")
    return checks.data_docs(pl.read_parquet(kept, glob=False, hive_partitioning=False)["result"])
