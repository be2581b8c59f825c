"""Seeded portfolios that are awkward on purpose, in the reference's form and as deliveries."""

import random
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

from pipeline.market.periods import Days
from pipeline.rules.versions import RuleDates
from tests.reference import starts as reference
from tests.reference.starts import PERIOD, Unit, clock, midnight
from tests.support.tables import deliver

# Each has the end of a Billing Period. Two have a clock change.
WEEKENDS = (date(2024, 3, 30), date(2024, 10, 26), date(2024, 6, 15))
HISTORY = timedelta(days=5)
LEVELS = (0, 0, 4, 40, 40, 90, 100, 100, 150, -20)
CODES = ("SYNC",) * 4 + ("MWOF",) * 4 + ("DESY",) * 4 + ("TRIP", "FAIL", "WIND")


class Portfolio:
    def __init__(self, seed, size=5):
        self.random = random.Random(seed)
        saturday = WEEKENDS[seed % len(WEEKENDS)]
        self.days = Days(saturday - timedelta(days=1), saturday + timedelta(days=1))
        self.begin = midnight(self.days.first - HISTORY)
        self.end = midnight(self.days.last + timedelta(days=2))
        self.rule_dates = RuleDates.standard({"csu": {"release_j": saturday, "mod_05_24": self.days.last}})
        self.units = {f"GU_{number}": self._unit() for number in range(size)}

    def expected(self, name):
        def version_on(day):
            return self.rule_dates.on("csu", day)

        return reference.settle(self.units[name], self.begin, self.days.first, self.days.last, version_on)

    def _unit(self):
        pick = self.random.choice
        unit = Unit(hot_hours=Fraction(pick([1, 3, 9]), 2), warm_hours=Fraction(pick([5, 20, 100])))
        unit.rows, unit.segments = self._rows(), self._segments()
        slowness = pick([1, 1, 1, 10, 300])
        for day in self.random.sample(list(self.days), pick([0, 1, 1, 2, 2, 3])):
            edges = self.random.sample([-5, 0, 40, 90, 100], pick([1, 2, 3]))
            unit.rates[day] = [(edge, self._rate(slowness), self._rate(slowness)) for edge in edges]
        self._supply(unit, share=pick([0, 0, 0.05]) if unit.rates else 0.97)
        return unit

    def _rate(self, slowness):
        thousandths = self.random.choice([2000, 10_000, self.random.randint(1000, 20_000)])
        return Fraction(thousandths // slowness, 1000)

    def _after(self, time, most):
        """A later time: often a boundary or a whole minute, and otherwise a quarter of one."""
        step = self.random.choice([PERIOD, 1, 1, Fraction(1, 4)])
        return ((time + self.random.randint(0, most)) // step + 1) * step

    def _rows(self):
        pick, rows = self.random.choice, []
        gaps = pick([(5, 40, 300), (5, 40, 300), (5, 40, 300, 5000), (20, 3000)])
        time = self.begin + 2 * PERIOD + pick([0, 0, 7500])
        while (time := self._after(time, pick(gaps))) < self.end:
            issued = time - pick([0, 0, 1, 10, 90, -2])
            rows.append((time, issued, pick(CODES), pick(LEVELS)))
            rows += [(time, issued - pick([0, 0, 3]), "MWOF", pick(LEVELS)) for _ in range(pick([0, 1, 2]))]
            rows += [(time, issued + pick([0, 1]), pick(CODES), pick(LEVELS))] * (self.random.random() < 0.1)
        return rows

    def _segments(self):
        pick, segments = self.random.choice, []
        lengths, levels = pick([(10, 200, 600), (10, 200, 9000)]), pick([LEVELS, (0, 0, 0, 100), (57, 100)])
        time, level = self.begin, 0
        while time < self.end:
            until, start = self._after(time, pick(lengths)), pick([level] * 4 + [pick(levels)])
            level = pick([start, pick(levels)])
            segments += [(time, until, start, level)] * (self.random.random() < 0.9)
            time = until
        return segments

    def _supply(self, unit, share):
        pick, chance = self.random.choice, self.random.random
        qd, qfpn, qm, restless = 0, 0, 0, pick([0.2, 0.2, 0.004])
        for start in range(self.begin, self.end, PERIOD):
            qd = pick([0, 0, -1, 20]) if chance() < restless else qd
            qfpn = pick([0, 30]) if chance() < restless / 2 else qfpn
            qm = pick([0, 9, 9, None]) if chance() < 0.2 else qm
            cells = {"qm": qm, "cod": pick(["simple", "complex", None])}
            cells |= {name: value for name, value in (("qd", qd), ("qfpn", qfpn)) if chance() < share}
            unit.periods[start] = {name: value for name, value in cells.items() if value is not None}
            if chance() < share * restless * 2:
                times = {start, start - 60, *(row[1] for row in unit.rows if abs(row[0] - start) < 45)}
                unit.acceptances += [
                    (start, time, pick([0, 5, -5]), pick(["simple", "complex", None]))
                    for time in sorted(times)
                ]

    def deliver_to(self, store, shuffle=None):
        def text(header, rows):
            lines = [
                ",".join(map(_cell, (name, *row))) for name, unit in self.units.items() for row in rows(unit)
            ]
            if shuffle:
                shuffle(lines)
            return "\n".join([f"unit_id,{header}", *lines]) if lines else None

        columns = ("qd", "qfpn", "qm", "cod")
        texts = {
            "units": text("participant,kind", lambda _: [("PT", "generator")]),
            "start_costs": text(
                "valid_from,hot_hours,warm_hours,hot_cost,warm_cost,cold_cost",
                lambda u: [("2024-01-01", u.hot_hours, u.warm_hours, *u.costs.values())],
            ),
            "ramp_rates": text(
                "valid_from,from_mw,up_mw_per_min,down_mw_per_min",
                lambda u: [(day, *band) for day, bands in u.rates.items() for band in bands],
            ),
            "instructions": text(
                "effective_time,issue_time,code,target_mw", lambda u: map(_with_two_times, u.rows)
            ),
            "physical_notifications": text(
                "start_time,end_time,start_mw,end_mw", lambda u: map(_with_two_times, u.segments)
            ),
            "acceptances": text(
                "period_start,acceptance_time,quantity,cod", lambda u: map(_with_two_times, u.acceptances)
            ),
            "unit_periods": text(
                ",".join(["period_start", *columns]),
                lambda u: [(clock(start), *map(cells.get, columns)) for start, cells in u.periods.items()],
            ),
        }
        return deliver(store, **{name: each for name, each in texts.items() if each})


def _with_two_times(row):
    return clock(row[0]), clock(row[1]), *row[2:]


def _cell(value):
    if isinstance(value, Fraction):
        return str(Decimal(value.numerator) / value.denominator)
    return "" if value is None else str(value)
