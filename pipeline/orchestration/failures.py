"""How a task fails when the cause is known: with its sentence in the log, and no traceback."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from airflow.sdk import ExceptionRetryPolicy, RetryAction, RetryRule

from pipeline.errors import SettlementError
from pipeline.settlement.home import Home

log = logging.getLogger(__name__)


class Passing(SettlementError):
    """The fault may be gone by the next try."""


class Stopped(SystemExit):
    """Airflow logs a traceback for every exception but SystemExit. An alert gets the message."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.code = 1


class StoppedForGood(Stopped):
    """Bad data and bad settings are the same at the next try."""


RETRY_POLICY = ExceptionRetryPolicy([RetryRule(StoppedForGood, RetryAction.FAIL)])


@contextmanager
def at_home() -> Iterator[Home]:
    """Every task works within this."""
    try:
        yield Home.at()
    except SettlementError as error:
        log.error("%s", error)
        raise (Stopped if isinstance(error, Passing) else StoppedForGood)(str(error)) from None
