"""The rules of a stored basis, which a later version of the product may have written."""

from pipeline.errors import SettlementError
from pipeline.rules.stages import STAGES
from pipeline.rules.versions import RuleDates
from pipeline.store.runs import Basis
from pipeline.version import VERSION


def unknown_rules(basis: Basis) -> list[str]:
    known = {(name, version.name) for name, stage in STAGES.items() for version in stage.versions}
    used = ((stage, name) for stage, names in basis.rule_dates.items() for name in names)
    return [f"{stage}={name}" for stage, name in used if (stage, name) not in known]


def rules_of(basis: Basis) -> RuleDates:
    """Give the rule dates of a published run, so that it can be worked out again."""
    if unknown := unknown_rules(basis):
        raise SettlementError(
            f"A run of these days used rules that version {VERSION} of sem-settlement does not have: "
            f"{', '.join(unknown)}. Install version {basis.version}, which published it, or a later one."
        )
    return RuleDates(basis.rule_dates)
