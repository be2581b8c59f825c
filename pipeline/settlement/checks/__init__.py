"""The data-quality checks: the suites under expectations/, run on inputs and on results."""

from importlib import import_module
from threading import Thread
from typing import TYPE_CHECKING

from pipeline.settlement.checks.suites import Suites

if TYPE_CHECKING:
    from pipeline.settlement.checks.inspection import Inspection
    from pipeline.settlement.checks.pages import data_docs

__all__ = ["Inspection", "Suites", "data_docs", "warm_up"]


def warm_up() -> Thread:
    """Start importing Great Expectations, so that its seconds pass while the stages work."""
    (importing := Thread(target=import_module, args=["great_expectations"])).start()
    return importing


def __getattr__(name: str) -> object:
    """These load when they are asked for, so that a command which needs only the digests starts at once."""
    if module := {"Inspection": "inspection", "data_docs": "pages"}.get(name):
        return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(name)
