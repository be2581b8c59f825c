"""The settings file, semsettle.toml."""

import tomllib
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from pipeline.errors import SettlementError, UsageError
from pipeline.rules.stages import DEFAULT, STAGES
from pipeline.rules.versions import RuleDates

FILE_NAME = "semsettle.toml"

# pydantic's own messages speak of Python's types, which the file's author never sees.
_EXPECTED = {
    "high_materiality": "an amount in euro of 0 or more, such as 50000",
    "extra_holidays": "a list of dates, such as [2027-01-04]",
    "rules": "a section for each stage, such as [rules.fndds], with lines such as retired = 2020-10-01",
    "stages": '"all", or a list such as ["fndds", "qdiffcnp", "csu"]',
    "partial_days": "true or false",
    "approvers": 'a list of Airflow logins, such as ["checker"]',
    "columns": 'a section, [columns], with lines such as "Meter Point" = "unit_id"',
    "statement": "a section, [statement]",
    "statement.stamps": '"start" or "end"',
    "statement.adopt": 'a list of determinants, such as ["FSS", "FSQC"]',
    "statement.names": 'their names with ours, such as { FCLAF = "loss_factor" }',
    "fetch.auctions_url": 'an address in quotes, such as "https://reports.semopx.com"',
    "fetch": "a section, [fetch]",
    "fetch.enabled": "true or false",
    "fetch.base_url": 'an address in quotes, such as "https://reports.sem-o.com"',
}


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class FetchSettings(_Section):
    enabled: bool = False
    base_url: str = Field(default="https://reports.sem-o.com", pattern=r"^https?://\S+$")
    auctions_url: str | None = Field(default=None, pattern=r"^https?://\S+$")


class StatementSettings(_Section):
    stamps: Literal["start", "end"] = "start"
    adopt: tuple[str, ...] = ()
    names: dict[str, str] = {}


class Settings(_Section):
    stages: Literal["all"] | tuple[str, ...] = DEFAULT
    partial_days: bool = False
    high_materiality: Decimal = Field(default=Decimal(50_000), ge=0)
    extra_holidays: tuple[date, ...] = ()
    approvers: tuple[str, ...] = ()
    columns: dict[str, str] = {}
    statement: StatementSettings = StatementSettings()
    rules: dict[str, dict[str, date]] = {}
    fetch: FetchSettings = FetchSettings()

    @property
    def rule_dates(self) -> RuleDates:
        if not self.stages:
            raise UsageError(f"stages cannot be empty. Give {_EXPECTED['stages']}.")
        return RuleDates.standard(self.rules, STAGES if self.stages == "all" else self.stages)


_SECTIONS: dict[object, type[_Section]] = {"fetch": FetchSettings, "statement": StatementSettings}


def load(path: Path) -> Settings:
    try:
        content = tomllib.loads(text_of(path), parse_float=Decimal)
        settings = Settings.model_validate(content)
        _ = settings.rule_dates
    except FileNotFoundError:
        return Settings()
    except ValidationError as error:
        raise UsageError(f"{path}: {' '.join(dict.fromkeys(map(_describe, error.errors())))}") from None
    except (tomllib.TOMLDecodeError, SettlementError) as error:
        raise UsageError(f"{path}: {error}") from None
    return settings


def text_of(path: Path) -> str:
    try:
        content = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        from pipeline.readers.containers import text  # slow to import, and rarely needed

        content = text.whole(path, "it")
    # Lines that were pasted from a page may have spaces that do not break.
    return content.replace("\u00a0", " ")


def _describe(error: ErrorDetails) -> str:
    key = ".".join(part for part in error["loc"] if isinstance(part, str))  # not a place in a list
    key = "stages" if error["loc"][0] == "stages" else key  # nor one of its two forms
    if error["type"] == "extra_forbidden":
        section = _SECTIONS.get(error["loc"][0], Settings) if error["loc"][1:] else Settings
        return f"{key} is not a setting. The keys here are {', '.join(section.model_fields)}."
    expected = _EXPECTED.get(key) or _EXPECTED[str(error["loc"][0])]
    return f"{key} cannot be {error['input']}. Give {expected}."
