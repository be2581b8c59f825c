"""The DAGs' forms, and what they refuse."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from airflow.sdk import Param

from pipeline.errors import UsageError
from pipeline.market.periods import Days


def daily() -> dict[str, Param]:
    return {
        "first_day": _optional_day(
            "First Settlement Day",
            "Empty: the latest day that is due, or the logical date's day if that date is before today. "
            "Any of the 7 days before it that has data and no whole result is then settled too.",
        ),
        "last_day": _optional_day("Last Settlement Day", "Empty: the first day alone. It needs a first day."),
    }


def reruns() -> dict[str, Param]:
    note = "Empty: all that is due. With days, just their reruns, however long ago those fell due."
    return daily() | {"first_day": _optional_day("First Settlement Day", note)}


def adhoc() -> dict[str, Param]:
    return {
        "first_day": Param(type="string", format="date", title="First Settlement Day"),
        "last_day": daily()["last_day"],
        "reason": Param(type="string", pattern=r"\S", title="Reason", description="Kept with the query."),
        "force": Param(
            False, type="boolean", title="Force", description="Ask for approval however small the change is."
        ),
    }


def decision() -> dict[str, Param]:
    return {"note": Param(None, type=["null", "string"], title="Note", description="Kept with the decision.")}


def _optional_day(title: str, description: str) -> Param:
    return Param(None, type=["null", "string"], format="date", title=title, description=description)


def named_days(form: Mapping[str, Any]) -> Days | None:
    if form.get("last_day") is None and form.get("first_day") is None:
        return None
    first = _day(form, "first_day")
    return Days.asked(first, first if form.get("last_day") is None else _day(form, "last_day"))


def query(form: Mapping[str, Any]) -> tuple[Days, str]:
    """The days and the reason of a Settlement Query."""
    days, reason = named_days(form), form.get("reason")
    if days is None:
        raise UsageError("A Settlement Query needs a first_day.")
    if not isinstance(reason, str) or not reason.strip():
        raise UsageError("A Settlement Query needs a reason.")
    return days, reason


def _day(form: Mapping[str, Any], field: str) -> date:
    try:
        return date.fromisoformat(form[field])
    except (KeyError, TypeError, ValueError):
        raise UsageError(f"{field} must be a date, written as 2020-11-26.") from None
