"""From an empty value to its causes: the inputs that it lacks, or arithmetic that has no answer."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.rules.formula.across import Across
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Input, Quantity
from pipeline.rules.formula.numbers import Flags, Rows
from pipeline.rules.formula.terms import Empty, Named, Term
from pipeline.rules.formula.workings import Workings

DIVIDES_BY_ZERO, TOO_LARGE = "divides by zero", "is far too large to be right"


@dataclass(frozen=True)
class Lack:
    named: Named
    # `root` is the row that was asked about, `row` is where the value is lacking, in its own level, and
    # `period` is the period that needs it, as an integer.
    rows: pl.DataFrame
    instead: Input | None = None  # what could be supplied in its place
    fault: str = ""  # of a formula whose parts are all known


def lacking(workings: Workings, named: Named, level: Level, rows: Rows) -> Iterator[Lack]:
    """Why the value is empty in those rows of a level, which is its own or leads to it."""
    asked = pl.DataFrame({"root": rows, "row": rows}).with_columns(period=pl.lit(None, pl.Int64))
    return _of_term(workings, named, level, asked, None)


def _of_term(
    workings: Workings, term: Term, level: Level, asked: pl.DataFrame, instead: Input | None
) -> Iterator[Lack]:
    if asked.is_empty():
        return
    rows = asked["row"].to_numpy()
    if "period_start" in (frame := workings.frame(level)):
        asked = asked.with_columns(period=frame["period_start"].to_physical().gather(rows))
    for named in term.names:
        own = workings.links(level, named.level)[rows]
        empty = ~workings.evaluate(named, level, rows)[1] & (own >= 0)
        if empty.any():
            found = asked.with_columns(row=own).filter(empty).unique()
            yield from _of_named(workings, named, found, instead)


def _of_named(workings: Workings, named: Named, asked: pl.DataFrame, instead: Input | None) -> Iterator[Lack]:
    rows = asked["row"].to_numpy()
    if isinstance(named, Quantity):
        lines = workings.lines(named)[rows]
        for number in np.unique(lines[lines >= 0]):
            term, own = named.lines[number].term, asked.filter(lines == number)
            other = None if term is named.supplied else instead if named.supplied is None else named.supplied
            yield from _of_term(workings, term, named.level, own, other)
            yield from _faults(workings, named, term, named.level, own)
    elif isinstance(named, Across):
        positions, members = named.sources(workings, rows)
        below = asked[positions].with_columns(row=members)
        yield from _of_term(workings, Empty(*named.rests_on), named.members, below, instead)
        yield from (
            Lack(named, asked[positions[undefined]], fault=DIVIDES_BY_ZERO)
            for undefined in [_undefined(workings, named.of, named.members, members)]
            if undefined.any()
        )
    else:
        yield Lack(named, asked, instead)


def _faults(
    workings: Workings, named: Named, term: Term, level: Level, asked: pl.DataFrame
) -> Iterator[Lack]:
    rows = asked["row"].to_numpy()
    undefined, worked = _undefined(workings, term, level, rows), workings.evaluate(term, level, rows)[1]
    for fault, where in ((DIVIDES_BY_ZERO, undefined), (TOO_LARGE, worked)):
        if where.any():
            yield Lack(named, asked.filter(where.copy()), fault=fault)


def _undefined(workings: Workings, term: Term, level: Level, rows: Rows) -> Flags:
    """Find the rows in which a term is empty although all of its names are known."""
    undefined = ~workings.evaluate(term, level, rows)[1] & (not isinstance(term, Empty))
    for named in term.names:
        undefined = undefined & workings.evaluate(named, level, rows)[1]
    return undefined
