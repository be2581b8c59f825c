"""The csu stage alone, with its numbers as scaled integers."""

from dataclasses import dataclass

import polars as pl

from pipeline.market import exact
from pipeline.rules import settling
from pipeline.rules.formula.workings import Workings
from pipeline.rules.scope import Scope
from pipeline.rules.stages import csu


@dataclass
class Starts:
    boas: pl.DataFrame
    starts: pl.DataFrame
    findings: pl.DataFrame
    workings: Workings


def settle(inputs, days, rule_dates):
    workings = Workings(Scope(inputs, days.window), rule_dates)
    tables = settling.settle(csu.STAGE, workings)
    boas, starts = (
        exact.scaled(tables[each.table.name]).sort(each.table.order) for each in csu.STAGE.outputs
    )
    return Starts(
        boas, starts, tables["findings"].filter(pl.col("check") != "missing_exchange_rate"), workings
    )
