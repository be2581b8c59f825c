"""The imbalance price against the strike price, as a chart that fits any width.

Places are percentages and only the lines are stretched, so its text keeps its size on a narrow screen.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from pipeline.analysis.report import formats
from pipeline.analysis.report.scope import ABOVE_STRIKE, Scope
from pipeline.analysis.rows import Row
from pipeline.analysis.svg import element, plain, round_numbers
from pipeline.market.periods import PERIOD, Days, day_start, ranges
from pipeline.rules.stages.qdiffcnp import DIFFERENCE_CHARGES

_MOST_DAY_LABELS = 8


@dataclass(frozen=True)
class Prices:
    periods: int
    above_strike: int
    highest: Row
    has_gaps: bool
    chart: str


def of(scope: Scope) -> Prices | None:
    """Those that the runs used, which are stored with their CMUs' rows."""
    rows = scope.scan(DIFFERENCE_CHARGES.table).group_by("period_start")
    prices = rows.agg(pl.first("settlement_day", "pimb", "pstr")).sort("period_start").collect()
    if prices.is_empty():
        return None
    highest = prices.sort("pimb", descending=True, maintain_order=True).row(0, named=True)
    chart = _Chart(prices)
    return Prices(prices.height, prices.filter(ABOVE_STRIKE).height, highest, bool(chart.gaps), chart.svg())


class _Chart:
    def __init__(self, prices: pl.DataFrame) -> None:
        self._prices = prices
        settled = set(prices["settlement_day"])
        self._days = Days(min(settled), max(settled))
        self.gaps = ranges(day for day in self._days if day not in settled)
        self._window = self._days.window
        levels = pl.concat([prices["pimb"], prices["pstr"]]).cast(pl.Float64).to_list()
        self._marks = round_numbers(min(0, *levels), max(levels))

    def svg(self) -> str:
        lines = (_drawn("path", name, d=self._steps(name)) for name in ("pimb", "pstr"))
        stretched = element("svg", lines, viewBox="0 0 100 100", preserveAspectRatio="none")
        parts = [*self._gaps(), *self._price_axis(), *self._day_axis(), stretched, *self._peaks()]
        described = {"role": "img", "aria_label": "The imbalance price against the strike price"}
        return _drawn("svg", "chart", *parts, **described)

    def _x(self, time: datetime) -> float:
        return round(100 * ((time - self._window.start) / (self._window.end - self._window.start)), 3)

    def _y(self, price: float) -> float:
        return round(100 * (self._marks[-1] - price) / (self._marks[-1] - self._marks[0]), 1)

    def _steps(self, column: str) -> str:
        """A price holds for its period. The line breaks over days with no result."""
        start = pl.col("period_start")
        rows = self._prices.select(start, pl.col(column).cast(pl.Float64), follows=start.diff() == PERIOD)
        return "".join(
            f"{'V' if follows else f'M{self._x(time):g},'}{self._y(price):g}H{self._x(time + PERIOD):g}"
            for time, price, follows in rows.iter_rows()
        )

    def _gaps(self) -> Iterator[str]:
        for span in self.gaps:
            left, right = self._x(span.window.start), self._x(span.window.end)
            title = element("title", [f"No result for {span}"])
            yield _drawn("rect", "gap", title, x=f"{left}%", width=f"{right - left:.3f}%", height="100%")

    def _price_axis(self) -> Iterator[str]:
        for mark in self._marks:
            y = f"{self._y(mark)}%"
            yield _drawn("line", "grid", x1=0, x2="100%", y1=y, y2=y)
            yield element("text", [f"{mark:,g}"], x=-8, y=y, dy=4, text_anchor="end")

    def _day_axis(self) -> Iterator[str]:
        step = math.ceil(len(self._days) / _MOST_DAY_LABELS)
        for at, day in enumerate(list(self._days)[::step]):
            x, kind = f"{self._x(day_start(day))}%", "minor" if at % 2 else "major"
            yield _drawn("line", "grid", x1=x, x2=x, y1=0, y2="100%")
            yield _drawn("text", kind, f"{day.day} {day:%b}", x=x, y="100%", dy=18)

    def _peaks(self) -> Iterator[str]:
        for time, price in self._prices.filter(ABOVE_STRIKE).select("period_start", "pimb").iter_rows():
            title = element("title", [plain(f"{formats.time(time)} UTC: {formats.money(price, 'EUR')}")])
            centre = {"cx": f"{self._x(time + PERIOD / 2)}%", "cy": f"{self._y(float(price))}%"}
            yield _drawn("circle", "peak", title, r=3.5, **centre)


def _drawn(tag: str, style: str, *children: str, **attributes: object) -> str:
    return element(tag, children, **{"class": style}, **attributes)
