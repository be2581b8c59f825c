"""The dated versions of each stage's rules."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

import polars as pl

from pipeline.errors import UsageError
from pipeline.market.periods import MARKET_OPENING


class Mark(StrEnum):
    """How sure we are of a rule."""

    PUBLISHED = "published"  # stated in a market document or notice
    INFERRED = "inferred"  # follows from those documents, which do not state it
    RECONSTRUCTED = "reconstructed"  # our reading, made without the Code's text


@dataclass(frozen=True)
class Version:
    stage: str
    name: str
    start: date | None  # None: a what-if, until the settings give it a date
    date_mark: str


VERSIONS = (
    Version("fndds", "default_zero", MARKET_OPENING, "published"),
    Version("fndds", "note_v1", date(2018, 12, 1), "published"),
    Version("fndds", "note_v2", date(2019, 11, 5), "published"),
    Version("fndds", "mod_16_19", date(2020, 1, 1), "assumed: approval was recommended in October 2019"),
    Version("fndds", "retired", None, "expected with the State Aid changes, about a year after Mod_16_19"),
    Version("qdiffcnp", "code", MARKET_OPENING, "published"),
    Version("qdiffcnp", "mod_15_21", None, "a proposal"),
    Version("qdiffcnp", "mod_15_21_prose", None, "a proposal"),
    Version("csu", "first_period", MARKET_OPENING, "published"),
    Version("csu", "release_j", date(2022, 12, 1), "month published, day assumed"),
    Version("csu", "mod_05_24", date(2024, 8, 23), "published"),
)
STAGES = tuple(dict.fromkeys(version.stage for version in VERSIONS))


def versions_of(stage: str) -> list[str]:
    if stage not in STAGES:
        raise UsageError(f"There is no stage {stage!r}. The stages are {', '.join(STAGES)}.")
    return [version.name for version in VERSIONS if version.stage == stage]


def _require_version(stage: str, name: str) -> None:
    known = versions_of(stage)
    if name not in known:
        raise UsageError(f"{stage} has no version {name!r}. Its versions are {', '.join(known)}.")


@dataclass(frozen=True)
class RuleDates:
    """The first Settlement Day of each dated version, by stage."""

    dates: Mapping[str, Mapping[str, date]]

    @classmethod
    def standard(cls, overrides: Mapping[str, Mapping[str, date]] | None = None) -> "RuleDates":
        dates = {
            stage: {v.name: v.start for v in VERSIONS if v.stage == stage and v.start} for stage in STAGES
        }
        for stage, moved in (overrides or {}).items():
            versions_of(stage)
            for name, start in moved.items():
                _require_version(stage, name)
                dates[stage][name] = start
        for stage, starts in dates.items():
            _require_one_version_a_day(stage, starts)
        return cls(dates)

    def always(self, stage: str, name: str) -> "RuleDates":
        """These dates, as if one version of the stage had always been in force."""
        _require_version(stage, name)
        return RuleDates({**self.dates, stage: {name: MARKET_OPENING}})

    def on(self, stage: str, day: date) -> str:
        timeline = self._timeline(stage)
        return next((name for start, name in reversed(timeline) if start <= day), timeline[0][1])

    def in_force(self, stage: str, settlement_day: pl.Expr) -> pl.Expr:
        """The version of each row's day, as an Enum."""
        dtype = pl.Enum(versions_of(stage))
        timeline = self._timeline(stage)
        version = pl.lit(timeline[0][1], dtype)
        for start, name in timeline:
            version = pl.when(settlement_day >= start).then(pl.lit(name, dtype)).otherwise(version)
        return version

    def _timeline(self, stage: str) -> list[tuple[date, str]]:
        return sorted((start, name) for name, start in self.dates[stage].items())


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
