"""The data-quality checks: the suites under expectations/, run on inputs and on results."""

from pipeline.settlement.checks.inspection import Inspection
from pipeline.settlement.checks.validator import warm_up

__all__ = ["Inspection", "warm_up"]
