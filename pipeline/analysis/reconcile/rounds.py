"""The DAGs' round of the operator's lines. It takes the days whose lines or results are new to it."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from filelock import FileLock

from pipeline.analysis.reconcile import standing
from pipeline.market.periods import name_days
from pipeline.settlement import evidence
from pipeline.settlement.home import Home
from pipeline.store import files
from pipeline.wording import counted, some_days

FILE_NAME = "reconciled.json"

_MOST_SAID = 100
_MOST_RANGES = 5


class _Day(files.Record):
    rests_on: list[str]  # its run, its deliveries of lines, and the settings for them
    by: str
    differs: bool


class _Done(files.Record):
    """It only spares work. If it is lost or damaged, every day is compared again."""

    days: dict[date, _Day] = {}


@dataclass(frozen=True)
class Round:
    summary: str
    warnings: list[str]
    notes: list[str]


def make(home: Home, by: str) -> Round:
    """`by` names the caller, who is given the same days again when it repeats the call."""
    path, done = home.path / FILE_NAME, _Done()
    held = evidence.by_day(home)
    if not held:
        return Round("The home holds no lines of the operator's.", [], [])
    with FileLock(home.store.root / "locks" / "reconciled.lock"):
        with suppress(files.Damage):
            done = _Done.read(path)
        chosen = home.settings().statement.model_dump_json()
        now = {
            day: [run.id, *(each.id for each in held[day]), chosen]
            for day, run in home.store.runs.current(held).items()
        }
        kept = {day: was for day, was in done.days.items() if was.rests_on == now.get(day) and was.by != by}
        due = sorted(now.keys() - kept.keys())
        found = standing.compared(home, due)
        said = standing.in_words(found.lines.drop_nulls("run_id")) if found else []
        differing = {each.day for each in said}
        fresh = {day: _Day(rests_on=now[day], by=by, differs=day in differing) for day in due}
        _Done(days=kept | fresh).write(path)

    warnings = [each.message for each in said[:_MOST_SAID]] + (found.warnings if found else [])
    if said[_MOST_SAID:]:
        warnings.append(
            f"There are {len(said) - _MOST_SAID:,} more. `semsettle reconcile --days` prints all."
        )
    if earlier := [day for day, was in kept.items() if was.differs]:
        warnings.append(
            f"The differences that were found before still stand: {some_days(earlier, _MOST_RANGES)}."
        )
    notes = found.notes if found else []
    if waiting := held.keys() - now.keys():
        notes.append(f"The lines of {some_days(waiting, _MOST_RANGES)} wait for a result.")
    verdict = f"differences on {counted(len(differing), 'day')}" if differing else "no difference"
    summary = f"Compared {name_days(due)} with the operator's lines: {verdict}."
    return Round(
        summary if due else "No lines or results are new since the last comparison.", warnings, notes
    )
