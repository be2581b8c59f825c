"""From an empty value to the inputs that it lacks."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from pipeline.rules.formula.named import Aggregate, Input, Quantity, Running
from pipeline.rules.formula.terms import Level, Named, Node
from pipeline.rules.formula.workings import Workings


@dataclass(frozen=True)
class Lack:
    named: Named
    rows: pl.DataFrame  # `row`: where it is lacking, in its own level; `root`: the row that was asked about
    instead: Input | None  # what could be supplied in its place


def lacking(workings: Workings, named: Named, rows: pl.Series) -> Iterator[Lack]:
    return _trace(workings, named, pl.DataFrame({"row": rows, "root": rows}), None)


def _trace(workings: Workings, named: Named, rows: pl.DataFrame, instead: Input | None) -> Iterator[Lack]:
    values = workings.values(named, rows=rows["row"]).to_frame().select(named.expr()).to_series()
    rows = rows.filter(values.is_null())
    if rows.is_empty():
        return
    if isinstance(named, Quantity):
        lines = workings.lines(named).gather(rows["row"])
        for number, line in enumerate(named.lines):
            other = None if line.term is named.supplied else named.supplied or instead
            yield from _trace_parts(workings, line.term, named.level, rows.filter(lines == number), other)
    elif isinstance(named, Aggregate):
        if isinstance(named, Running):
            rows = rows.with_columns(row=workings.links(named.members, named.group, rows["row"]))
        members = workings.where(named.members, named.only)
        groups = pl.DataFrame({"member": members, "row": workings.links(named.members, named.group, members)})
        below = rows.join(groups, on="row").select("root", row="member").unique()
        yield from _trace_parts(workings, named.of, named.members, below, instead)
    else:
        yield Lack(named, rows, instead)


def _trace_parts(
    workings: Workings, node: Node, level: Level, rows: pl.DataFrame, instead: Input | None
) -> Iterator[Lack]:
    if rows.is_empty():
        return
    for named in node.names():
        own = rows["row"] if named.level == level else workings.links(level, named.level, rows["row"])
        yield from _trace(workings, named, rows.with_columns(row=own), instead)
