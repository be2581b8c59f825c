"""What a user may say about a file that the file does not say itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache
from zoneinfo import available_timezones

from pipeline.errors import UsageError


class DecimalMark(StrEnum):
    """What stands before the decimals."""

    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True)
class Options:
    timezone: str | None = None  # the zone of times that state none
    mark: DecimalMark | None = None  # the decimal mark, where no number shows it
    variable: str | None = None  # what the cells hold, where each unit or period has a column
    columns: Mapping[str, str] = field(default_factory=dict)  # our column for each of their headers
    stamps: str = "start"  # which end of a period the operator's files give, where they do not show it

    def __post_init__(self) -> None:
        if self.timezone is not None:
            zone = zone_named(self.timezone)
            if zone is None:
                raise UsageError(f"{self.timezone!r} is not a time zone. Irish time is Europe/Dublin.")
            object.__setattr__(self, "timezone", zone)


def zone_named(name: str) -> str | None:
    """Give the zone's own spelling, if there is such a zone."""
    return _zones().get(name.strip().lower())


@cache
def _zones() -> dict[str, str]:
    return {zone.lower(): zone for zone in available_timezones() - {"localtime", "Factory"}}
