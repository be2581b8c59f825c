"""The imbalance price against the strike price, as a chart that fits any width.

Places are percentages and only the lines are stretched, so its text keeps its size on a narrow screen.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from pipeline.analysis.report import formats
from pipeline.analysis.report.coverage import ABOVE_STRIKE, Coverage
from pipeline.analysis.rows import Row
from pipeline.analysis.svg import element, plain, round_numbers
from pipeline.market import exact
from pipeline.market.inputs import Inputs
from pipeline.market.periods import PERIOD, Days, day_start, ranges
from pipeline.rules.determinants import PIMB, PSTR
from pipeline.rules.formula.workings import Workings
from pipeline.rules.scope import Scope
from pipeline.rules.versions import RuleDates
from pipeline.store.runs import by_run

_MOST_DAY_LABELS = 8


@dataclass(frozen=True)
class Prices:
    compared: int  # the periods that have both prices
    above_strike: int
    highest: Row
    unpriced: list[date]  # the days with a period that has no imbalance price
    no_strike: list[date]
    corrected: list[date]
    chart: str


def by_period(coverage: Coverage) -> pl.DataFrame:
    """Each period's `pimb` and `pstr` from the inputs, whether or not anything was settled on them.

    A published day keeps those that its run saw, so that they agree with its charges. `corrected` says
    where the present inputs have others.
    """
    store = coverage.home.store
    prices = _read(store.snapshot(), coverage.days).with_columns(corrected=False)
    # The present inputs serve every day that is up to date, which spares reading each run's own.
    stale = coverage.status.filter(pl.col("changed").str.contains("inputs"))["settlement_day"]
    seen = [
        _read(store.snapshot(run.basis.snapshot), span)
        for run, days in by_run(coverage.current, stale)
        for span in ranges(days)
    ]
    if not seen:
        return prices
    then = pl.concat(seen).select("period_start", seen_pimb="pimb", seen_pstr="pstr")
    kept = {name: pl.coalesce(f"seen_{name}", name) for name in ("pimb", "pstr")}
    corrected = pl.any_horizontal(price.ne_missing(pl.col(name)) for name, price in kept.items())
    both = prices.join(then, "period_start", "left", maintain_order="left")
    return both.with_columns(**kept, corrected=corrected).select(prices.columns)


def _read(inputs: Inputs, days: Days) -> pl.DataFrame:
    workings = Workings(Scope(inputs, days.window), RuleDates.standard())
    values = {named.name.lower(): workings.values(named) for named in (PIMB, PSTR)}
    rows = workings.frame(PIMB.level).select("settlement_day", "period_start", **values)
    return rows.with_columns(exact.unscaled(pl.col(name), PIMB.scale).alias(name) for name in values)


def of(coverage: Coverage, prices: pl.DataFrame) -> Prices | None:
    """None where no period has an imbalance price."""
    known = prices.drop_nulls("pimb")
    if known.is_empty():
        return None
    return Prices(
        known["pstr"].count(),
        known.filter(ABOVE_STRIKE).height,
        known.sort("pimb", descending=True, maintain_order=True).row(0, named=True),
        prices.filter(pl.col("pimb").is_null())["settlement_day"].unique().to_list(),
        known.filter(pl.col("pstr").is_null())["settlement_day"].unique().to_list(),
        prices.filter("corrected")["settlement_day"].unique().to_list(),
        _Chart(prices, coverage.days, coverage.unsettled).svg(),
    )


class _Chart:
    def __init__(self, prices: pl.DataFrame, days: Days, unsettled: list[date]) -> None:
        self._prices, self._days, self._window, self._unsettled = prices, days, days.window, unsettled
        levels = pl.concat([prices["pimb"], prices["pstr"]]).drop_nulls().cast(pl.Float64).to_list()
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
        """A price holds for its period. The line breaks where there is none."""
        start = pl.col("period_start")
        known = self._prices.drop_nulls(column)
        rows = known.select(start, pl.col(column).cast(pl.Float64), follows=start.diff() == PERIOD)
        return "".join(
            f"{'V' if follows else f'M{self._x(time):g},'}{self._y(price):g}H{self._x(time + PERIOD):g}"
            for time, price, follows in rows.iter_rows()
        )

    def _gaps(self) -> Iterator[str]:
        for span in ranges(self._unsettled):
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
