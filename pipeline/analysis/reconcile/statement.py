"""A statement: the other side's figures, from files or from the lines that the home holds."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import polars as pl

from pipeline.analysis.reconcile.variables import is_charge, is_weekly, rounded
from pipeline.errors import SettlementError, UsageError
from pipeline.market.periods import Days, billing_period, billing_period_of, name_days, settlement_day, stamp
from pipeline.market.tables import FIGURE, OPERATOR_LINES, STATED, STATEMENT
from pipeline.readers import files
from pipeline.readers.options import Options
from pipeline.readers.semo.statements import UNSUMMED
from pipeline.settlement import evidence
from pipeline.settlement.home import Home
from pipeline.settlement.intake import ingest

NUMBER = FIGURE.dtype
KEY = ["resource_id", "settlement_day", "period_start", "variable"]
DAILY_KEY = ["resource_id", "settlement_day", "variable"]
# It stands for the whole market in `resource_id`, since an empty id would not join.
MARKET = ""

_MOST_NOTED = 3


@dataclass(frozen=True)
class Statement:
    """`lines` has the columns of `operator_lines`, and `of_operator`, which is false for a person's table."""

    lines: pl.DataFrame
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Source:
    """Where a user says that a statement is: in files, or among the stored lines of some days."""

    paths: Sequence[Path]
    days: Days | None
    options: Options

    def __post_init__(self) -> None:
        if bool(self.paths) == bool(self.days):
            raise UsageError("Give either the statement's files, or the days whose stored lines to take.")

    def read(self, home: Home, where: pl.Expr | None = None) -> Statement:
        """`where` says which of the stored lines are of use."""
        return stored(home, list(self.days), where) if self.days else read(home, self.paths, self.options)

    def require_apart(self, output: Path) -> None:
        for path in self.paths:
            if output.exists() and path.exists() and output.samefile(path):
                raise UsageError(f"The output would overwrite the statement, {path}. Name another file.")


def read(home: Home, paths: Sequence[Path], options: Options | None = None) -> Statement:
    """Files, folders and zips, each in the operator's layout or a table. Nothing is stored."""
    options, frames = _options(home, options or Options()), []
    warnings: list[str] = []
    noted: dict[str, list[str]] = {}
    for path, is_found in _files(home, paths):
        for shown, reading in files.read_each(path, STATEMENT, options, is_found=is_found):
            if (lines := reading.tables.get(OPERATOR_LINES.name)) is not None:
                frames.append(lines.drop("line").with_columns(evidence.our_names(home), of_operator=True))
            else:
                frames.append(_of_table(home, shown, reading.tables[STATEMENT.name]))
            warnings += [f"{shown}: {warning}" for warning in reading.warnings]
            for note in reading.notes:
                noted.setdefault(note, []).append(shown)
    if not frames:
        raise SettlementError(f"{', '.join(map(str, paths))} has no lines to compare.")
    lines = evidence.latest(evidence.respelt(home, pl.concat(frames, how="diagonal")))
    return _statement(lines, warnings, [f"{_some(shown)}: {note}" for note, shown in noted.items()])


def stored(home: Home, days: Collection[date], where: pl.Expr | None = None) -> Statement:
    """The lines held for those days that meet a condition. A weekly charge brings the rest of its week."""
    held, day = evidence.by_day(home), pl.col("settlement_day")
    own = [each for each in days if each in held]
    if not own:
        raise SettlementError(
            f"The home holds no lines of the operator's for {name_days(days)}. `semsettle ingest` takes them."
        )
    weeks = {each for one in own for each in billing_period_of(one)}
    wanted = day.is_in(own) | is_weekly()
    lines = evidence.stored(home, weeks, wanted if where is None else wanted & where)
    lines = lines.filter(day.is_in(own).any().over("variable", billing_period(day)))
    deliveries = {delivery.id: delivery for each in own for delivery in held[each]}.values()
    warnings = [
        f"{each.name}: {note}" for each in deliveries for note in each.notes if note.startswith(UNSUMMED)
    ]
    if bare := set(days) - set(own):
        warnings.append(f"The home holds no lines of the operator's for {name_days(bare)}.")
    return _statement(lines.with_columns(of_operator=True), warnings, [])


def of_listed(home: Home) -> pl.Expr:
    """For `stored`. It spares reading the rest of a whole market's lines."""
    resource = pl.col("resource_id").str.to_uppercase()
    return resource.is_null() | resource.is_in([each.upper() for each in evidence.listed_ids(home)])


def _statement(lines: pl.DataFrame, warnings: list[str], notes: list[str]) -> Statement:
    return Statement(lines.with_columns(pl.col("resource_id").fill_null(MARKET)), warnings, notes)


def _options(home: Home, given: Options) -> Options:
    """A header that the home's settings map to a unit or a CMU names a statement's resource."""
    files.checked(given, [STATEMENT])
    settings = home.settings()
    standing = {k: "resource_id" if v in ("unit_id", "cmu_id") else v for k, v in settings.columns.items()}
    return replace(given, columns={**standing, **given.columns}, stamps=settings.statement.stamps)


def _files(home: Home, paths: Iterable[Path]) -> Iterator[tuple[Path, bool]]:
    for path in paths:
        is_folder = os.path.isdir(path)  # noqa: PTH112 - Path.is_dir raises where it may not look
        yield from ((each, is_folder) for each in (ingest.files_in(home, path) if is_folder else [path]))


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NOTED
    return ", ".join(names[:_MOST_NOTED]) + (f" and {more:,} more" if more > 0 else "")


def _of_table(home: Home, shown: str, rows: pl.DataFrame) -> pl.DataFrame:
    """A person's table, as lines. One for a whole day has no period_start."""
    rows = pl.concat([STATEMENT.empty(), rows], how="diagonal").sort("line")
    stated, own = pl.col("settlement_day"), settlement_day(pl.col("period_start"))
    for row in rows.filter(stated.is_null(), own.is_null()).head(1).iter_rows(named=True):
        raise SettlementError(
            f"{shown}: line {row['line']} has neither a period_start nor a settlement_day. Give it one."
        )
    for row in rows.with_columns(own=own).filter(stated != own).head(1).iter_rows(named=True):
        raise SettlementError(
            f"{shown}: line {row['line']}, column settlement_day: {row['settlement_day']} is not the day of "
            f"{stamp(row['period_start'])}, which is {row['own']}. If its times are not in UTC, give "
            "--timezone. If its days are Trading Days, leave that column out."
        )
    variable = pl.col("variable").str.to_uppercase().str.replace_all(r"[\s-]+", "_")
    rows = (
        rows.with_columns(variable, settlement_day=pl.coalesce(stated, own))
        .with_columns(evidence.our_names(home))
        .with_columns(figure=rounded(pl.col("value")))
        # A resource that changes hands at 23:00 has a share of that day's charge for each participant.
        .with_columns(pl.when(is_charge() & pl.col("period_start").is_null()).then("participant"))
        .unique([*KEY, "participant", "figure"], keep="first", maintain_order=True)
    )
    shared = pl.col("participant").is_not_null().all() & pl.col("participant").is_unique().all()
    figures = rows.group_by(KEY, maintain_order=True).agg("line", pl.sum("value"), shared=shared)
    for lines in figures.filter(pl.col("line").list.len() > 1, ~pl.col("shared"))["line"].head(1):
        raise SettlementError(
            f"{shown}: lines {lines[0]} and {lines[1]} give one figure two values. Keep one."
        )
    # A table states no units, and the Code begins the name of every amount of money with a C.
    is_money = pl.col("variable").str.starts_with("C")
    lines = figures.select(*KEY, pl.col("value").cast(STATED.dtype), is_money=is_money, of_operator=False)
    return pl.concat([OPERATOR_LINES.empty(), lines], how="diagonal")
