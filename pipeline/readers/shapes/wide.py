"""A sheet with a column for each unit or each period, turned into rows with one key each."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from pipeline.market.schema import MW, MWH, Column, Table
from pipeline.readers import values
from pipeline.readers.containers.grid import LINE, TYPED, Header, plain
from pipeline.readers.refusal import Refusal, quoted
from pipeline.readers.shapes import labels, margins, naming
from pipeline.readers.shapes.cells import HEADING, Cells
from pipeline.readers.shapes.layouts import Layout, TableLayout
from pipeline.readers.values import times
from pipeline.wording import counted

_STAMP = re.compile(r"[0-9][^:]{7,}:[0-9]{2}.*")
_PERIODS = {
    "period": r"(?i)(?:p|tp|sp|isp|hh|period)?[\s_.]*([0-9]{1,2})(?:\.0+)?",
    "time": rf"({times.CLOCK_TEXT}.{{0,14}}|{times.FRACTION})",
    "period_start": f"({_STAMP.pattern}|{times.DAY_NUMBER})",
}
_UNBRACKETED = re.compile(r"(?<=\w)[\s_]+(mwh?)$", re.IGNORECASE)
_SEMO_ID = re.compile(r"(gu|dsu|cmu|su|au|iu|i)_\w+", re.IGNORECASE)
_NO_FIGURES = re.compile(r"(grand|row|daily|day)?(totals?|sum)|average|notes?|comments?|remarks?")


def _bare(name: str) -> str:
    """Take the unit or zone off a column's name."""
    return re.sub(r"\s*[(\[][^(\[]*$", "", name) if _label(name).unit or _label(name).zone else name


def _label(name: str) -> labels.Label:
    return labels.readings(name)[0] if name.endswith((")", "]")) else labels.Label(plain(name))


def _periods(header: Header) -> tuple[str, dict[int, str]] | None:
    """If the columns are named for periods, give the role of their names and each one's period."""
    names = [_bare(name) for name in header.names]
    found = {
        role: {at: match[1] for at, name in enumerate(names) if (match := re.fullmatch(pattern, name))}
        for role, pattern in _PERIODS.items()
    }
    role = max(found, key=lambda each: len(found[each]))
    return (role, found[role]) if found[role] else None


def looks_wide(header: Header) -> bool:
    """Say whether the header is so plainly of this shape that its figures must not be passed over."""
    periods = _periods(header)
    return len(periods[1]) > 3 if periods else any(_SEMO_ID.match(name) for name in header.names)


class Wide:
    """`across` has what each column's name says, by its position, and `role` is the column that says it."""

    def __init__(self, base: TableLayout, variable: str, role: str, across: dict[int, str]) -> None:
        self._base, self._variable, self._role, self._across = base, variable, role, across
        self._header = base.header
        self._filled = _filled(base.table, variable)[0]
        self._kept = [
            at
            for at, name in enumerate(base.header.names)
            if at not in across and not _NO_FIGURES.fullmatch(_label(name).name)
        ]
        self._layouts: dict[tuple[str, str], TableLayout] = {}

    @property
    def keys(self) -> list[str]:
        return list(self._base.names.values())

    def layout(self, unit: str = "", zone: str = "") -> TableLayout:
        """The long form has the columns that are kept, then the one that ran across, then the variable."""
        if (unit, zone) not in self._layouts:
            header = self._header

            def kept(row: tuple[str, ...], *added: str) -> tuple[str, ...]:
                return (*(row[at] if at < len(row) else "" for at in self._kept), *added)

            # A title over the columns that run across may speak of them all.
            titles = dict.fromkeys(text for at, text in margins.around(header) if at in self._across)
            long = replace(
                header,
                names=kept(header.names, self._role, self._variable),
                above=(*(kept((), title) for title in titles), *map(kept, header.above)),
                below=kept(header.below, zone, unit),
            )
            self._layouts[unit, zone] = self._base.under(long)
        return self._layouts[unit, zone]

    def _stated(self, at: int) -> tuple[str, str]:
        """Give a column's unit and zone. A unit that stands alone over the sheet is every column's."""
        header, label = self._header, _label(self._header.names[at])
        titles = (cell for row in (*header.above, header.below) for cell in row)
        shared = {unit for cell in titles if (unit := cell if labels.is_unit(cell) else _label(cell).unit)}
        unit = margins.unit(header, at, label) or margins.captioned(header, at, self._filled)
        unit = unit or (shared.pop() if len(shared) == 1 else "")
        return unit, margins.zone(header, at, label) if self._role in ("time", "period_start") else ""

    def long(self, cells: Cells) -> Iterator[tuple[Layout, Cells]]:
        self._remark(cells)
        groups: dict[tuple[str, str], list[int]] = {}
        for at in self._across:
            groups.setdefault(self._stated(at), []).append(at)
        for stated, positions in groups.items():
            layout = self.layout(*stated)
            rows = pl.concat((self._column(cells, at) for at in positions), how="vertical_relaxed")
            yield from layout.long(
                replace(cells, header=layout.header, block=rows.sort(LINE, maintain_order=True))
            )

    def _column(self, cells: Cells, at: int) -> pl.DataFrame:
        """Each filled cell becomes a row. An empty one does not, so a short day may leave periods out."""
        figures, width = cells.at(at), len(self._kept)
        if figures.dtype != pl.String:
            figures = figures.cast(pl.String).str.replace(r"^(.*\..*)$", f"${{1}}{TYPED}")
        rows = pl.DataFrame(
            [*(cells.at(old).alias(str(new)) for new, old in enumerate(self._kept)), cells.block[LINE]]
        ).with_columns(
            pl.lit(self._across[at]).alias(str(width)),
            figures.alias(str(width + 1)),
            pl.lit(self._header.names[at]).alias(HEADING),
        )
        return rows.filter(values.trimmed(figures).is_not_null())

    def _remark(self, cells: Cells) -> None:
        names, where = list(self._across.values()), self._header.place
        what = {"unit_id": "unit", "cmu_id": "CMU"}.get(self._role, "period")
        cells.remarks.notes.append(
            f"{counted(len(names), 'column')} from {quoted(names[0])} gave {self._variable} for each {what}."
        )
        if self._role == "period" and "0" in (name.lstrip("0") or "0" for name in names):
            raise Refusal(f"{where}: a column is for period 0, and periods are counted from 1.")
        if len(names) == 24 and self._is_hourly(names):
            raise Refusal(f"{where}: its 24 columns look like hours, and a period is half an hour.")
        # A price or a factor may hold for the whole row. An energy would be counted once for each column.
        unshared = (MWH,) if what == "period" else (MWH, MW)
        for column in self._base.shared:
            if column.kind in unshared and not column.key:
                raise Refusal(
                    f"{where}: column {quoted(self._base.names[column.name])} does not say which {what} it "
                    f"is for. Give {column.name} a sheet of its own."
                )

    def _is_hourly(self, names: list[str]) -> bool:
        if self._role == "time":
            return not times.clock_texts(pl.Series(names), ends=False).str.contains(":30").any()
        return self._role == "period" and max(map(int, names)) == 24


def _filled(table: Table, variable: str) -> list[Column]:
    roles = naming.fields(table, Header(0, (variable,)), {})
    return [table[role] for role in roles if role in table and role not in table.key]


def holds(table: Table, variable: str) -> bool:
    """Say whether the table has a figure of that name for a wide sheet to fill."""
    return bool(_filled(table, variable))


def fitting(
    header: Header, variable: str, tables: Sequence[Table], columns: Mapping[str, str], known: Collection[str]
) -> Wide | None:
    """Find the wide sheet that this header is, if its cells hold that variable."""
    header = _with_bracketed_units(header)
    periods = _periods(header)
    for table in tables:
        if not holds(table, variable):
            continue
        base = TableLayout(table, header, columns, known)
        if periods and (table.resource is None or table.resource in base.names):
            role, across = periods
        elif table.resource and table.resource not in base.names:
            role, across = table.resource, _ids(header, base.unknown, known)
        else:
            continue
        if across and not (wide := Wide(base, variable, role, across)).layout().lacking:
            return wide
    return None


def _with_bracketed_units(header: Header) -> Header:
    """Write each column's unit in brackets. A header may have just MW, under a row of the columns' names."""
    over = dict(enumerate(header.above[-1])) if header.above else {}
    names = (
        f"{over[at]} ({name.strip('()[]')})"
        if over.get(at) and labels.is_unit(name)
        else _UNBRACKETED.sub(r" (\1)", name)
        for at, name in enumerate(header.names)
    )
    return replace(header, names=tuple(names))


def _ids(header: Header, unknown: list[str], known: Collection[str]) -> dict[int, str]:
    return {
        at: _bare(name)
        for at, name in enumerate(header.names)
        if name in unknown
        and _label(name).name not in known
        and not _NO_FIGURES.fullmatch(_label(name).name)
        and not _STAMP.fullmatch(name)
        and not margins.POWER.fullmatch(name.strip("()[]"))
    }
