"""The chart in a start's picture: output against time, with each acceptance's volume shaded."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np

from pipeline.analysis.rows import Row
from pipeline.analysis.svg import element, points, round_numbers, text
from pipeline.rules.profiling.curves import Curves
from pipeline.rules.profiling.timeline import PERIOD_TICKS, Flags, Floats, ticks

LEFT, RIGHT, TOP, BOTTOM = 150, 744, 74, 270
INK, GREY, RULE, GREEN = "#1f2933", "#616e7c", "#d9dee4", "#1a8a4a"
FPN_STYLE = {"stroke": GREEN, "stroke_width": 4, "stroke_opacity": 0.55}
PROFILE_STYLE = {"stroke": INK, "stroke_width": 2}
SUPPLIED_QD_STYLE = {**PROFILE_STYLE, "stroke_dasharray": "2 3"}
SUPPLIED_QFPN_STYLE = {**FPN_STYLE, "stroke_dasharray": "7 3"}
SHADE = 0.3

_MW_PER_SCALED_MWH = 2 / 1000  # held for a period


class Plot:
    """The chart of some `periods`, each with its `acceptances`. `colours` are by acceptance time."""

    def __init__(self, periods: Sequence[Row], curves: Curves, colours: Mapping[datetime, str]) -> None:
        self._periods, self._curves, self._colours = periods, curves, colours
        self._begin = ticks(periods[0]["period_start"])
        self.column = (RIGHT - LEFT) / len(periods)
        self._x = LEFT + (curves.times - self._begin) / PERIOD_TICKS * self.column
        self._blocks = list(self._supplied_blocks())
        supplied = [row[name] or 0 for row in periods for name in ("qd_supplied", "qfpn_supplied")]
        levels = np.concatenate(
            [
                *(
                    each.ravel()
                    for each in (curves.fpn, curves.profile, *(a.curve for a in curves.acceptances))
                ),
                np.array([0, *supplied, *(block[2] for block in self._blocks)]) * _MW_PER_SCALED_MWH,
            ]
        )
        self._marks = round_numbers(float(np.nanmin(levels)), float(np.nanmax(levels)))

    def parts(self) -> Iterator[str]:
        yield from self._axes()
        yield from self._volumes()
        curves = self._curves
        yield self._line(
            curves.fpn, self._during([row["qfpn_notified"] is not None for row in self._periods]), FPN_STYLE
        )
        yield self._line(curves.profile, ~np.isnan(curves.profile[:, 0]), PROFILE_STYLE)
        for name, style in (("qfpn_supplied", SUPPLIED_QFPN_STYLE), ("qd_supplied", SUPPLIED_QD_STYLE)):
            levels = self._during([np.nan if row[name] is None else row[name] for row in self._periods])
            flat = np.column_stack([levels, levels]).astype(np.float64)
            yield self._line(flat * _MW_PER_SCALED_MWH, ~np.isnan(levels), style)
        yield from self._instructions()

    def _axes(self) -> Iterator[str]:
        for mark in self._marks:
            y = float(self._y(np.array(mark)))
            yield element("path", d=f"M{LEFT},{y:.1f}H{RIGHT}", stroke=GREY if mark == 0 else RULE)
            yield text(f"{mark:g} MW", LEFT - 6, y + 4, text_anchor="end", fill=GREY)
        for at in range(len(self._periods) + 1):
            yield element(
                "path", d=f"M{LEFT + at * self.column:.1f},{TOP}V{BOTTOM + 6}", stroke=GREY, stroke_width=0.5
            )

    def _volumes(self) -> Iterator[str]:
        for at, low, high, accepted in self._blocks:
            top, bottom = sorted(self._y(np.array([low, high]) * _MW_PER_SCALED_MWH).tolist())
            shape = (
                f"M{LEFT + at * self.column:.1f},{top:.1f}h{self.column:.1f}V{bottom:.1f}h{-self.column:.1f}Z"
            )
            yield element("path", d=shape, fill=self._colours.get(accepted, GREY), fill_opacity=SHADE)
        profiled = self._during([row["profiled"] and not row["replaced"] for row in self._periods])
        for each in self._curves.acceptances:
            colour = self._colours.get(each.accepted, GREY)
            shapes = []
            for run, x in self._runs(profiled & _apart(each.curve, each.before)):
                there_and_back = np.append(each.curve[run], each.before[run].ravel()[::-1])
                shapes.append(f"M{points(np.append(x, x[::-1]), self._y(there_and_back))}Z")
            if shapes:
                yield element("path", d="".join(shapes), fill=colour, fill_opacity=SHADE)
            own = (self._curves.times[:-1] >= ticks(each.opens)) & _apart(each.curve, self._curves.fpn)
            yield self._line(each.curve, profiled & own, {"stroke": colour, "stroke_width": 1.5})

    def _instructions(self) -> Iterator[str]:
        free = float(LEFT) - 20
        for each in self._curves.acceptances:
            x = LEFT + (ticks(each.opens) - self._begin) / PERIOD_TICKS * self.column
            if each.code != "PISP" and ticks(each.opens) >= self._begin:
                colour = self._colours.get(each.accepted, GREY)
                yield element("path", d=f"M{x:.1f},{TOP - 4}V{BOTTOM}", stroke=colour, stroke_dasharray="3 3")
                if x - 18 >= free:
                    yield text(each.code, x, TOP - 7, text_anchor="middle", fill=colour, font_size=11)
                    free = x + 18

    def _supplied_blocks(self) -> Iterator[tuple[int, int, int, datetime]]:
        """Supplied acceptances have no curves. Each is a block of its volume, stacked in order from QFPN."""
        for at, row in enumerate(self._periods):
            level = row["qfpn"] or 0
            for each in row["acceptances"] if row["replaced"] else ():
                yield at, level, (level := level + each["quantity"]), each["acceptance_time"]

    def _during(self, by_period: Sequence[object]) -> Flags:
        """Spread each period's value over its stretches."""
        return np.array(by_period)[(self._curves.times[:-1] - self._begin) // PERIOD_TICKS]

    def _runs(self, drawn: Flags) -> Iterator[tuple[slice, Floats]]:
        """Each unbroken run of stretches, with the x of each one's two ends."""
        edges = np.flatnonzero(np.concatenate([[False], drawn]) != np.concatenate([drawn, [False]]))
        for first, last in edges.reshape(-1, 2):
            yield slice(first, last), self._x[first : last + 1].repeat(2)[1:-1]

    def _line(self, curve: Floats, drawn: Flags, style: Mapping[str, object]) -> str:
        path = "".join(f"M{points(x, self._y(curve[run].ravel()))}" for run, x in self._runs(drawn))
        return element("path", (), d=path, fill="none", **style) if path else ""

    def _y(self, level: Floats) -> Floats:
        low, high = self._marks[0], self._marks[-1]
        return BOTTOM - (level - low) / (high - low) * (BOTTOM - TOP - 10)


def _apart(one: Floats, other: Floats) -> Flags:
    apart = np.abs(one - other) > 1e-4
    return apart[:, 0] | apart[:, 1]
