"""Changing semsettle.toml for a user, with their comments kept, and recording who changed what."""

import json
import re
import shutil
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import tomlkit
from filelock import FileLock

from pipeline.market.periods import stamp
from pipeline.settlement import settings, settings_template
from pipeline.settlement.home import Home
from pipeline.store import files

LOG = "settings-changes.jsonl"


def change(home: Home, by: str, values: Mapping[str, object]) -> None:
    """A mapping among the values adds its keys to that section. Settings that would not load are refused."""
    path = (home.path / settings.FILE_NAME).resolve()
    with FileLock(home.store.root / "locks" / "settings.lock"):
        home.settings()
        text = settings.text_of(path) if path.exists() else settings_template.text(all_stages=False)
        with files.replacing(path) as temporary:
            temporary.write_text(_edited(text, values), encoding="utf-8")
            settings.load(temporary)
            if path.exists():
                shutil.copymode(path, temporary)
        record = {"at": stamp(datetime.now(UTC).replace(microsecond=0)), "by": by, "set": values}
        with (home.path / LOG).open("a", encoding="utf-8") as log:
            log.write(json.dumps(record) + "\n")


def changes(home: Home) -> list[dict[str, Any]]:
    """Oldest first, each with `at`, `by` and `set`."""
    log = home.path / LOG
    return list(map(json.loads, log.read_text(encoding="utf-8").splitlines())) if log.exists() else []


def _edited(text: str, values: Mapping[str, object]) -> str:
    for key, value in values.items():
        if not isinstance(value, Mapping) and key not in tomlkit.parse(text):
            text = _with_line_for(key, text)
    document = tomlkit.parse(text)
    for key, value in values.items():
        if isinstance(value, Mapping):
            document.setdefault(key, tomlkit.table()).update(value)
        else:
            document[key] = value
    return tomlkit.dumps(document)


def _with_line_for(key: str, text: str) -> str:
    """The line goes below the key's commented default, or else first.

    At the end of the file it would fall into any section whose heading is uncommented later.
    """
    before_sections = re.split(r"(?m)^\s*#?\[", text, maxsplit=1)[0]
    default = re.search(rf"(?m)^#{key} *=.*\n", before_sections)
    at = default.end() if default else 0
    return f"{text[:at]}{key} = 0\n{text[at:]}"
