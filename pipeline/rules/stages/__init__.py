"""The stages, in the order in which they are settled. No module outside the rules names one."""

from collections.abc import Iterable

from pipeline.errors import UsageError
from pipeline.market import results
from pipeline.market.schema import Table
from pipeline.rules.stage import Charge, Stage
from pipeline.rules.stages import ccp, cfc, cimb, cpremium, csu, fndds, qdiffcnp

STAGES = {
    stage.name: stage
    for stage in (
        fndds.STAGE,
        qdiffcnp.STAGE,
        csu.STAGE,
        ccp.STAGE,
        cimb.STAGE,
        cpremium.STAGE,
        cfc.STAGE,
    )
}
# What a home settles unless it says otherwise, which is what the first release settled.
DEFAULT = ("fndds", "qdiffcnp", "csu")


def named(name: str) -> Stage:
    if name not in STAGES:
        raise UsageError(f"There is no stage {name!r}. The stages are {', '.join(STAGES)}.")
    return STAGES[name]


def with_needs(names: Iterable[str]) -> list[Stage]:
    """The named stages and all that they need, in order."""
    wanted = {named(name).name for name in names}
    for stage in reversed(STAGES.values()):
        if stage.name in wanted:
            wanted.update(stage.needs)
    return [stage for stage in STAGES.values() if stage.name in wanted]


def charges(among: Iterable[Stage] | None = None) -> dict[str, tuple[Stage, Charge]]:
    return {each.name: (stage, each) for stage in _all(among) for each in stage.charges}


def owners() -> dict[str, Stage]:
    """The stage of each result table that has one."""
    return {output.table.name: stage for stage in STAGES.values() for output in stage.outputs}


def run_tables(among: Iterable[Stage] | None = None) -> dict[str, Table]:
    """What a run of those stages publishes."""
    own = (output.table for stage in _all(among) for output in stage.outputs)
    return {table.name: table for table in (*own, *results.OF_EVERY_RUN)}


def result_tables() -> dict[str, Table]:
    """What users can ask for. The last two are made from the runs' tables and the queries' records."""
    return run_tables() | {table.name: table for table in (results.APPENDIX_M, results.QUERIES)}


def _all(among: Iterable[Stage] | None) -> Iterable[Stage]:
    return STAGES.values() if among is None else among
