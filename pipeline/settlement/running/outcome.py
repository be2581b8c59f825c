"""What became of each day of a run, and how to say so."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from pipeline.market.periods import name_days
from pipeline.market.results import FINDINGS, HELD
from pipeline.settlement.causes import describe, in_words
from pipeline.settlement.since.published import what_is_held

__all__ = ["Outcome", "describe", "in_words"]


@dataclass(frozen=True)
class Outcome:
    run_id: str | None = None
    published: Sequence[date] = ()  # of the days asked for
    linked: Sequence[date] = ()  # republished with them
    unchanged: Sequence[date] = ()  # already published by a run of this type, with nothing changed since
    skipped: Sequence[date] = ()  # already published by a run of a higher rank
    blocked: Sequence[date] = ()
    findings: pl.DataFrame = field(default_factory=FINDINGS.empty)
    held: pl.DataFrame = field(default_factory=HELD.empty)  # on the days asked for

    @property
    def partial(self) -> list[date]:
        return sorted(set(self.held["settlement_day"]))

    @property
    def warnings(self) -> list[str]:
        said = in_words(self.findings, "warning")
        if self.skipped:
            said.append(
                f"Skipped {name_days(self.skipped)}: a run of a higher rank is published. Such a "
                "day changes only through a later rerun, or a Settlement Query (`semsettle resettle`)."
            )
        return said

    @property
    def errors(self) -> list[str]:
        return [*in_words(self.findings, "critical"), *self._not_published] if self._not_published else []

    @property
    def _not_published(self) -> list[str]:
        blocked = [f"Blocked, and not published: {name_days(self.blocked)}."] if self.blocked else []
        return [*blocked, *what_is_held(self.held)]

    def summary(self) -> str:
        lines = [f"warning: {warning}" for warning in self.warnings]
        if self.unchanged:
            lines.append(f"Nothing has changed for {name_days(self.unchanged)}, so nothing new is published.")
        if self.published:
            lines.append(f"Run {self.run_id} published {name_days(self.published)}.")
        if self.linked:
            lines.append(f"It also republished the linked days {name_days(self.linked)}.")
        lines += describe(self.findings, "critical")
        lines += self._not_published
        return "\n".join(lines) or "There was no day to settle."
