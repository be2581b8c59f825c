"""What the jobs do. Each calls the functions behind a command, and returns what its page shows."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from pipeline.analysis import audit, reconcile, whatif, workbook, writers
from pipeline.analysis.reconcile import statement
from pipeline.analysis.reconcile import workbook as query_workbook
from pipeline.analysis.report import formats, page
from pipeline.analysis.report.coverage import Coverage
from pipeline.market.periods import Days
from pipeline.market.schema import MONEY
from pipeline.market.tables import DELIVERED_TABLES
from pipeline.orchestration.web.worker import Desk
from pipeline.readers.options import Options
from pipeline.settlement import missing, named_units, settings, settings_editing, templates
from pipeline.settlement.causes import in_words
from pipeline.settlement.home import Home
from pipeline.settlement.intake.ingest import Intake, Request, ingest_each
from pipeline.settlement.running import steps, validations
from pipeline.store.deliveries import Delivery

Shown = dict[str, Any]

_FIRST_ROWS = 3
_MOST_ROWS = 200


def _tabled(frame: pl.DataFrame, most: int = _MOST_ROWS, figures: Sequence[str] = ()) -> Shown:
    """A frame's first rows as text, for the macro `table`."""
    head = frame.head(most)
    money = [
        pl.Series(name, [None if each is None else formats.money(each) for each in head[name]], pl.String)
        for name, dtype in frame.schema.items()
        if dtype == MONEY.dtype
    ]
    return {
        "columns": [(name, dtype.is_numeric() or name in figures) for name, dtype in frame.schema.items()],
        "rows": writers.as_text(head).with_columns(money).rows(),
        "more": frame.height - head.height,
    }


def _xlsx(desk: Desk) -> Path:
    """The writers go by a file's ending. `_offered` then makes the file the job's download."""
    return desk.download.with_suffix(".xlsx")


def _offered(desk: Desk, name: str, days: Days | None) -> str:
    _xlsx(desk).rename(desk.download)
    return f"{name}-{str(days).replace(' ', '-')}.xlsx" if days else f"{name}.xlsx"


# Files


@dataclass(frozen=True)
class Given:
    """An uploaded file, and how its user wants it read."""

    path: Path
    options: Options
    replace: bool = False  # it is then also read anew, though its bytes were delivered before
    wanted: bool = True


def _ingested(home: Home, file: Given, by: str) -> list[Intake]:
    return list(ingest_each(home, [file.path], Request(file.options, file.replace, file.replace, by)))


def preview(desk: Desk, upload: str, files: Sequence[Given], keep: bool) -> Shown:
    """Each file is taken into an empty home with this one's settings, and so is read just as it would be."""
    shown = []
    for done, file in enumerate(files):
        desk.progress(done, len(files))
        with TemporaryDirectory(dir=desk.folder) as folder:
            if (own := desk.home.path / settings.FILE_NAME).exists():
                shutil.copy(own, folder)
            trial = Home(Path(folder))
            intakes = _ingested(trial, file, desk.by)
            parts = [_previewed(desk.home, trial, intake) for intake in intakes]
        headers = (header for intake in intakes for header in intake.remarks.unknown)
        shown.append(
            {
                "name": file.path.name,
                "parts": parts,
                "columns": dict.fromkeys(headers, "") | dict(file.options.columns),
                **{name: getattr(file.options, name) or "" for name in ("timezone", "mark", "variable")},
                "replace": file.replace,
                "wanted": file.wanted,
                "namesakes": [
                    each.id for part in parts for each in desk.home.store.deliveries.named(part["name"])
                ],
            }
        )
    return {"upload": upload, "files": shown, "keep": keep}


def _previewed(home: Home, trial: Home, intake: Intake) -> Shown:
    said = {"name": intake.name, "status": intake.status, "message": intake.message}
    if intake.status != "taken" or intake.delivery is None:
        return said
    same = home.store.deliveries.with_bytes(intake.delivery.sha256)
    return said | {
        "same": same[-1].id if same else None,
        "reports": intake.delivery.reports,
        "notes": intake.delivery.notes,
        "tables": list(_tables(trial, intake.delivery, intake)),
    }


def _tables(trial: Home, delivery: Delivery, intake: Intake) -> Iterator[Shown]:
    for name in delivery.tables:
        table, rows = (
            DELIVERED_TABLES[name],
            pl.read_parquet(trial.store.deliveries.table_file(delivery, name), glob=False),
        )
        sources = [each for each in intake.remarks.sources if each.table == name]
        yield {
            "name": name,
            "count": rows.height,
            "resources": rows[table.resource].drop_nulls().unique().sort().to_list()
            if table.resource in rows.columns
            else [],
            "zones": sorted({each.zone for each in sources if each.zone}),
            "sources": [asdict(each) for each in sources],
            "first": _tabled(rows.select(each for each in table.names if each in rows), _FIRST_ROWS)
            | {"more": 0},
        }


def take(desk: Desk, files: Sequence[Given], keep: bool) -> Shown:
    intakes: list[Intake] = []
    kept: dict[str, str] = {}
    for done, file in enumerate(files):
        desk.progress(done, len(files))
        own = _ingested(desk.home, file, desk.by) if file.wanted else []
        intakes += own
        if keep and any(each.status == "taken" for each in own):
            kept |= file.options.columns
    if kept:
        settings_editing.change(desk.home, desk.by, {"columns": kept})
    return {"intakes": _told(intakes), "kept": kept}


def _told(intakes: Sequence[Intake]) -> list[Shown]:
    return [{"status": each.status, "message": each.message, "warnings": each.warnings} for each in intakes]


def units(desk: Desk) -> Shown:
    return {"units": [asdict(each) for each in named_units.unlisted(desk.home, desk.progress)]}


# Results


def lacking(desk: Desk, days: Days, resource: str | None) -> Shown:
    """What a run would find now, which may no longer be what the latest run found."""
    verdict = steps.preview(desk.home, days, desk.progress)
    critical = verdict.findings.filter(severity="critical")
    own = (
        critical
        if resource is None
        else critical.filter(pl.col("resource_id").fill_null(resource) == resource)
    )
    # Where the resource lacks nothing itself, what blocks its day is what it waits for.
    if for_others := bool(own.is_empty() and verdict.blocked):
        own, resource = critical, None
    cells = missing.cells(desk.home, days, resource, desk.progress)
    if cells:
        _xlsx(desk).write_bytes(templates.to_fill(cells))
    return {
        "first": days.first,
        "last": days.last,
        "for_others": for_others,
        "findings": in_words(own, "critical"),
        "cells": {
            table.name: sum(rows.select(pl.col(pl.Boolean).sum()).row(0)) for table, rows in cells.items()
        },
        "file": _offered(desk, "to-fill-in", days) if cells else None,
    }


def check_statement(desk: Desk, source: statement.Source, tolerance: Decimal, keep: bool) -> Shown:
    home = desk.home
    theirs = source.read(home, statement.of_listed(home) | audit.of_use())
    found = reconcile.reconcile(home, theirs, tolerance, progress=desk.progress)
    audited = audit.audit(home, theirs)
    differing = found.lines["settlement_day"].unique().sort().to_list()
    days = Days(differing[0], differing[-1]) if differing else None
    unexplained = query_workbook.write(home, found, _xlsx(desk))
    by_money = found.lines.select(
        pl.arg_sort_by(
            pl.col("currency").is_null(), -pl.col("difference").abs(), nulls_last=True, maintain_order=True
        )
    ).to_series()
    differences = found.as_text.insert_column(7, found.lines["currency"])[by_money]
    kept = [
        each
        for path in source.paths
        if keep
        for each in _ingested(home, Given(path, source.options), desk.by)
    ]
    return {
        "notes": found.notes,
        "warnings": list(dict.fromkeys([*found.warnings, *unexplained, *audited.warnings])),
        "differences": _tabled(differences, figures=reconcile.FIGURES),
        "audit": _tabled(audited.as_text, figures=["largest_difference"]),
        "audit_notes": [note for note in audited.notes if note not in found.notes],
        "intakes": _told(kept),
        "first": days and days.first,
        "last": days and days.last,
        "file": _offered(desk, "differences", days),
    }


def suppose(desk: Desk, days: Days, rules: Mapping[str, str], strike: Decimal | None) -> Shown:
    result = whatif.whatif(desk.home, days, rules, strike, progress=desk.progress)
    whatif.write(result, _xlsx(desk))
    change = pl.col("change_eur")
    moved = result.comparison.filter(change.ne_missing(0)).sort(
        change.abs(), descending=True, maintain_order=True
    )
    sums = whatif.by_participant(result).select("participant", pl.col("cash", "costs").cast(MONEY.dtype))
    return {
        "supposing": result.supposing,
        "summary": whatif.summary(result),
        "errors": result.errors,
        "warnings": result.warnings,
        "participants": _tabled(sums, sums.height),
        "moved": _tabled(moved),
        "file": _offered(desk, "what-if", days),
    }


def take_away(desk: Desk, days: Days, participant: str | None) -> Shown:
    written = workbook.write(desk.home, days, _xlsx(desk), participant, desk.progress)
    return {"warnings": [*written.errors, *written.warnings], "file": _offered(desk, "settlement", days)}


def report(desk: Desk, days: Days, participant: str | None) -> Shown:
    desk.download.write_text(page.standalone(Coverage(desk.home, days, participant)), encoding="utf-8")
    return {"file": formats.file_name(days)}


def checks(desk: Desk, run_or_draft: str) -> Shown:
    return {"pages": validations.pages(desk.home, run_or_draft)}
