"""Which stages are settled, and under which version on each day."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from pipeline.errors import UsageError
from pipeline.market.periods import MARKET_OPENING
from pipeline.rules import stages
from pipeline.rules.stage import Stage


def versions_of(stage: str) -> list[str]:
    return [version.name for version in stages.named(stage).versions]


def _require_version(stage: str, name: str) -> None:
    known = versions_of(stage)
    if name not in known:
        raise UsageError(f"{stage} has no version {name!r}. Its versions are {', '.join(known)}.")


@dataclass(frozen=True)
class RuleDates:
    """The first Settlement Day of each dated version, for each stage that is settled."""

    dates: Mapping[str, Mapping[str, date]]

    @classmethod
    def standard(
        cls, overrides: Mapping[str, Mapping[str, date]] | None = None, chosen: Iterable[str] = stages.DEFAULT
    ) -> "RuleDates":
        dates = {
            name: {version.name: version.start for version in stage.versions if version.start}
            for name, stage in stages.STAGES.items()
        }
        for stage, moved in (overrides or {}).items():
            versions_of(stage)
            for name, start in moved.items():
                _require_version(stage, name)
                dates[stage][name] = start
        for stage, starts in dates.items():
            _require_one_version_a_day(stage, starts)
        return cls({stage.name: dates[stage.name] for stage in stages.with_needs(chosen)})

    @property
    def stages(self) -> list[Stage]:
        """The stages that are settled, in order. One that a later release added is left out."""
        return [stage for name, stage in stages.STAGES.items() if name in self.dates]

    def only(self, chosen: Iterable[str]) -> "RuleDates":
        """These dates, for those stages and what they need."""
        return RuleDates({stage.name: self.dates[stage.name] for stage in stages.with_needs(chosen)})

    def always(self, stage: str, name: str) -> "RuleDates":
        """These dates, as if one version of the stage had always been in force."""
        _require_version(stage, name)
        if stage not in self.dates:
            raise UsageError(f"This home does not settle {stage}. Add it to the setting `stages`.")
        return RuleDates({**self.dates, stage: {name: MARKET_OPENING}})

    def on(self, stage: str, day: date) -> str:
        timeline = sorted((start, name) for name, start in self.dates[stage].items())
        return next((name for start, name in reversed(timeline) if start <= day), timeline[0][1])

    def is_dated(self, stage: str, version: str) -> bool:
        return version in self.dates[stage]


def _require_one_version_a_day(stage: str, starts: Mapping[str, date]) -> None:
    seen: dict[date, str] = {}
    for name, start in starts.items():
        if start in seen:
            raise UsageError(f"rules.{stage}: {seen[start]} and {name} both start on {start}. Move one.")
        seen[start] = name
    if min(seen) > MARKET_OPENING:
        raise UsageError(
            f"rules.{stage}: no version is in force from {MARKET_OPENING}, when the market opened. "
            f"The earliest, {seen[min(seen)]}, starts on {min(seen)}."
        )
