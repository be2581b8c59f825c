"""A row's time, from one column or from two: a date and a clock, or a day and a period's number."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl

from pipeline.market import periods
from pipeline.market.periods import DAY, PERIOD, TIME
from pipeline.market.schema import COUNT, DATE, INSTANT, TEXT, Column, Table
from pipeline.readers.refusal import Refusal, quoted
from pipeline.readers.shapes.cells import Cells
from pipeline.readers.values import times

DAYS = ("date", "trading_day", "settlement_day", "TradeDate")
_BEGINS = {"trading_day": periods.trading_day_begins, "settlement_day": periods.settlement_day_begins}
_DAY_OF = {"trading_day": periods.trading_day, "settlement_day": periods.settlement_day}
_END = Column("end", INSTANT, "", optional=True)
_PART_OF_A_DAY = re.compile(r"hour|hh|half.?hour|period|interval|isp|slot", re.IGNORECASE)


@dataclass(frozen=True)
class Placing:
    """The roles of the columns that make one of the table's times."""

    column: Column
    part: str  # it holds the whole time, the clock or the period's number
    day: str | None = None
    numbered: bool = False

    @property
    def roles(self) -> list[str]:
        return [self.day, self.part] if self.day else [self.part]

    @property
    def ends(self) -> bool:
        return "period_end" in self.roles

    def note(self, names: Mapping[str, str]) -> str | None:
        written = " and ".join(quoted(names[role]) for role in self.roles)
        if self.ends:
            return f"Each period was taken to end at its {written}."
        return f"{written} were read as one time." if self.day and not self.numbered else None

    def read(self, cells: Cells, names: Mapping[str, str]) -> pl.Series:
        part = names[self.part]
        if self.numbered:
            return self._numbered(cells, names[str(self.day)], part)
        if self.column.kind.step == PERIOD and not self.ends:
            cells.doubt(
                cells.texts(part).str.contains("24:00", literal=True),
                part,
                "was read as the start of the next day. If these times are the ends of periods, ingest the "
                f"file with --again --replace --column {quoted(part + '=period_end')}",
            )
        if self.day is None:
            return self._start(cells.read(self.column, part))
        return self._joined(cells, names[self.day], part)

    def doubt_midnight(self, cells: Cells, names: Mapping[str, str], keys: pl.DataFrame) -> None:
        """A clock that runs on past midnight under one date shows that the date is no calendar date."""
        name = self.column.name
        if self.day in (None, *_DAY_OF, "TradeDate") or self.ends or not self.column.kind.step:
            return
        step = pl.col(name).diff()
        others = keys.drop(name).columns
        back = (step.over(others) if others else step) == self.column.kind.step - DAY
        day = names[str(self.day)]
        cells.doubt(
            keys.select(back).to_series(),
            names[self.part],
            f"follows the last time of its own date, and was read as that date's first. If {quoted(day)} is "
            f"a Trading Day, ingest the file with --again --replace --column {quoted(day + '=trading_day')}",
        )

    def _start(self, stated: pl.Series) -> pl.Series:
        return stated - PERIOD if self.ends else stated

    def _joined(self, cells: Cells, day_field: str, field: str) -> pl.Series:
        clock = times.clock_texts(cells.read(replace(self.column, kind=TEXT), field), ends=self.ends)
        cells.forbid(~clock.str.contains(times.CLOCK_TEXT), field, "is not a time of day. Write it as 17:00")
        day = _days(cells, day_field, clock)

        def on(days: pl.Series) -> pl.Series:
            return self._start(cells.read(self.column, field, days.cast(pl.String) + " " + clock))

        starts = on(day)
        if self.day == "TradeDate":
            cells.forbid(
                pl.select(periods.trading_day(pl.lit(starts))).to_series() != day,
                field,
                "needs its date, since TradeDate is a Trading Day in some reports and a Settlement Day in "
                "others. Say which, with --column TradeDate=trading_day or --column TradeDate=settlement_day",
            )
        if self.day in _DAY_OF:
            # The day begins before midnight, so its first clock times are of the evening before.
            late = pl.select(_DAY_OF[self.day](pl.lit(starts))).to_series() - day
            moved = late.dt.total_days() != 0
            cells.doubt(moved, field, f"was placed within its {self.day}, which is on another calendar date")
            return on(day - late) if moved.any() else starts
        if self.ends:
            cells.doubt(
                clock.str.contains("^0?0:00"),
                field,
                "was read as the end of the day before. Write the end of its own day as 24:00",
            )
        return starts

    def _numbered(self, cells: Cells, day_field: str, field: str) -> pl.Series:
        number = cells.read(Column("period", COUNT, "", optional=self.column.optional), field)
        day = _days(cells, day_field, number)
        begins, ends = (_BEGINS[str(self.day)](pl.col("day") + DAY * days) for days in (0, 1))
        count = (ends - begins).dt.total_minutes() // 30
        days = day.unique().to_frame().with_columns(begins=begins, count=count)
        rows = pl.DataFrame([day, number]).join(days, on="day", how="left", maintain_order="left")
        outside = (number < 1) | (number > rows["count"])
        for bad in rows.filter(outside).head(1).iter_rows(named=True):
            cells.forbid(outside, field, f"is not a period of {bad['day']}, which has 1 to {bad['count']}")
        return rows.select(
            period_start=pl.col("begins") + pl.lit(PERIOD) * (pl.col("period") - 1)
        ).to_series()


def _days(cells: Cells, field: str, parts: pl.Series) -> pl.Series:
    day = cells.read(Column("day", DATE, "", optional=True), field)
    cells.forbid(parts.is_not_null() & day.is_null(), field, "is empty, and the row's time needs it")
    return day


def time_columns(table: Table) -> list[Column]:
    """The first of a table's times is the one that places a row."""
    return [column for column in table.columns if column.kind.dtype == TIME]


def stands_in(names: Mapping[str, str]) -> bool:
    """Say whether other columns can make the table's first time."""
    return "period_end" in names or (
        any(day in names for day in DAYS) and bool({"time", "period"} & set(names))
    )


def placings(table: Table, names: Mapping[str, str], others: list[str], cells: Cells) -> list[Placing]:
    """A header cannot show whether a column holds dates, clock times or both, so the first rows decide."""
    columns = time_columns(table)
    found = [
        _placing(column, names, others, cells)
        for column in columns
        if column.name in names or (column is columns[0] and stands_in(names))
    ]
    clocked = [each for each in found if each.day and each.part == "time"]
    rivals = [each.column.name for each in clocked]
    if any(each.day in DAYS for each in clocked):
        rivals += [column.name for column in columns[1:] if column.name not in names]
    if len(rivals) > 1:
        raise Refusal(
            f"{cells.header.place}: column {quoted(names['time'])} could be the clock of "
            f"{' or of '.join(rivals)}. Write each date and its time in one cell."
        )
    return found


def _placing(column: Column, names: Mapping[str, str], others: list[str], cells: Cells) -> Placing:
    def holds(field: str, pattern: str) -> bool:
        texts = cells.distinct(field)
        return len(texts) > 0 and texts.str.contains(pattern).all()

    own = column.name if column.name in names else "period_end" if "period_end" in names else None
    day = next((role for role in DAYS if role in names), None)
    forms = {"period": times.CLOCK_TEXT, "time": times.CLOCK_ALONE}
    clock = next((role for role in forms if role in names and holds(names[role], forms[role])), None)
    if own and day and holds(names[own], times.CLOCK_ALONE):
        return Placing(column, own, day)
    counted_from = next((role for role in _BEGINS if role in names), None)
    if column.name not in names and "period" in names and clock != "period":
        # Appendix M does not say whether a period is named by its number or by its start.
        if holds(names["period"], ":"):
            return Placing(column, "period")
        if counted_from:
            return Placing(column, "period", counted_from, numbered=True)
    if own:
        beside = [names[role] for role in ("time", "period") if role in names] + others
        has_clock = clock or ("time" in names and len(cells.distinct(names["time"])))
        if has_clock and holds(names[own], times.MIDNIGHT):
            return Placing(column, clock or "time", own)
        for other in beside if column.key else ():
            # A date alone is midnight, unless another column may be saying what time it is.
            if other == names.get("time") or _PART_OF_A_DAY.match(other) or holds(other, times.CLOCK_TEXT):
                cells.forbid(
                    cells.raw(names[own]).cast(pl.String).str.contains(times.DATE_ALONE)
                    & cells.filled(other),
                    names[own],
                    f"has no time of day, and column {quoted(other)} may hold it. Write both in one cell, or "
                    "name that column time if it is a clock",
                )
        return Placing(column, own)
    if "time" in names and holds(names["time"], "^[^:]{8,}:"):  # it has a date of its own
        return Placing(column, "time")
    if clock or "time" in names:
        return Placing(column, clock or "time", day)
    written = names[str(day)]
    raise Refusal(
        f"{cells.header.place}: periods are counted from 23:00 in a Trading Day, and from 00:00 in a "
        f"Settlement Day. Say which {quoted(written)} is, with --column {quoted(written + '=trading_day')} "
        f"or --column {quoted(written + '=settlement_day')}."
    )


def require_one_period(cells: Cells, how: Placing, starts: pl.Series, end_field: str) -> None:
    """A longer time's figure must not pass for its first period's. Ends that are no times show nothing."""
    step = how.column.kind.step
    try:
        if how.day and cells.distinct(end_field).str.contains(times.CLOCK_TEXT).all():
            begun = starts.dt.convert_time_zone(cells.timezone or "UTC").dt.strftime("%Y-%m-%d ")
            ends = cells.read(_END, end_field, begun + cells.read(replace(_END, kind=TEXT), end_field))
        else:
            ends = cells.read(_END, end_field)
    except Refusal:
        return
    if step == PERIOD:
        cells.forbid(ends - starts > step, end_field, "is more than half an hour after the period's start")
    elif step:
        cells.forbid(
            ends - starts > step, end_field, "ends no five-minute price. Name a half hour's price pimb"
        )
