"""What reconcile and audit share: the arguments that name a statement."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from pipeline.cli import common
from pipeline.cli.ingest import mapping
from pipeline.errors import UsageError

if TYPE_CHECKING:
    from pipeline.analysis.reconcile.statement import Source

Files = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILE...",
        readable=False,
        help="Files, folders and zips: the operator's XML, or tables with resource_id, variable, value, and "
        "period_start or settlement_day.",
    ),
]
FirstDay = Annotated[
    str | None,
    typer.Option("--days", metavar="FROM [TO]", help="Take the stored lines of these days, and no file."),
]
Zone = Annotated[str | None, typer.Option(metavar="ZONE", help="As for ingest.")]
Mark = Annotated[Literal["point", "comma"] | None, typer.Option(help="As for ingest.")]
Columns = Annotated[list[str] | None, typer.Option(metavar="THEIRS=OURS", help="As for ingest. Repeatable.")]


def source(
    files: list[Path] | None, first: str | None, zone: str | None, mark: str | None, columns: list[str] | None
) -> "Source":
    """An option takes a fixed number of values, so the TO of `--days` arrives as an argument."""
    from pipeline.analysis.reconcile.statement import Source
    from pipeline.readers.options import DecimalMark, Options

    paths, days = files or [], None
    if first is not None:
        if paths[1:] or any(path.is_file() for path in paths):
            raise UsageError("Give either files or --days FROM [TO], and not both.")
        paths, days = [], common.parse_days(first, str(paths[0]) if paths else None)
    return Source(
        paths, days, Options(zone, DecimalMark(mark) if mark else None, columns=mapping(columns or []))
    )
