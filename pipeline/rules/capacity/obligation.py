"""A CMU's obligation, QCOB, and the kind that it is settled as."""

from datetime import date

import numpy as np

from pipeline.market import tables
from pipeline.market.periods import MARKET_OPENING
from pipeline.market.schema import FACTOR, MWH
from pipeline.rules.determinants import DISP, not_negative
from pipeline.rules.formula.across import Total, count
from pipeline.rules.formula.named import Choice, Defaulted, Given, Held, Input, Mark, Quantity, line, needs
from pipeline.rules.formula.numbers import Flags
from pipeline.rules.formula.terms import Empty, Unknown, greatest, least
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.cmus import CMU, CMU_DAY, CMU_YEAR, DAY_ENTRY, YEAR_ENTRY
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.stage import Version, version_in_force

_OURS = Mark.RECONSTRUCTED

FNDDS_VERSIONS = (
    Version("default_zero", MARKET_OPENING),
    Version("note_v1", date(2018, 12, 1)),
    Version("note_v2", date(2019, 11, 5)),
    Version("mod_16_19", date(2020, 1, 1), "assumed: approval was recommended in October 2019"),
    Version("retired", None, "expected with the State Aid changes, about a year after Mod_16_19"),
)
FNDDS_VERSION = version_in_force("fndds", FNDDS_VERSIONS)

_listed_as = Given(CMU_DAY, "its units' kind", "kind", codes=tables.UNIT_KINDS)
KIND = Choice(
    CMU,
    "the kind",
    tables.UNIT_KINDS,
    Mark.INFERRED,
    line("generator", _listed_as.among("dsu"), FNDDS_VERSION.among("retired"), why="FNDDS is retired."),
    line(_listed_as),
    note="What a CMU is settled as.",
)
DEMAND_SIDE, GENERATOR, INTERCONNECTOR = (KIND.among(each) for each in ("dsu", "generator", "interconnector"))


def _registered(workings: Workings) -> Flags:
    return np.isin(np.arange(workings.height(CMU_YEAR)), workings.links(YEAR_ENTRY, CMU_YEAR))


REGISTERED = Held(CMU_YEAR, tables.CAPACITY_REGISTER, _registered, "an entry in the Capacity Year")
UNREGISTERED = Unknown(
    REGISTERED, saying="no entry is in the Capacity Year", denying="an entry is in the year"
)
NO_ENTRY = count(CMU_DAY, DAY_ENTRY, "the number of entries that cover the day").equals(0)
ISPIY = Given(CMU_YEAR, "ISPIY", "year_periods", "The number of periods in the Capacity Year.")

supplied_fsqc = Input(PERIOD, tables.PRICES, "fsqc", not_negative)
fsqc = Defaulted(supplied_fsqc, 1)
qc_mw = Input(DAY_ENTRY, tables.CAPACITY_REGISTER, "qc_mw")
_capacity = Total(CMU_DAY, DAY_ENTRY, qc_mw)
qccommiss_mw = Input(CMU_DAY, tables.CAPACITY_UNITS, "qccommiss_mw")
supplied_qcob = Input(CMU, tables.CMU_PERIODS, "qcob", not_negative)
L = Defaulted(Input(CMU_DAY, tables.CAPACITY_UNITS, "loss_factor"), 1, "L")

QCNET = Quantity(
    CMU_DAY,
    "QCNET",
    MWH,
    _OURS,
    line(_capacity * L * DISP),
    note="The contracted capacity, as a period's energy.",
)
F = Quantity(
    CMU_DAY,
    "F",
    FACTOR,
    _OURS,
    line(1, _capacity > Input(CMU_DAY, tables.CAPACITY_UNITS, "qcderateg_mw")),
    line(Input(CMU_DAY, tables.CAPACITY_UNITS, "fderate")),
    note="The de-rating factor, which is lifted for a CMU that has sold more than its de-rated capacity.",
)
QCOB = Quantity(
    CMU,
    "QCOB",
    MWH,
    _OURS,
    line(Empty(REGISTERED), UNREGISTERED, why="The CMU has no register entry in this Capacity Year."),
    line(0, NO_ENTRY, why="None of the CMU's register entries covers this Trading Day."),
    needs(qccommiss_mw, why="The CMU has no capacity_units row for the day."),
    line(greatest(least(QCNET * fsqc, qccommiss_mw * L * F * DISP), 0)),
    supplied=supplied_qcob,
    note="The obligated capacity quantity.",
    if_zero="The CMU's contracts and capacity leave it no obligation.",
)
NO_OBLIGATION = QCOB.equals(0)
