"""One Excel workbook of some days: a summary per participant, each result table, and the findings."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.analysis import export, sheets, writers
from pipeline.analysis.ownership import Ownership
from pipeline.analysis.report import lacking
from pipeline.analysis.report.coverage import Coverage
from pipeline.analysis.sheets import Sheet
from pipeline.errors import SettlementError, UsageError
from pipeline.market.periods import Days, name_days
from pipeline.market.results import APPENDIX_M, FINDINGS, HELD, QUERIES, TOTALS
from pipeline.market.schema import MONEY
from pipeline.rules import stages
from pipeline.rules.stage import Charge, Stage
from pipeline.settlement.home import Home
from pipeline.settlement.running.engine import Progress
from pipeline.settlement.since import published, status
from pipeline.version import VERSION

NET = "Net cash"

_MONEY = ("amount", "amount_eur")
_SUMMARY = pl.Schema(
    dict.fromkeys(("participant", "charge", "title", "kind", "currency"), pl.String())
    | dict.fromkeys(_MONEY, MONEY.dtype)
    | {"note": pl.String()}
)
_HOW_TO_READ = (
    "A positive amount is paid to the participant, and a negative one by it. A cost is not cash, and no net "
    "includes it. An empty amount was not assessed, and is not zero.",
    "The summary's amounts are formulas over the sheet totals. Days are Settlement Days, and times are UTC.",
)


@dataclass(frozen=True)
class Written:
    warnings: list[str]
    errors: list[str]  # what the workbook lacks, which it also says itself


def write(
    home: Home, days: Days, path: Path, participant: str | None = None, progress: Progress | None = None
) -> Written:
    """The days' current results. With a participant, it holds nothing of any other."""
    if path.suffix.lower() in (".csv", ".parquet", ".xls"):
        raise UsageError(f"The output is a workbook. Name it {path.with_suffix('.xlsx')}.")
    coverage = Coverage(home, days, participant)
    runs = coverage.current
    if not runs:
        raise SettlementError(
            f"There is no result for {days}, so no workbook was written. Settle them first."
        )
    owners = Ownership(home.store, runs)
    known = sorted(set(owners.listed["participant"]))
    if participant is not None and participant not in known:
        raise UsageError(
            f"There is no participant named {participant} on {days}. There are {', '.join(known)}."
        )
    tables, too_long = _tables(home, days, owners, coverage.stages, participant)
    lacks = export.Exported(
        tables[TOTALS.name],
        missing=[day for day in days if day not in runs],
        out_of_date=status.out_of_date(home, runs),
        held=tables[HELD.name],
    )
    written = Written([*lacks.warnings, *too_long], lacks.errors)
    title = f"Settlement of {days}, for {participant or 'every participant'}, by sem-settlement {VERSION}."
    notes = pl.DataFrame({"note": [title, *written.errors, *written.warnings, *_HOW_TO_READ]})
    detail = {"notes": notes, "days": status.table(home, days), **tables}
    summary = _Summary(coverage, owners, lacks).sheet(known if participant is None else [participant])
    everything = {"summary": summary} | {name: Sheet(each, for_reading=True) for name, each in detail.items()}
    writers.write_workbook(everything, path, progress)
    return written


def _tables(
    home: Home, days: Days, owners: Ownership, settled: list[Stage], participant: str | None
) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """The detail, and a warning for each table that no sheet could hold."""
    tables, too_long = {}, []
    # A blocked day has findings and nothing else.
    attempted = Ownership(home.store, home.store.runs.attempts(days))
    for name, table in ({TOTALS.name: TOTALS} | stages.run_tables(settled)).items():
        rows = (attempted if table is FINDINGS else owners).rows(table, participant)
        if (
            table not in (TOTALS, HELD)
            and (count := rows.select(pl.len()).collect().item()) > sheets.MOST_ROWS
        ):
            too_long.append(
                f"{name} is left out: it has {count:,} rows, and a sheet holds {sheets.MOST_ROWS:,}. "
                "Ask for fewer days, or for one participant."
            )
        else:
            tables[name] = rows.sort(table.order).select(table.exported).collect()
    if export.FNDDS.name in tables:
        sent = export.export(home, APPENDIX_M.name, days).frame
        tables[APPENDIX_M.name] = sent if participant is None else sent.filter(pl.first() == participant)
    if participant is None:  # a query's reason and change may be about anyone
        tables[QUERIES.name] = export.export(home, QUERIES.name, days).frame
    return tables, too_long


class _Summary:
    """For each participant and currency: the cash charges, their net, and then the costs."""

    def __init__(self, coverage: Coverage, owners: Ownership, results: export.Exported) -> None:
        self._coverage, self._listed, self._results = coverage, owners.listed, results
        self._lacks = lacking.of(coverage)
        settled = published.settled_by(coverage.home.store.runs, coverage.current)
        subjects = settled.join(owners.listed, ["settlement_day", "resource_id"])
        self._assessed = set(subjects.select("participant", "stage").unique().iter_rows())

    def sheet(self, participants: list[str]) -> Sheet:
        holders = self._listed.filter(pl.col("participant").is_in(participants))
        holders = holders.select("participant", "currency").unique().sort(pl.all())
        blocks = [list(self._block(*holder)) for holder in holders.iter_rows()]
        frame = pl.DataFrame([row for block in blocks for row in block], _SUMMARY)
        formulas, nets, first = {}, [], 0
        for block in blocks:
            for row, line in enumerate(block, first):
                nets += [row] if line["charge"] == NET else []
                own = {
                    name: sheets.cells(frame, name, row, row)
                    for name in ("participant", "currency", "charge")
                }
                for column in _MONEY if line["amount"] is not None else ():
                    total = (
                        f"SUM({sheets.cells(frame, column, first, row - 1)})"
                        if line["charge"] == NET
                        else sheets.sum_where(self._results.frame, TOTALS.name, column, **own)
                    )
                    formulas[row, column] = f"=ROUND({total},2)"
            first += len(block)
        return Sheet(frame, formulas, bold=nets, for_reading=True)

    def _block(self, participant: str, currency: str) -> Iterator[dict[str, Any]]:
        whose = {"participant": participant, "currency": currency}
        lines = [whose | self._line(participant, currency, *each) for each in self._coverage.charges.values()]
        cash = [line for line in lines if line["kind"] == "cash"]
        known = [line for line in cash if line["amount"] is not None]
        net = {name: sum((line[name] for line in known), Decimal(0)) if known else None for name in _MONEY}
        yield from cash
        yield whose | net | {"charge": NET, "kind": "net", "note": self._caveats(participant, cash)}
        yield from (line for line in lines if line["kind"] == "cost")

    def _line(self, participant: str, currency: str, stage: Stage, charge: Charge) -> dict[str, Any]:
        """A charge with no amount is 0 only if it was assessed wherever it could arise."""
        rows = self._results.frame.filter(participant=participant, currency=currency, charge=charge.name)
        lacks = self._lacks_of(participant, [charge.name])
        known = rows.height or ((participant, stage.held_as) in self._assessed and not lacks)
        return {
            "charge": charge.name,
            "title": charge.title,
            "kind": "cash" if charge.cash else "cost",
            **{name: rows[name].sum() if known else None for name in _MONEY},
            "note": lacking.in_words(lacks) or (None if known else "Not assessed."),
        }

    def _lacks_of(self, participant: str, charges: list[str]) -> list[lacking.Lack]:
        return [each for each in lacking.among(self._lacks, charges) if each.participant == participant]

    def _caveats(self, participant: str, lines: list[dict[str, Any]]) -> str | None:
        """What the net of those lines leaves out, in the report's words."""
        charges = [line["charge"] for line in lines]
        days_of = {
            "Partial: {}.": set(self._results.held.filter(participant=participant)["settlement_day"]),
            "Out of date: {}.": set(self._results.out_of_date),
        }
        said = (
            *(text.format(name_days(days)) for text, days in days_of.items() if days),
            lacking.in_words(self._lacks_of(participant, charges)),
            *lacking.of_everyone(self._coverage, charges),
        )
        return " ".join(filter(None, said)) or None
