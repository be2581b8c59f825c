"""The file that gives a store's format.

Format 2 only adds to format 1, so no stored file is ever rewritten. The number rises at the first write, so
that an older version, which would misread what is added, refuses the store. Reading leaves it as it is.
"""

import json
from pathlib import Path

from pipeline.errors import StoreError
from pipeline.store import files

FORMAT = 2
_NAME = "format.json"


def require(root: Path) -> None:
    """Raise unless this version can read the store. A store that is new gets its marker."""
    # In this order, since another process may be making the store right now.
    used = any((root / name).exists() for name in ("deliveries", "runs", "tallies"))
    if not (root / _NAME).exists():
        if used:
            raise files.missing(root / _NAME)
        _write(root)
    _read(root)


def upgrade(root: Path) -> None:
    if _read(root) < FORMAT:
        _write(root)


def _write(root: Path) -> None:
    with files.replacing(root / _NAME) as temporary:
        temporary.write_text(json.dumps({"format": FORMAT}) + "\n")


def _read(root: Path) -> int:
    try:
        found = json.loads((root / _NAME).read_bytes())["format"]
    except (ValueError, KeyError, TypeError):
        found = None
    if type(found) is not int or found < 1:
        raise files.Damage(f"{root / _NAME} does not hold a format number")
    if found > FORMAT:
        raise StoreError(
            f"The store in {root} has format {found}, newer than format {FORMAT}, which this "
            "version reads. Upgrade sem-settlement. Nothing was changed."
        )
    return found
