"""Ids match in any letter case, and take the spelling that `units` gives them.

SEMO writes ids in capitals. So a delivery records only its other spellings, which are mostly none, and a
snapshot knows without opening a file that it has nothing to respell.
"""

from collections import defaultdict
from collections.abc import Iterable

import polars as pl

IDS = ("unit_id", "cmu_id")


def uncapitalised(rows: pl.DataFrame) -> list[str]:
    """The ids of units and CMUs in the rows that are not all in capitals."""
    ids = {each for name in IDS if name in rows for each in rows[name].unique().drop_nulls()}
    return sorted(each for each in ids if each != each.upper())


def alike(ids: Iterable[str]) -> dict[str, list[str]]:
    """The spellings of each id, by its spelling in capitals."""
    found = defaultdict(list)
    for each in sorted(set(ids)):
        found[each.upper()].append(each)
    return dict(found)


def respellings(listed: Iterable[str], others: Iterable[str]) -> dict[str, str]:
    """The listed spelling for each other one. Two listed ids that differ only in case keep their own rows."""
    only = {capitals: ids[0] for capitals, ids in alike(listed).items() if len(ids) == 1}
    return {each: only[each.upper()] for each in (*only, *others) if only.get(each.upper(), each) != each}
