"""The rows that the capacity formulas work on, and the codes that choose between formulas."""

from pipeline.rules.formula.conditions import Label
from pipeline.rules.formula.terms import Level

PERIOD = Level("period")
PRICING_PERIOD = Level("pricing_period")
CMU_YEAR = Level("cmu_year")
YEAR_ENTRY = Level("year_entry", "n")  # a register entry that overlaps the Capacity Year
CMU_DAY = Level("cmu_day")
DAY_ENTRY = Level("day_entry", "n")  # a register entry that covers the Trading Day
CMU = Level("cmu")  # a CMU in a period
UNIT = Level("unit", "u")  # one of its units in that period
TRADE = Level("trade")  # of a quantity other than 0
WITHIN_DAY_TRADE = Level("within_day_trade", "k")  # an ID or BM trade, in the order in which they count

FNDDS_VERSION = Label(PERIOD, "fndds_rule", "the version")
QDIFFCNP_VERSION = Label(PERIOD, "qdiffcnp_rule", "the version")

# Once FNDDS is retired, a demand side CMU's kind is generator.
KIND = Label(CMU, "kind", "the kind")
DEMAND_SIDE = KIND.among("dsu")
GENERATOR = KIND.among("generator")
INTERCONNECTOR = KIND.among("interconnector")
