"""The stage that publishes FNDDS, and its warnings."""

from datetime import date

import polars as pl

from pipeline.market.results import PARTICIPANT
from pipeline.rules.capacity.demand_side import DELIVERED, FNDDS, submitted
from pipeline.rules.capacity.obligation import DEMAND_SIDE, FNDDS_VERSION, FNDDS_VERSIONS, QCOB
from pipeline.rules.determinants import (
    ABOVE_STRIKE,
    PIMB,
    PSTR,
)
from pipeline.rules.formula.named import Given, source_of
from pipeline.rules.formula.numbers import Flags
from pipeline.rules.formula.terms import Known
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.cmus import CMU
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.notices import by_line, notice, wanting
from pipeline.rules.stage import Output, Stage, shown

_RETIREMENT_EXPECTED = date(2020, 10, 1)


def _may_be_retired(workings: Workings) -> Flags:
    late: Flags = (workings.frame(PERIOD)["settlement_day"] >= _RETIREMENT_EXPECTED).to_numpy()
    return late & (not workings.rules.is_dated("fndds", "retired"))


_FOR_WANT_OF_INPUT = (by_line(FNDDS, "deemed"), ~FNDDS_VERSION.among("default_zero"), Known(PIMB, PSTR))
_WARNINGS = (
    wanting(
        "warning",
        "fndds_deemed_zero",
        CMU,
        "FNDDS of {} is deemed to be 0.",
        [QCOB, DELIVERED],
        *_FOR_WANT_OF_INPUT,
    ),
    notice(
        "warning",
        "fndds_differs",
        CMU,
        "The submitted FNDDS of {resource} differs from the calculated one in {periods}: first {theirs} "
        "against {ours}. Under mod_16_19 the calculated one is used.",
        FNDDS_VERSION.among("mod_16_19"),
        ~submitted.equals(FNDDS),
        using={"theirs": submitted, "ours": FNDDS},
        theirs=pl.first("theirs"),
        ours=pl.first("ours"),
    ),
    notice(
        "warning",
        "fndds_may_be_retired",
        CMU,
        "The Code may since have retired FNDDS. If it has, give the date as `retired` under [rules.fndds] in "
        "semsettle.toml (the setting rules.fndds.retired).",
        DEMAND_SIDE,
        ABOVE_STRIKE,
        Known(Given(PERIOD, "late", _may_be_retired)),
    ),
)
_SOURCE = source_of(FNDDS, "submitted, not_triggered, deemed or calculated.")
_COLUMNS = (QCOB, FNDDS, _SOURCE, shown(FNDDS_VERSION, "rule"), PARTICIPANT)

SHARES = Output("fndds", "A row per demand side CMU and period.", CMU, *_COLUMNS)
STAGE = Stage(
    "fndds",
    "Capacity",
    "The share of each demand side CMU's obligation that was not delivered.",
    CMU,
    [SHARES],
    versions=FNDDS_VERSIONS,
    kinds=DEMAND_SIDE,
    findings=_WARNINGS,
    held_with="qdiffcnp",
    explained=[FNDDS],
)
