"""Great Expectations itself: a Checkpoint judges some rows, and its result says which fail."""

import os
import threading
from functools import cache, lru_cache
from typing import Any
from uuid import uuid4

import polars as pl

from pipeline.errors import UsageError
from pipeline.settlement.checks.suites import Check

_LOCK = threading.Lock()
_FULL_LISTS = ("unexpected_list", "unexpected_index_list")
_MOST_ROWS_REMEMBERED = 500
_PLAIN = pl.CompatLevel.oldest()  # equal texts then give equal bytes
# The `result` of each expectation that failed, and the whole result without its lists of every failing row.
Verdict = tuple[dict[Check, dict[str, Any]], dict[str, Any]]


def judge(table: str, checks: tuple[Check, ...], rows: pl.DataFrame) -> Verdict:
    """The parts of a run give the same few rows again and again, so a verdict on few rows is remembered."""
    with _LOCK:
        if rows.height > _MOST_ROWS_REMEMBERED:
            return _run(table, checks, rows)
        return _remembered(table, checks, rows.write_ipc(None, compat_level=_PLAIN).getvalue())


@lru_cache(maxsize=1024)
def _remembered(table: str, checks: tuple[Check, ...], rows: bytes) -> Verdict:
    return _run(table, checks, pl.read_ipc(rows))


def _run(table: str, checks: tuple[Check, ...], rows: pl.DataFrame) -> Verdict:
    ((key, outcome),) = _checkpoint(table, checks).run({"dataframe": rows.to_pandas()}).run_results.items()
    _context().validation_results_store.remove_key(key)
    failures = {}
    for each in outcome.results:
        if not each.success:
            check = checks[each.expectation_config.meta["position"]]
            info = each.exception_info
            # An expectation that raises is reported as failed, which would blame the data.
            for raised in [info] if "raised_exception" in info else info.values():
                if raised["raised_exception"]:
                    raise UsageError(f"{check.place} cannot be run: {raised['exception_message']}")
            failures[check] = each.result
        each.result = {name: value for name, value in each.result.items() if name not in _FULL_LISTS}
    return failures, outcome.to_json_dict() | {"suite_name": table}


@cache
def _checkpoint(table: str, checks: tuple[Check, ...]) -> Any:
    context, name = _context(), f"{table}-{uuid4().hex}"
    from great_expectations import Checkpoint, ExpectationSuite, ValidationDefinition

    suite = context.suites.add(ExpectationSuite(name, [_expectation(*each) for each in enumerate(checks)]))
    data = context.data_sources.get("settlement").get_asset("rows").get_batch_definition("rows")
    definition = context.validation_definitions.add(ValidationDefinition(name=name, data=data, suite=suite))
    detail = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
    checkpoint = Checkpoint(name=name, validation_definitions=[definition], result_format=detail)
    return context.checkpoints.add(checkpoint)


def _expectation(position: int, check: Check) -> Any:
    # It is built here, because a suite would drop a faulty expectation with only a line in the log.
    from great_expectations.exceptions.exceptions import GreatExpectationsError
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    # A description would hide what is expected in Data Docs, and a result format might hide which rows fail.
    meta = {"check": check.name, "position": position, "advice": check.advice}
    kwargs = {key: value for key, value in check.kwargs.items() if key != "result_format"}
    written: Any = check.written | {"id": None, "description": None, "meta": meta, "kwargs": kwargs}
    try:
        return ExpectationConfiguration(**written).to_domain_obj()
    except (GreatExpectationsError, TypeError, ValueError) as error:
        raise UsageError(f"{check.place} is not a valid expectation: {error}") from None


@cache
def _context() -> Any:
    """A context for frames in memory, which writes and sends nothing."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    from great_expectations import get_context
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    context = get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("settlement").add_dataframe_asset("rows")
    asset.add_batch_definition_whole_dataframe("rows")
    return context
