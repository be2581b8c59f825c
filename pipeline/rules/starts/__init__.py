"""Start-up costs: instruction profiling, Periods of Physical Operation, and CSU."""

from dataclasses import dataclass

import polars as pl

from pipeline.market import exact
from pipeline.market.findings import combined
from pipeline.market.inputs import Inputs
from pipeline.market.periods import Days
from pipeline.market.results import BOAS, STARTS
from pipeline.rules.starts.findings import findings
from pipeline.rules.starts.working import workings
from pipeline.rules.versions import RuleDates


@dataclass(frozen=True)
class Starts:
    """Numbers are scaled integers. A start that cannot be judged has no reason and no amounts."""

    boas: pl.DataFrame
    starts: pl.DataFrame
    findings: pl.DataFrame


def settle(inputs: Inputs, days: Days, rule_dates: RuleDates) -> Starts:
    boas, starts, found = [exact.scaled(BOAS.empty())], [exact.scaled(STARTS.empty())], []
    for working in workings(inputs, days, rule_dates):
        unit_id = working.scope.unit_id()
        boas.append(working.acceptances.filter("listed").with_columns(unit_id).select(BOAS.names))
        starts.append(working.starts.with_columns(unit_id).select(STARTS.names))
        found += findings(working)
    ordered = boas[-1] if len(boas) <= 2 else pl.concat(boas).sort(BOAS.order)  # each working's are in order
    return Starts(ordered, pl.concat(starts).sort(STARTS.order), combined(found))
