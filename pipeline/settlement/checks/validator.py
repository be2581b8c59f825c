"""Great Expectations itself: loading it, and asking it which rows fail."""

import gc
import importlib
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from types import ModuleType
from typing import Any

import polars as pl

from pipeline.errors import UsageError
from pipeline.settlement.checks.suites import Check

# A third of its import, and used only by its statistical expectations.
_SELDOM_USED = ("altair", "scipy.stats")
_LOCK = threading.Lock()


def warm_up() -> None:
    """Start loading Great Expectations, so that its seconds pass while the stages work."""
    threading.Thread(target=_load_quietly, name="great-expectations").start()


def failures(checks: Sequence[Check], rows: pl.DataFrame) -> dict[Check, pl.DataFrame]:
    """The checks that fail, each with its unexpected rows: all of them, if it judges them as a whole."""
    with _LOCK:
        batches = _batches()
        from great_expectations import ExpectationSuite

        suite = ExpectationSuite(checks[0].file.stem, [_expectation(*each) for each in enumerate(checks)])
        batch = batches.get_batch({"dataframe": rows.to_pandas()})
        outcome = batch.validate(suite, result_format={"result_format": "COMPLETE"})
    failed = {}
    for result in outcome.results:
        if not result.success:
            check = checks[result.expectation_config.meta["position"]]
            _require_judged(check, result.exception_info)
            unexpected = result.result.get("unexpected_index_list")
            failed[check] = rows if unexpected is None else rows[unexpected]
    return failed


def _expectation(position: int, check: Check) -> Any:
    # Built here, because a suite would drop a faulty expectation with no more than a line in the log.
    from great_expectations.exceptions.exceptions import GreatExpectationsError
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    try:
        definition: dict[str, Any] = {**check.definition, "id": None, "meta": {"position": position}}
        return ExpectationConfiguration(**definition).to_domain_obj()
    except (GreatExpectationsError, TypeError, ValueError) as error:
        raise UsageError(f"{check.file}: {check.name} is not a valid expectation: {error}") from None


def _require_judged(check: Check, exception_info: dict[str, Any]) -> None:
    """An expectation that raises is reported as failed, which would blame the data."""
    raised = [exception_info] if "raised_exception" in exception_info else exception_info.values()
    for each in raised:
        if each["raised_exception"]:
            raise UsageError(f"{check.file}: {check.name} cannot be run: {each['exception_message']}")


def _load_quietly() -> None:
    # If it fails here it fails again in `failures`, where the caller sees it.
    with suppress(Exception), _LOCK:
        _batches()


@cache
def _batches() -> Any:
    """A batch definition for frames in memory, in a context that stores and sends nothing."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    with _collector_paused(), _yielding(), _deferred(_SELDOM_USED):
        from great_expectations import get_context
        from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    source = get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("settlement")
    return source.add_dataframe_asset("rows").add_batch_definition_whole_dataframe("rows")


@contextmanager
def _collector_paused() -> Iterator[None]:
    """An import makes objects that last, and searching them for garbage again and again is wasted."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_on:
            gc.enable()


@contextmanager
def _yielding() -> Iterator[None]:
    """Else the stages, which ask for the interpreter after each call to polars, wait 5 ms each time."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(usual / 50)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


class _Deferred(ModuleType):
    """Stands for a module, and imports it when something in it is first asked for."""

    def __getattr__(self, attribute: str) -> Any:
        self.step_aside()
        return getattr(importlib.import_module(self.__name__), attribute)

    def step_aside(self) -> None:
        if sys.modules.get(self.__name__) is self:
            sys.modules.pop(self.__name__, None)


@contextmanager
def _deferred(names: Sequence[str]) -> Iterator[None]:
    # Not importlib's LazyLoader: on Python 3.11 the import statement itself makes that load.
    stand_ins = [_Deferred(name) for name in names]
    for module in stand_ins:
        sys.modules.setdefault(module.__name__, module)
    try:
        yield
    finally:
        for module in stand_ins:
            module.step_aside()
