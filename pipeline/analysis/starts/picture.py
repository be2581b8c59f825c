"""A start as a picture: its curves, a table of its volumes, and its verdict under each version."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import cycle

import polars as pl

from pipeline.analysis.rows import Key, Row, money, number
from pipeline.analysis.starts import facts, plot
from pipeline.analysis.starts.plot import BOTTOM, GREY, INK, LEFT, RIGHT, RULE, Plot
from pipeline.analysis.svg import element, plain, text
from pipeline.market.periods import PERIOD, stamp
from pipeline.rules.profiling.curves import Curves
from pipeline.rules.stages.csu import PAID
from pipeline.rules.versions import RuleDates
from pipeline.store.snapshot import Snapshot

_WIDTH, _MARGIN, _ROW = 760, 16, 17
_BEFORE = facts.BEFORE
_MOST_ROWS = 12
_COLOURS = ("#0072b2", "#d55e00", "#8e5bb5", "#b8860b", "#c2427f", "#00868b", "#8c564b", "#4d5bd1")


def pictures(snapshot: Snapshot, rule_dates: RuleDates, starts: pl.DataFrame) -> dict[Key, str]:
    """Inline SVG for those rows of `starts`. It has no ids, so a page may hold any number."""
    return {
        (start["unit_id"], start["period_start"]): _Picture(start, periods, curves).svg()
        for start, periods, curves in facts.of_starts(snapshot, rule_dates, starts)
    }


class _Picture:
    def __init__(self, start: Row, periods: Sequence[Row], curves: Curves) -> None:
        self._start, self._periods = start, periods
        volumes = [each for row in periods for each in row["acceptances"]]
        self._codes = {each.accepted: each.code for each in curves.acceptances}
        self._codes |= {each["acceptance_time"]: each["code"] or "Accepted" for each in volumes}
        # An instruction is listed even with no volume, since that is the fault which release_j has.
        begin = periods[0]["period_start"]
        issued = (each for each in curves.acceptances if each.code != "PISP" and each.opens >= begin)
        self._opens_in = {each.accepted: (each.opens - begin) // PERIOD for each in issued}
        times = {*self._opens_in, *(each["acceptance_time"] for each in volumes)}
        first = {each["acceptance_time"] for each in periods[_BEFORE]["acceptances"]}

        def importance(time: datetime) -> tuple[object, ...]:
            return self._codes[time] != "SYNC", time not in first, abs(time - start["period_start"]), time

        self._listed = sorted(sorted(times, key=importance)[:_MOST_ROWS])
        self._unlisted = len(times) - len(self._listed)
        self._colours = dict(zip(self._listed, cycle(_COLOURS), strict=False))
        self._plot = Plot(periods, curves, self._colours)

    def svg(self) -> str:
        start, column = self._start, self._plot.column
        title = (
            f"{start['unit_id']}: {start['warmth']} start in the period from {stamp(start['period_start'])}"
        )
        table_end = BOTTOM + _ROW * (len(self._listed) + 3) + 10
        height = table_end + 104
        highlight = {"width": column, "height": table_end - BOTTOM}
        parts = [
            element("title", [plain(title)]),
            element("rect", width=_WIDTH, height=height, fill="#fff"),
            element("rect", (), x=LEFT + _BEFORE * column, y=BOTTOM, fill="#fff3c4", **highlight),
            text(title, _MARGIN, 22, font_size=14, font_weight="bold"),
            *self._key(),
            *self._plot.parts(),
            *self._table(),
            *self._verdicts(table_end + 28),
        ]
        size = {"viewBox": f"0 0 {_WIDTH} {height}", "width": _WIDTH, "height": height}
        font = {"font_family": "system-ui, sans-serif", "font_size": 12, "fill": INK}
        return element("svg", parts, xmlns="http://www.w3.org/2000/svg", role="img", **size, **font)

    def _key(self) -> Iterator[str]:
        lines = (
            ("FPN", "qfpn_notified", plot.FPN_STYLE),
            ("dispatch profile", "qd_profiled", plot.PROFILE_STYLE),
            ("supplied QFPN, as MW", "qfpn_supplied", plot.SUPPLIED_QFPN_STYLE),
            ("supplied QD, as MW", "qd_supplied", plot.SUPPLIED_QD_STYLE),
        )
        x = _MARGIN
        for label, column, style in lines:
            if any(row[column] is not None for row in self._periods):
                yield element("path", (), d=f"M{x},41h24", **style)
                yield text(label, x + 30, 45, fill=GREY)
                x += 50 + 7 * len(label)

    def _table(self) -> Iterator[str]:
        periods = self._periods
        rows = [
            ("Period, UTC", [f"{row['period_start']:%H:%M}" for row in periods]),
            ("QD", [number(row["qd"]) or "unknown" for row in periods]),
            ("QFPN", [number(row["qfpn"]) or "unknown" for row in periods]),
            *((self._label(time), self._volumes(time)) for time in self._listed),
        ]
        for at, (label, cells) in enumerate(rows):
            y = BOTTOM + _ROW * (at + 1) + 3
            yield text(label, _MARGIN + 16, y)
            for column, cell in enumerate(cells):
                if cell:
                    x = LEFT + (column + 0.5) * self._plot.column
                    yield text(cell, x, y, text_anchor="middle", font_weight="bold" if at == 0 else "normal")
            if at >= 3:
                colour = self._colours[self._listed[at - 3]]
                swatch = {"fill": colour, "fill_opacity": plot.SHADE, "stroke": colour}
                yield element("rect", (), x=_MARGIN, y=y - 10, width=10, height=10, **swatch)
        yield element("path", d=f"M{_MARGIN},{BOTTOM + 3 * _ROW + 7}H{RIGHT}", stroke=RULE)
        more = f" Grey: {self._unlisted} more." if self._unlisted else ""
        note = f"In MWh, by acceptance time. c: complex offer data; s: simple. Yellow: the start.{more}"
        yield text(note, _MARGIN, BOTTOM + _ROW * (len(rows) + 1) + 7, fill=GREY, font_size=11)

    def _label(self, accepted: datetime) -> str:
        clock = f"{accepted:%H:%M:%S}" if accepted.second else f"{accepted:%H:%M}"
        return f"{self._codes[accepted]} {clock}"

    def _volumes(self, accepted: datetime) -> list[str]:
        cells = [
            "".join(
                f"{number(each['quantity'])} {each['cod'][0]}"
                for each in row["acceptances"]
                if each["acceptance_time"] == accepted
            )
            for row in self._periods
        ]
        if not any(cells):
            at = self._opens_in[accepted]
            known = self._periods[at]["profiled"] or self._periods[at]["replaced"]
            cells[at] = "no volume" if known else "unknown"
        return cells

    def _verdicts(self, top: int) -> Iterator[str]:
        start = self._start
        width = (RIGHT - _MARGIN + 10) / len(start["verdicts"])
        for at, verdict in enumerate(start["verdicts"]):
            x, paid = _MARGIN + at * width, verdict["reason"] in PAID
            in_force = verdict["rule"] == start["rule"]
            frame = {"stroke": INK if in_force else RULE, "fill": "#e9f6ee" if paid else "#f5f7fa"}
            yield element("rect", (), x=x, y=top, width=width - 10, height=64, rx=4, **frame)
            yield text(verdict["rule"] + (" (in force)" if in_force else ""), x + 10, top + 18, fill=GREY)
            outcome = f"Paid {money(verdict['csu'])} {start['currency']}" if paid else "Not paid"
            if verdict["workaround_due"]:
                outcome += "; workaround due"
            yield text(
                outcome if verdict["reason"] else "Cannot be judged", x + 10, top + 36, font_weight="bold"
            )
            yield text(
                f"line {verdict['line']}: {verdict['reason'] or 'an input is missing'}", x + 10, top + 54
            )
