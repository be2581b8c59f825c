"""Seeded random portfolios that lean toward the corners of the capacity rules."""

import random
from collections import defaultdict
from datetime import date, datetime, timedelta

from pipeline.market.periods import MARKET_OPENING, Days, stamp
from pipeline.rules.versions import RuleDates, versions_of
from tests.reference.market import DAY, periods_of, settlement_day, trading_day

# Four days from each of these hold a turn of the Billing Period, and most of them something more.
FIRST_DAYS = (
    date(2023, 9, 29),  # the Capacity Year turns an hour before the Billing Period
    date(2020, 10, 23),  # the clocks go back
    date(2024, 3, 29),  # the clocks go forward, in a leap year, and the month turns
    date(2022, 9, 29),  # the Capacity Year turns within a Billing Period
    date(2021, 1, 8),
)
KINDS = ("generator", "generator", "generator", "dsu", "dsu", "interconnector", "autoproducer")


class Portfolio:
    def __init__(self, seed):
        self.random = random.Random(seed)
        first = FIRST_DAYS[seed % len(FIRST_DAYS)]
        self.days = Days(first, first + 3 * DAY)
        self.rule_dates = RuleDates({**RuleDates.standard().dates, **self._versions(seed)})
        self.tables = defaultdict(list)
        self._gappy_day = self.random.choice(list(self.days))
        earlier = [period for back in (9, 2, 1) for period in periods_of(first - back * DAY)[30:34]]
        self._periods = earlier + [period for day in self.days for period in periods_of(day)]
        self._events = {period for period in self._periods if self.chance(0.5 if period in earlier else 0.15)}
        self._events |= {period for period in self._periods if trading_day(period) != settlement_day(period)}
        self._market()
        for number, kind in enumerate(KINDS):
            self._cmu(f"CMU_{number}", kind)

    def csv(self, order=None):
        """Each table as text. `order` is a seed to shuffle the rows by."""
        texts = {}
        for name, rows in self.tables.items():
            lines = [",".join(map(_cell, row.values())) for row in rows]
            if order is not None:
                random.Random(order).shuffle(lines)
            texts[name] = "\n".join([",".join(rows[0]), *lines])
        return texts

    def chance(self, probability):
        return self.random.random() < probability

    def maybe(self, probability, value):
        return value if self.chance(probability) else None

    def number(self, low, high, decimals=3):
        """Often a round one, so that terms tie and products fall on a half."""
        value = self.random.uniform(low, high)
        return f"{round(value * 2) / 2 if self.chance(0.3) else value:.{decimals}f}"

    def _add(self, table, **row):
        self.tables[table].append(row)

    def _some_day(self):
        return self.days.first + self.random.randint(-2, 4) * DAY

    def _versions(self, seed):
        """Each stage changes version once within the days."""
        dates = {}
        for stage in ("fndds", "qdiffcnp"):
            names = versions_of(stage)
            before = names.pop((seed + seed // len(FIRST_DAYS)) % len(names))
            change = self.days.first + self.random.randint(1, 3) * DAY
            dates[stage] = {before: MARKET_OPENING, self.random.choice(names): change}
        return dates

    def _market(self):
        first, last = self.days.first, self.days.last
        for month in sorted({(first - 9 * DAY).replace(day=1), first.replace(day=1), last.replace(day=1)}):
            if month < last or self.chance(0.3):
                self._add(
                    "strike_prices", valid_from=month, pstr=self.random.choice(["500", "500", "480.55"])
                )
        for day in Days(first, last + DAY):
            if self.chance(0.97):
                self._add(
                    "exchange_rates", trading_day=day, gbp_per_eur=f"{self.random.uniform(0.8, 0.95):.6f}"
                )
            if self.chance(0.1):
                self._add("day_ahead_results", trading_day=day)
        unpriced = self.maybe(0.3, self.random.choice(self._periods))
        for period in self._periods:
            low, high = (501, 1500) if period in self._events else (-80, 480)
            pimb = "500" if period in self._events and self.chance(0.05) else self.number(low, high, 2)
            if period == unpriced or self.chance(0.1):
                pimb = None if period == unpriced else self.maybe(0.2, pimb)
                for minute in range(0, 25 if period == unpriced else 30, 5):
                    start = period + timedelta(minutes=minute)
                    self._add("pricing_periods", start_time=start, price=self.number(low, high, 2))
            self._add(
                "prices", period_start=period, pimb=pimb, fsqc=self.maybe(0.8, self.number(0.3, 1.1, 6))
            )

    def _cmu(self, cmu, kind):
        sterling, registered = self.chance(0.3), self.chance(0.85)
        trading = kind != "generator" or self.chance(0.85)
        if registered:
            self._contracts(cmu, sterling)
        for day in sorted({self._some_day() for _ in range(self.random.choice([0, 1, 2]))}):
            balances = {"cdiffcnpa": self.number(-60_000, 0, 2), "cdiffcnpb": self.number(-20_000, 0, 2)}
            self._add("opening_balances", cmu_id=cmu, settlement_day=day, **balances)
        for period in self._periods:
            self._add(
                "cmu_periods",
                cmu_id=cmu,
                period_start=period,
                qcob=self.maybe(
                    0.1 if registered else self._presence(period),
                    self.number(0, 2) if self.chance(0.2) else self.number(0, 60),
                ),
                qdifftrack=self.maybe(0.1 if trading else self._presence(period), self.number(0, 50)),
                fndds=self.maybe(0.15, self.number(0, 1, 6)),
            )
        for number in range(self.random.choice([1, 2, 3])):
            unit, passing = f"U_{cmu}_{number}", kind != "autoproducer" and self.chance(0.25)
            joins = self.chance(0.5)
            self._add(
                "units",
                unit_id=unit,
                valid_from=self._some_day() if passing and joins else None,
                valid_to=self._some_day() if passing and not joins else None,
                participant="NI" if sterling else "IE",
                kind=kind,
                cmu_id=cmu,
                currency="GBP" if sterling else self.maybe(0.5, "EUR"),
            )
            self._unit(unit, kind, trading)

    def _contracts(self, cmu, sterling):
        # A low price makes limits that bind within a few periods.
        pcp = self.random.choice([(50, 600), (300, 2000), (40_000, 50_000)])
        ends = self._some_day() if self.chance(0.08) else self.days.last + 400 * DAY
        start = self._some_day()
        for name, valid_from, valid_to, low, high in (
            ("primary", self.days.first - 100 * DAY, ends, 20, 120),
            ("secondary", start, start + self.random.choice([0, 1, 400]) * DAY, -60, 40),
        ):
            self._add(
                "capacity_register",
                cmu_id=cmu,
                contract_id=name,
                valid_from=valid_from,
                valid_to=valid_to,
                qc_mw=self.number(low, high),
                pcp=self.number(*pcp, 2),
                trade_type=name,
                fslla=self.maybe(0.4, self.number(0.5, 2, 6)),
                fsllb=self.maybe(0.4, self.number(0.3, 1, 6)),
                xrcd=f"{self.random.uniform(0.8, 0.95):.6f}" if sterling else None,
            )
        for valid_from in (MARKET_OPENING, self._some_day()):
            self._add(
                "capacity_units",
                cmu_id=cmu,
                valid_from=valid_from,
                valid_to=self.maybe(0.02, valid_from + DAY),
                qccommiss_mw=self.number(30, 150),
                qcderateg_mw=self.number(20, 120),
                fderate=self.number(0.4, 1, 6),
                loss_factor=self.maybe(0.6, self.number(0.9, 1.1, 6)),
            )

    def _presence(self, period, kind=None):
        """Gaps are common where they block nothing. The others are rare, and fall on one day."""
        day = settlement_day(period)
        deemed = kind == "dsu" and self.rule_dates.on("fndds", day) in ("note_v1", "note_v2")
        if deemed or period not in self._events or day not in self.days:
            return 0.9
        return 0.993 if day == self._gappy_day else 1

    def _unit(self, unit, kind, trading):
        unloaded = self.maybe(0.03, self._some_day())
        for period in self._periods:
            presence = self._presence(period, kind)
            self._add(
                "unit_periods",
                unit_id=unit,
                period_start=period,
                qd=self.maybe(presence, self.number(-3, 30)),
                qm=self.maybe(presence, self.number(-15, 30)),
                qex=self.maybe(0.2, self.number(-3, 30)),
                qaa_mw=self.maybe(0.5, self.number(0, 70)),
                qavailo_mw=self.maybe(presence, self.number(0, 70)),
                fss=self.random.choice([0, 1, None]),
                loss_factor=self.maybe(0.5, self.number(0.9, 1.1, 6)),
            )
            busy = 0.8 if period in self._events else 0.3
            if trading and trading_day(period) != unloaded and self.chance(busy):
                self._trades(unit, period)

    def _trades(self, unit, period):
        # Few ids and times, so that each rule of the order has ties to break.
        keys = [(market, name) for market in ("DA", "ID", "BM") for name in (None, "9", "10")]
        for market, name in self.random.sample(keys, self.random.randint(1, 4)):
            traded_at = period - timedelta(hours=self.random.randint(1, 2))
            self._add(
                "trades",
                unit_id=unit,
                period_start=period,
                market=market,
                trade_id=name,
                traded_at=None if market == "DA" else traded_at,
                quantity=0 if self.chance(0.08) else self.number(-8, 18),
                price=self.number(300, 900, 2) if period in self._events else self.number(-20, 480, 2),
            )


def _cell(value):
    return "" if value is None else stamp(value) if isinstance(value, datetime) else str(value)
