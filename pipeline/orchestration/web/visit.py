"""One request by someone who is logged in: who they are, and the days and participant that they chose."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from urllib.parse import urlencode

from fastapi import Request

from pipeline.analysis.report.coverage import latest_days
from pipeline.analysis.report.page import Choice
from pipeline.errors import UsageError
from pipeline.market.periods import Days
from pipeline.settlement.home import Home

CHOICE = ("from", "to", "participant")


def address(request: Request, path: str = "", **query: object) -> str:
    """The address of one of our pages, wherever Airflow is served."""
    given = urlencode({name: value for name, value in query.items() if value})
    return f"{request.scope['root_path']}/{path}{'?' * bool(given)}{given}"


def days_named(first: str, last: str) -> Days | None:
    """One date is that day."""
    named = []
    for text in filter(None, (first, last)):
        try:
            named.append(date.fromisoformat(text))
        except ValueError:
            raise UsageError(f"{text} is not a date. Write it as 2020-11-26.") from None
    return Days.asked(*named) if named else None


@dataclass(frozen=True)
class Visit:
    request: Request
    name: str
    may_change: bool

    @cached_property
    def home(self) -> Home:
        return Home.at()

    @property
    def choice(self) -> Choice:
        first, last, participant = (self.request.query_params.get(name, "") for name in CHOICE)
        return Choice(first.strip(), last.strip(), participant)

    @property
    def participant(self) -> str | None:
        return self.choice.participant or None

    @cached_property
    def days(self) -> Days | None:
        """The days that were chosen, or else the latest week, if the home has one."""
        return days_named(self.choice.first, self.choice.last) or latest_days(self.home)

    def required_days(self) -> Days:
        if self.days is None:
            raise UsageError("This home has no data yet. Add your files, and then choose the days.")
        return self.days


def amount_named(text: str) -> Decimal | None:
    """What a number field sends, which has a point and no separators in any language."""
    if text and not re.fullmatch(r"-?[0-9]*\.?[0-9]+", text):
        raise UsageError(f"{text} is not an amount. Write it as 1250.50.")
    return Decimal(text) if text else None
