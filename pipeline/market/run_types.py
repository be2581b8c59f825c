"""The types of run. This imports nothing heavy, so that a command can list them and still start at once."""

from enum import StrEnum


class RunType(StrEnum):
    """The timetabled types, by rising rank."""

    INDICATIVE = "indicative"
    INITIAL = "initial"
    M4 = "m4"
    M13 = "m13"


RANKS = tuple(each.value for each in RunType)
RERUNS = RANKS[1:]
# The run of a Settlement Query has no rank of its own.
ADHOC = "adhoc"


def above(rank: str | None) -> tuple[str, ...]:
    """List the types above a rank, lowest first. Every type outranks a day with no result."""
    return RANKS[RANKS.index(rank) + 1 :] if rank else RANKS
