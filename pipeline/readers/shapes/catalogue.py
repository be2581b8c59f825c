"""What a file may hold, and which of those things a header is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from pipeline.errors import SettlementError, UsageError
from pipeline.market.schema import Table
from pipeline.readers.containers.grid import Header, plain
from pipeline.readers.options import Options
from pipeline.readers.refusal import Refusal, Unrecognised, quoted
from pipeline.readers.semo import reports
from pipeline.readers.shapes import labels, layouts, naming, wide
from pipeline.readers.shapes.layouts import Form, TableLayout


@dataclass(frozen=True)
class Catalogue:
    tables: Sequence[Table]
    options: Options
    reports: bool  # whether SEMO's reports are among them

    @cached_property
    def _ours(self) -> set[str]:
        return naming.known_names(self.tables) | (reports.KNOWN_NAMES if self.reports else set())

    @cached_property
    def names(self) -> set[str]:
        return self._ours | set(map(plain, self.options.columns)) - {""}

    def is_known(self, name: str) -> bool:
        return any(label.name in self.names for label in labels.readings(name))

    def count_known(self, header: Header) -> int:
        return sum(map(self.is_known, set(header.names)))

    def require_sound_options(self) -> None:
        """An option that names no column would be passed over in silence."""
        variable = self.options.variable
        if variable is not None and not any(wide.holds(table, variable) for table in self.tables):
            raise UsageError(f"--as {quoted(variable)} is not a column of figures, such as qd.")
        for theirs, ours in self.options.columns.items():
            if not any(naming.fields(table, Header(0, (ours,)), {}) for table in self.tables):
                near = naming.near_miss(ours, {name for table in self.tables for name in table.names}, ())
                raise UsageError(
                    f"The header {quoted(theirs)} is mapped to {quoted(ours)}, which is no table's column."
                    + (f" Did you mean {near}?" if near else "")
                )

    def _layouts(self, header: Header) -> list[TableLayout]:
        return [TableLayout(table, header, self.options.columns, self._ours) for table in self.tables]

    def _is_semo(self, header: Header, dataset: str | None) -> bool:
        """A mapping leaves SEMO's reports alone, unless it names the very figure that one holds."""
        claimed = reports.MARKS.intersection(header.plain_names, map(plain, self.options.columns))
        return self.reports and bool(dataset or not claimed)

    def fitting(self, header: Header, dataset: str | None = None) -> Form | None:
        report = reports.fitting(header, dataset) if self._is_semo(header, dataset) else None
        return report or layouts.fitting(self._layouts(header)) or self._wide(header)

    def _wide(self, header: Header) -> Form | None:
        # The sheet's name comes first, since --as speaks for every sheet of a workbook.
        named = [name for name in (header.sheet, self.options.variable) if name]
        for variable in (name for name in named if any(wide.holds(table, name) for table in self.tables)):
            if not (self.reports and reports.explain(header)):
                return wide.fitting(header, variable, self.tables, self.options.columns, self._ours)
        return None

    def form(self, header: Header, dataset: str | None = None) -> Form:
        form = self.fitting(header, dataset)
        if form is None:
            raise self._misfit(header)
        return form

    def _misfit(self, header: Header) -> SettlementError:
        first, *others = header.names or [""]
        if not others and sum(map(self.is_known, re.split("[,;\t]", first))) >= 2:
            return Unrecognised(
                f"{header.place}: the names {quoted(first)} are all in one cell, as when a spreadsheet does "
                "not split a file. Split it there with Text to Columns, or use the original."
            )
        if theirs := self._is_semo(header, None) and reports.explain(header):
            return theirs
        known, sheet, tried = self.count_known(header), header.sheet or "", self._layouts(header)
        variables = (sheet, self.options.variable or "") if wide.looks_wide(header) else ()
        meant = [each for each in tried if any(wide.holds(each.table, name) for name in variables)]
        near = layouts.nearest(meant or tried)
        named = any(plain(sheet) == plain(table.name) or wide.holds(table, sheet) for table in self.tables)
        plainly_wide = bool(known) and wide.looks_wide(header)
        is_meant = named or plainly_wide or (known >= 2 and known * 2 > len(list(filter(None, header.names))))
        cause = near.complaint()
        if not (near.shared or named or plainly_wide or near.hints()):
            names = quoted(", ".join(filter(None, header.names)))
            cause = f"no table has a header like {names}. Is the header missing? For example, {cause}"
        elif (
            self.reports and not self.options.variable and (plainly_wide or (near.unknown and not near.fills))
        ):
            cause += (
                " If it has a column for each unit or each period, say what the cells hold, with --as COLUMN "
                "or as the sheet's name."
            )
        refusal = (Refusal if is_meant else Unrecognised)(f"{header.place}: {cause}")
        refusal.unknown = tuple(near.unknown)
        return refusal
