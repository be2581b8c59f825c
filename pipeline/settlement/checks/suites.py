"""The suites' files: the packaged ones, and those that a home puts in their place."""

import hashlib
import json
import re
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

from pipeline import bundle
from pipeline.errors import UsageError

BETWEEN = "expect_column_values_to_be_between"
IN_SET = "expect_column_values_to_be_in_set"
NOT_IN_SET = "expect_column_values_to_not_be_in_set"
UNIQUE = "expect_compound_columns_to_be_unique"
PLACEHOLDER = re.compile(r"\{(\w+)\}")


class Check:
    """One expectation of a suite."""

    def __init__(self, file: Path, written: dict[str, Any]) -> None:
        self.written, meta = written, written.get("meta") or {}
        self.type, self.kwargs = str(written["type"]), dict(written["kwargs"])
        self.name, self.says = str(meta.get("check") or self.type), str(meta.get("says") or "")
        self.critical = written.get("severity", "critical") == "critical"
        self.place, self.advice = f"{file}: {self.name}", str(written.get("description") or "")
        self.is_packaged = file.parent == bundle.EXPECTATIONS
        self.is_of_headers = self.type.startswith("expect_table_column")

    @property
    def columns(self) -> list[str]:
        """The columns whose values it judges."""
        named = [self.kwargs.get(key) for key in ("column", "column_A", "column_B")]
        listed = None if self.is_of_headers else self.kwargs.get("column_list")
        return [str(name) for name in (*named, *(listed if isinstance(listed, list) else ())) if name]

    @property
    def spans_days(self) -> bool:
        """Whether a row fails it among many days' rows exactly where it would among its own day's."""
        if self.kwargs.get("mostly", 1) != 1 or self.kwargs.get("row_condition"):
            return False
        dated = self.type == UNIQUE and bool({"settlement_day", "period_start"} & set(self.columns))
        return dated or self.type in (BETWEEN, IN_SET, NOT_IN_SET)


class Suites:
    """Each file is read once, so the digests are those of what is judged."""

    def __init__(self, home: Path | None = None, tables: Collection[str] = ()) -> None:
        """`tables` names those that have no packaged suite, and may have one in the home."""
        files = {file.stem: file for file in bundle.EXPECTATIONS.glob("*.json")}
        known = sorted({*files, *tables})
        for file in sorted(home.glob("expectations/[!.]*")) if home else ():
            if file.suffix == ".json" and file.stem in known and file.is_file():
                files[file.stem] = file
            elif not file.name.endswith((".md", ".bak", "~")):
                raise UsageError(
                    f"{file} is not the suite of any table. Remove it, or name it TABLE.json after one of "
                    f"these: {', '.join(known)}."
                )
        self._files = {name: (file, file.read_bytes()) for name, file in sorted(files.items())}
        self.digests = {name: hashlib.sha256(data).hexdigest() for name, (_, data) in self._files.items()}

    def checks(self, table: str) -> tuple[Check, ...]:
        """A table with no suite has none."""
        return _checks(*self._files[table]) if table in self._files else ()


@cache
def _checks(file: Path, data: bytes) -> tuple[Check, ...]:
    try:
        return tuple(Check(file, each) for each in json.loads(data)["expectations"])
    except (json.JSONDecodeError, UnicodeError) as error:
        raise UsageError(f"The suite {file} is not JSON: {error}.") from None
    except (AttributeError, KeyError, TypeError, ValueError):
        raise UsageError(f'{file} needs a list of "expectations", each with "type" and "kwargs".') from None
