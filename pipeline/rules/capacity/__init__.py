"""The capacity difference charges.

The formulas are declared in `determinants`, `fndds`, `tracking`, `qdiffcnp` and `charge`. `frames` lays
the inputs out for them, `balances` carries the stop-loss balances through the year, and `stages` runs them.
"""

from pipeline.market.inputs import Inputs
from pipeline.market.periods import Days
from pipeline.rules.capacity.stages import Capacity
from pipeline.rules.versions import RuleDates


def settle(inputs: Inputs, days: Days, rule_dates: RuleDates) -> Capacity:
    return Capacity(inputs, days, rule_dates)
