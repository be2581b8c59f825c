"""What the approver of an ad-hoc run reads, as Markdown."""

import re

import polars as pl

from pipeline.analysis import writers
from pipeline.analysis.diff.inputs import together
from pipeline.analysis.diff.reach import cells_behind
from pipeline.settlement.home import Home
from pipeline.settlement.resettlement.materiality import Assessment
from pipeline.settlement.resettlement.queries import who_decides
from pipeline.store.queries import Query
from pipeline.store.runs import by_run

_MOST_ROWS = 50


def write(home: Home, query: Query, assessment: Assessment) -> str:
    cells = _changed_cells(home, assessment)
    paragraphs = [
        f"**Reason:** {literal(query.reason)}",
        f"**Raised by:** {literal(query.raised_by or 'not known')}. {literal(who_decides(home, query))}",
        literal(assessment.summary()),
        "#### Change per participant, in euro",
        "A negative change is paid by the participant.",
        table(assessment.by_participant, most=assessment.by_participant.height),
        "#### Totals that move",
        table(assessment.changes),
        "#### Inputs that changed",
        table(cells) if cells.height else "None.",
    ]
    return "\n\n".join(paragraphs)


def _changed_cells(home: Home, assessment: Assessment) -> pl.DataFrame:
    """The cells that `diff --inputs` will list once the query is published."""
    moved = assessment.changes
    return together(
        cells_behind(
            home, run.basis, assessment.after, days, moved.filter(pl.col("settlement_day").is_in(days))
        )
        for run, days in by_run(assessment.before, pl.Series(list(assessment.before)))
    )


def table(frame: pl.DataFrame, most: int = _MOST_ROWS) -> str:
    rows = [
        [name.replace("_", " ") for name in frame.columns],
        ["--:" if dtype.is_numeric() else ":--" for dtype in frame.dtypes],
        *([literal(cell or "") for cell in row] for row in writers.as_text(frame.head(most)).iter_rows()),
    ]
    text = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return text if frame.height <= most else f"{text}\n\nAnd {frame.height - most:,} more rows."


def literal(text: str) -> str:
    """The text on one line, escaped so that it is never read as markup."""
    return re.sub(r"[\\`*_\[\]<>&|~$!#]", r"\\\g<0>", " ".join(text.split()))
