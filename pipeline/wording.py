"""Counts and days in a sentence, for messages and the report alike."""

from collections.abc import Collection
from datetime import date

from pipeline.market.periods import name_days, ranges


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_days(days: Collection[date], most_ranges: int) -> str:
    """Name the days, or give their number where naming them would take too many ranges."""
    if len(ranges(days)) <= most_ranges:
        return name_days(days)
    return f"{len(set(days))} days from {min(days)} to {max(days)}"
