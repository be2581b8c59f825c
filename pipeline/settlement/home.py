"""The home: the one folder that holds a user's settings, inbox and store."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pipeline.errors import UsageError
from pipeline.market.tables import INPUT_TABLES
from pipeline.rules import stages
from pipeline.settlement import settings
from pipeline.settlement.checks import Suites
from pipeline.store.runs import Basis
from pipeline.store.store import Store
from pipeline.version import VERSION

HOME_VARIABLE = "SEMSETTLE_HOME"


@dataclass(frozen=True)
class Home:
    path: Path

    @classmethod
    def at(cls, path: str | os.PathLike[str] | None = None) -> "Home":
        """The home at `path`, else at SEMSETTLE_HOME, else at ./semsettle-home."""
        chosen = Path(path or os.environ.get(HOME_VARIABLE) or "semsettle-home").expanduser().absolute()
        if chosen.exists() and not chosen.is_dir():
            raise UsageError(f"The home must be a folder, and {chosen} is a file.")
        return cls(chosen)

    @property
    def inbox(self) -> Path:
        return self.path / "inbox"

    @cached_property
    def store(self) -> Store:
        return Store.open(self.path / "store")

    def settings(self) -> settings.Settings:
        """The settings are read anew each time, since a scheduler's process outlives an edit."""
        return settings.load(self.path / settings.FILE_NAME)

    def suites(self) -> Suites:
        """The packaged suites, with the home's own in their place."""
        return Suites(self.path, [*INPUT_TABLES, *stages.run_tables()])

    def basis(self) -> Basis:
        """What a run that began now would rest on."""
        chosen = self.settings()
        dates = {stage: dict(starts) for stage, starts in chosen.rule_dates.dates.items()}
        return Basis(
            snapshot=self.store.snapshot().id,
            rule_dates=dates,
            version=VERSION,
            stages=tuple(dates),
            partial_days=chosen.partial_days,
            suites=self.suites().digests,
        )
