"""Verifying a store: every file is as it was written, and a run gives the same results again."""

from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

from pipeline.errors import UsageError
from pipeline.market.periods import name_days
from pipeline.market.results import GAPS, HELD
from pipeline.rules import holding
from pipeline.rules.versions import RuleDates
from pipeline.settlement.home import Home
from pipeline.settlement.resettlement import queries, query_log
from pipeline.settlement.running import engine
from pipeline.settlement.running.drafting import figures
from pipeline.settlement.running.engine import Progress
from pipeline.settlement.since.basis import unknown_rules
from pipeline.settlement.since.published import differing_days
from pipeline.store import drafts, files
from pipeline.store.audit import Audit, Test
from pipeline.store.drafts import Draft
from pipeline.store.runs import Run
from pipeline.store.store import Store
from pipeline.version import VERSION


@dataclass(frozen=True)
class Verification:
    damage: list[str]
    repeated: Run | None  # None if nothing is published, or if damage stood in the way
    differences: list[str]
    empty: Path | None = None  # the store, if it holds nothing: a mistyped backup must not look sound

    @property
    def passed(self) -> bool:
        return not self.damage and not self.differences

    def summary(self) -> str:
        if self.empty:
            return f"warning: The store in {self.empty} is empty, so there was nothing to verify."
        run = self.repeated
        lines = [f"error: {fault}." for fault in self.damage]
        lines.append(
            "The store is damaged. Restore what is named from a backup."
            if self.damage
            else "Every stored file matches its checksum."
        )
        if run is None:
            lines.append("No run could be repeated." if self.damage else "No run has published a day.")
        elif not self.differences:
            lines.append(f"Run {run.id} gives the same results again, for {name_days(run.days)}.")
        else:
            lines += [f"error: {difference}." for difference in self.differences]
            lines.append(f"Run {run.id} does not give the same results again.")
            if run.basis.version != VERSION:
                lines.append(
                    f"Version {run.basis.version} published it, and this is {VERSION}, which may calculate "
                    f"otherwise. To repeat it exactly, verify with version {run.basis.version}."
                )
        return "\n".join(lines)


def verify(home: Home, run_id: str | None = None, progress: Progress | None = None) -> Verification:
    """By default the run is the latest that published a day. Nothing is written."""
    audit = Audit(home.path / "store")
    store = audit.store
    run = audit.attempt(partial(_chosen, store, run_id))
    tests = audit.tests()
    for query in audit.attempt(partial(query_log.awaiting, store)) or ():
        tests += _of_open_query(audit, query.draft)
    for done, test in enumerate(tests):
        if progress:
            progress(done, len(tests))
        audit.attempt(test)
    if not tests and not audit.faults:
        return Verification([], None, [], empty=store.root)
    differences = audit.attempt(partial(_differences, store, run, progress)) if run else None
    return Verification(audit.faults, None if differences is None else run, differences or [])


def _chosen(store: Store, run_id: str | None) -> Run | None:
    if run_id is None:
        return next(
            filter(lambda run: run.days, map(store.runs.get, reversed(store.runs.ledger.ids()))), None
        )
    run = store.runs.named(run_id)
    if not run.days:
        raise UsageError(f"Run {run.id} has no results to repeat: all its days were blocked.")
    return run


def _of_open_query(audit: Audit, draft: str) -> list[Test]:
    """What its approver is shown, and what an approval would publish, are kept in its draft."""
    folder = audit.store.drafts.folder(draft)
    audit.attempt(partial(Draft.read, folder / drafts.RECORD))
    assessed = audit.attempt(partial(queries.Assessed.read, folder / queries.ASSESSED))
    held = assessed.checksums if assessed else {}
    return [partial(files.verified, folder / path, sha256) for path, sha256 in held.items()]


def _differences(store: Store, run: Run, progress: Progress | None) -> list[str]:
    """Only figures are compared, since a finding's words may improve and a user's checks may change."""
    if unknown := unknown_rules(run.basis):
        return [f"it used rules that this version does not have: {', '.join(unknown)}"]
    inputs, rules = store.snapshot(run.basis.snapshot), RuleDates(run.basis.rule_dates)
    differing: dict[str, set[date]] = {table.name: set() for table in figures(rules)}
    blocked: set[date] = set()
    for part in engine.parts(inputs, run.days, rules, progress):
        tables, own = part.settle(), dict.fromkeys(part.days, run)
        held = store.runs.read(HELD, own)
        # The run's own record says what it held, since the suites may have had a part in that.
        blocked |= set(tables[GAPS.name].join(held, HELD.key, "anti")["settlement_day"])
        for table in figures(rules):
            again = holding.without(held, table, tables[table.name].lazy())
            differing[table.name] |= differing_days(store.runs.scan(table, own), again, own)
    return [
        *([f"{name_days(blocked)} would now be blocked"] if blocked else []),
        *(f"{name} differs on {name_days(days)}" for name, days in differing.items() if days),
    ]
