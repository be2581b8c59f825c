"""The suites' files. They are read here without Great Expectations, which may still be loading."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.errors import UsageError
from pipeline.market.findings import Severity

BETWEEN = "expect_column_values_to_be_between"
IN_SET = "expect_column_values_to_be_in_set"
NOT_IN_SET = "expect_column_values_to_not_be_in_set"


@dataclass(frozen=True, eq=False)
class Check:
    """One expectation of a suite."""

    file: Path
    definition: dict[str, Any]

    @property
    def type(self) -> str:
        return str(self.definition["type"])

    @property
    def kwargs(self) -> dict[str, Any]:
        return dict(self.definition["kwargs"])

    @property
    def column(self) -> str | None:
        return self.kwargs.get("column")

    @property
    def name(self) -> str:
        return str((self.definition.get("meta") or {}).get("check") or self.type)

    @property
    def severity(self) -> Severity:
        return "critical" if self.definition.get("severity", "critical") == "critical" else "warning"

    @property
    def description(self) -> str:
        return self.definition.get("description") or ""

    @property
    def requirement(self) -> str:
        """What follows "should" in a finding."""
        kwargs = self.kwargs
        if self.type in (IN_SET, NOT_IN_SET):
            values = " or ".join(map(_text, kwargs["value_set"]))
            return f"be {values}" if self.type == IN_SET else f"not be {values}"
        if self.type != BETWEEN:
            return f"meet {self.type}"
        low, high = kwargs.get("min_value"), kwargs.get("max_value")
        if low == high:
            return f"be {_text(low)}"
        bounds = {
            "above" if kwargs.get("strict_min") else "at least": low,
            "below" if kwargs.get("strict_max") else "at most": high,
        }
        return "be " + " and ".join(f"{word} {_text(v)}" for word, v in bounds.items() if v is not None)


def _text(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def load(folder: Path, table: str) -> list[Check]:
    file = folder / f"{table}.json"
    try:
        suite = json.loads(file.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise UsageError(f"The suite {file} is missing. Restore it.") from None
    except ValueError as error:
        raise UsageError(f"The suite {file} is not JSON: {error}.") from None
    definitions = suite.get("expectations") if isinstance(suite, dict) else None
    if not isinstance(definitions, list) or not all(map(_is_expectation, definitions)):
        raise UsageError(f'The suite {file} needs a list of "expectations", each with "type" and "kwargs".')
    return [Check(file, definition) for definition in definitions]


def _is_expectation(definition: object) -> bool:
    return (
        isinstance(definition, dict)
        and isinstance(definition.get("type"), str)
        and isinstance(definition.get("kwargs"), dict)
        and isinstance(definition.get("meta") or {}, dict)
    )
