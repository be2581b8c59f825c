"""Seeded random Billing Periods that lean toward the corners of the statement."""

import csv
import random
from collections import defaultdict
from datetime import date, datetime, timedelta

from tests.reference.market import DAY, HALF_HOUR, irish, periods_of, settlement_day, trading_day

SUNDAYS = (
    date(2024, 9, 29),  # the Capacity Year turns in mid-week, out of a leap year
    date(2024, 10, 27),  # the clocks go back
    date(2023, 9, 24),  # the Capacity Year turns in the week's last hour
    date(2024, 3, 31),  # the clocks go forward
    date(2022, 11, 27),  # Release J comes on the Thursday
)
# What is wrong with a week. Its calendar and this come round at different rates.
FLAWS = (
    (),
    ("qm", "offers", "rate", "qcob"),
    ("qfpn", "capacity_units", "pstr"),
    (),
    ("pimb", "fsqc"),
    ("qex", "acceptances", "no_load_cost"),
    ("loss_factor", "qd", "supplier"),
    ("eve", "qdifftrack", "acceptances"),
    ("booking rate", "supplier"),
)
# A unit's next steps, as (has sold, is running). Whole moves make avoided starts common.
MOVES = (
    [(0, 0)],
    [(0, 0), (0, 1), (0, 0)],
    [(0, 0), (1, 0), (0, 0)],
    [(0, 0), (1, 1)],
    [(1, 1), (0, 1), (1, 1)],
    [(0, 0), (0, 1), (1, 1)],
    [(0, 0), (1, 0), (1, 1), (1, 0), (1, 1)],
)
MINUTE = timedelta(minutes=1)


class Week:
    def __init__(self, seed):
        self.random, self.tables = random.Random(seed), defaultdict(list)
        sunday = SUNDAYS[seed % len(SUNDAYS)]
        self.days = [sunday + n * DAY for n in range(7)]
        self.periods = [period for day in (sunday - DAY, *self.days) for period in periods_of(day)]
        self.flawed_day = self.pick(*self.days[1:6])
        self._market()
        self._portfolio(seed)
        # At a price of 0, CIMB needs no reading.
        free = {row["period_start"] for row in self.tables["prices"] if row["pimb"] == "0"}
        for row in self.tables["unit_periods"]:
            if row["unit_id"] == "SU" and row["period_start"] in free:
                row[self.pick("qm", "qex")] = None
        for flaw in FLAWS[seed % len(FLAWS)]:
            self._spoil(flaw)

    def write(self, folder):
        folder.mkdir()
        for name, rows in self.tables.items():
            with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, dict.fromkeys(column for row in rows for column in row))
                writer.writeheader()
                for row in self.random.sample(rows, len(rows)):
                    writer.writerow(
                        {n: v.isoformat() if isinstance(v, datetime) else v for n, v in row.items()}
                    )
        return folder

    def pick(self, *choices):
        return self.random.choice(choices)

    def maybe(self, probability, value):
        return value if self.random.random() < probability else None

    def number(self, low, high, decimals=3):
        """Often a round one, so that terms tie and products fall on a half."""
        value = self.random.uniform(low, high)
        return f"{round(value * 2) / 2 if self.maybe(0.3, True) else value:.{decimals}f}"

    def _add(self, table, **row):
        self.tables[table].append(row)

    def _exchange_rate(self):
        return f"{self.random.uniform(0.8, 0.95):.6f}"

    def _market(self):
        for day in (self.days[0] - DAY, *self.days):
            self._add("strike_prices", valid_from=day, valid_to=day, pstr=500)
        for day in sorted(set(map(trading_day, self.periods))):
            self._add("exchange_rates", trading_day=day, gbp_per_eur=self._exchange_rate())
        for period in self.periods:
            pimb = (
                self.maybe(0.03, self.number(501, 900, 2))
                or self.maybe(0.03, "0")
                or self.number(-40, 250, 2)
            )
            self._add("prices", period_start=period, pimb=pimb, fsqc=1)

    def _portfolio(self, seed):
        midweek = self.pick(*self.days[1:6])
        # The last of these changes hands in the week's last hour.
        sold = self.pick(midweek, self.flawed_day + DAY, self.days[-1] + DAY)
        self._list("GU_EURO", "generator", "PT_1", "CMU_EURO")
        self._list("GU_EURO", "generator", "PT_2", "CMU_EURO", valid_from=sold)
        self._list("GU_STERLING", "generator", "PT_NI", "CMU_STERLING")
        self._list("GU_PROFILED", "generator", self.pick("PT_2", "PT_NI"))
        passing = ({}, {"valid_to": midweek}, {"valid_from": midweek})
        self._list("GU_BANDS", "generator", self.pick("PT_1", "PT_NI"), "CMU_BANDS", **passing[seed % 3])
        self._list("DSU", "dsu", "PT_2", "CMU_DSU", **passing[(seed + 1) % 4 % 3])
        self._list("SU", "supplier", self.pick("PT_2", "PT_NI"))
        self._list("AU", "assetless", "PT_3", **self.pick(*passing))
        self._list("IU", "interconnector", "PT_3", "CMU_IU")
        self._list("AP", "autoproducer", "PT_3", "CMU_AP")

        for unit in ("GU_EURO", "GU_STERLING", "GU_BANDS", "DSU"):
            self._dispatched(unit)
        self._profiled("GU_PROFILED")
        for unit in ("GU_EURO", "GU_STERLING", "GU_PROFILED", "GU_BANDS", "DSU"):
            # The DSU's data may begin late, or lack no-load costs, so that a stage passes over it.
            late = unit == "DSU" and seed % 4 == 2
            self._offers(unit, irish(midweek, 9) if late else self.periods[0])
            self._costs(unit, no_load=not late)
        for period in self.periods:
            self._undispatched(period)

    def _list(self, unit, kind, participant, cmu=None, **dates):
        currency = "GBP" if participant == "PT_NI" else "EUR"
        if cmu and all(row["cmu_id"] != cmu for row in self.tables["units"]):
            self._cmu(cmu, kind, currency)
        self._add(
            "units", unit_id=unit, kind=kind, participant=participant, cmu_id=cmu, currency=currency, **dates
        )

    def _cmu(self, cmu, kind, currency):
        first, some_day = self.days[0] - 100 * DAY, self.pick(*self.days)
        # This CMU's contracts end in mid-week, and so it may have none in the next Capacity Year.
        last = self.days[0] if cmu == "CMU_IU" else first + 400 * DAY
        for name, since, until, low, high in (
            ("primary", first, last, 20, 120),
            ("secondary", min(some_day, last), min(some_day + DAY, last), -60, 40),
        ):
            entry = {"qc_mw": self.number(low, high), "pcp": self.number(30_000, 150_000, 2)}
            entry["xrcd"] = self.maybe(1 if currency == "GBP" else 0.4, self._exchange_rate())
            self._add(
                "capacity_register", cmu_id=cmu, contract_id=name, valid_from=since, valid_to=until, **entry
            )
        for since, commissioned in ((first, 140), (self.pick(*self.days), self.pick(0, 140, 140))):
            sizes = {"qccommiss_mw": commissioned, "qcderateg_mw": 100, "fderate": "0.9"}
            self._add("capacity_units", cmu_id=cmu, valid_from=since, **sizes)
        for period in self.periods if kind == "generator" else []:
            self._add("cmu_periods", cmu_id=cmu, period_start=period, qdifftrack=self.number(0, 50))

    def _offers(self, unit, first):
        later = [self.pick(*self.periods) + self.pick(0, 10) * MINUTE for _ in range(3)]
        sets = {(first, "complex"), *((max(time, first), self.pick("simple", "complex")) for time in later)}
        for time, cod in sorted(sets):
            # Few prices, so that bands tie.
            prices = [self.number(-20, 300, 2) for _ in range(4)]
            for edge in self.random.sample(["20", "40.001", "55.555", "90", "130"], self.pick(1, 2, 3, 4)):
                band = {"up_to_mw": edge, "inc_price": self.pick(*prices), "dec_price": self.pick(*prices)}
                self._add("offers", unit_id=unit, start_time=time, cod=cod, **band)

    def _costs(self, unit, no_load):
        for since in (self.days[0] - 30 * DAY, self.pick(*self.days[1:])):
            row = {f"{warmth}_cost": self.number(500, 9000, 2) for warmth in ("hot", "warm", "cold")}
            row |= {"hot_hours": self.pick(1, "1.5"), "warm_hours": self.pick(3, 5)}
            row["no_load_cost"] = self.pick(0, *[self.number(100, 2000, 2)] * 7) if no_load else None
            self._add("start_costs", unit_id=unit, valid_from=since, **row)

    def _readings(self, unit, period, qd, qfpn, /, **supplied):
        qm = self.pick(qd, qd, 0, f"{float(qd) + float(self.number(-12, 12)):.3f}")
        self._add(
            "unit_periods",
            unit_id=unit,
            period_start=period,
            qm=self.maybe(0.3 if unit == "DSU" else 1, qm),
            qex=self.pick(qfpn, qfpn, f"{float(qfpn) + float(self.number(-12, 12)):.3f}"),
            loss_factor=self.maybe(0.7, self.number(0.95, 1.05, 6)),
            qavailo_mw=self.maybe(0.3, self.number(0, 130)),
            cod=self.pick("simple", "complex", "complex", None),
            **supplied,
        )

    def _dispatched(self, unit):
        """QD and QFPN are supplied, with acceptances or the operator's band volumes between them."""
        states = []
        while len(states) < len(self.periods):
            states += [state for state in self.pick(*MOVES) for _ in range(self.pick(1, 2, 3, 7))]
        by_band = {day for day in self.days if unit == "GU_BANDS" and self.maybe(0.7, True)}
        for period, (sold, running) in zip(self.periods, states, strict=False):
            qfpn = self.number(5, 60) if sold else self.pick("0", "0", "0", "-0.5")
            qd = self.number(5, 60) if running else self.pick("0", "0", "0", "-0.5")
            qd = self.maybe(0.6, qfpn) or qd if sold == running else qd
            self._readings(unit, period, qd, qfpn, qd=qd, qfpn=qfpn)
            left, moves = float(qd) - float(qfpn), []
            for _ in range(self.pick(0, 1, 2) if left else self.maybe(0.1, 1) or 0):
                moves.append(float(self.number(-25, 25)))
            times = self.random.sample([-90, -60, -59, 0, 12], len(moves) + 1)
            for quantity, minute in zip([*moves, left - sum(moves)], times, strict=True):
                row = {"unit_id": unit, "period_start": period, "acceptance_time": period + minute * MINUTE}
                row |= {"quantity": f"{quantity:.3f}", "cod": self.pick("simple", "complex", None, None)}
                if quantity or period.minute == 0:
                    self._add("acceptances", **row)
                    for band in (
                        self.random.sample([-1, 2, 10], 2) if settlement_day(period) in by_band else []
                    ):
                        own = {
                            "band": band,
                            "quantity": f"{quantity / 2:.3f}",
                            "cod": self.maybe(0.5, row["cod"]),
                        }
                        own["price"] = self.pick("80", self.number(-20, 300, 2))
                        self._add("band_volumes", **row | own, excluded=self.maybe(0.3, self.number(-9, 9)))

    def _profiled(self, unit):
        """Only instructions and physical notifications say what it did."""
        for edge in (0, 50):
            # Round rates keep a volume from falling nearer to a half than the product's floats can tell.
            rates = {"up_mw_per_min": self.pick(2, 3, 10), "down_mw_per_min": self.pick(2, 5, 10)}
            self._add("ramp_rates", unit_id=unit, valid_from=self.days[0], from_mw=edge, **rates)
        time, end, running = self.periods[0], self.periods[-1] + HALF_HOUR, True
        while time < end:
            code = self.pick("MWOF", "DESY", "DESY", "TRIP") if running else "SYNC"
            running = code in ("SYNC", "MWOF")
            row = {"effective_time": time, "issue_time": time - self.pick(0, 5, 90) * MINUTE, "code": code}
            self._add("instructions", unit_id=unit, **row, target_mw=self.pick(40, 100, 120) * running)
            time += self.random.randint(10, 600) * MINUTE
        time, level = self.periods[0], 0
        while time < end:
            until, level = time + self.pick(1, 4, 20) * HALF_HOUR, self.pick(level, 0, 0, 100)
            row = {"start_time": time, "end_time": until, "start_mw": level}
            self._add("physical_notifications", unit_id=unit, **row, end_mw=self.pick(level, level, 60))
            time = until
        for period in self.periods:
            self._readings(unit, period, self.pick(0, 20, 50), self.pick(0, 0, 50))

    def _undispatched(self, period):
        self._readings("SU", period, self.number(-90, -5), self.number(-90, -5))
        self._readings("AP", period, self.number(-9, 9), 0)
        row = {"qm": self.number(-50, 50), "qavailo_mw": self.number(0, 150), "qex": 10}
        self._add("unit_periods", unit_id="IU", period_start=period, **row)
        self._add("cmu_periods", cmu_id="CMU_IU", period_start=period, qcob=20)
        if self.maybe(0.1, True):
            self._add("unit_periods", unit_id="AU", period_start=period, qm=5, qex=self.maybe(0.5, 3))
        for market in self.random.sample(["DA", "ID", "BM"], self.pick(0, 1, 2) if period.minute else 1):
            trade = {"traded_at": period - 90 * MINUTE, "quantity": self.number(-30, 30), "price": 90}
            self._add("trades", unit_id="AU", period_start=period, market=market, **trade)

    def _spoil(self, flaw):
        day, tables = self.flawed_day, self.tables

        def drop(table, test):
            tables[table] = [row for row in tables[table] if not test(row)]

        def rows(table, resource=None):
            return [row for row in tables[table] if resource in (None, row.get("unit_id"), row.get("cmu_id"))]

        def some(table, resource=None, test=lambda row: True):
            daytime = periods_of(day)[:44]
            return self.pick(
                *(row for row in rows(table, resource) if row["period_start"] in daytime and test(row))
            )

        def moved(row):
            return row["qd"] != row["qfpn"]

        match flaw:
            case "qm" | "qfpn":
                some("unit_periods", "GU_EURO", moved)[flaw] = None
            case "qex" | "qd":
                some("unit_periods", "GU_STERLING", moved)[flaw] = None
            case "supplier":
                some("unit_periods", "SU")["qm"] = None
            case "pimb":
                period = some("unit_periods", "GU_EURO", moved)["period_start"]
                some("prices", test=lambda row: row["period_start"] == period)["pimb"] = None
            case "pstr":
                drop("strike_prices", lambda row: row["valid_from"] == day)
            case "rate" | "booking rate":
                drop(
                    "exchange_rates",
                    lambda row: row["trading_day"] == (day if flaw == "rate" else self.days[-1]),
                )
            case "offers":
                drop("offers", lambda row: row["unit_id"] == "GU_PROFILED")
                band = {"up_to_mw": 50, "inc_price": 90, "dec_price": 40}
                self._add(
                    "offers", unit_id="GU_PROFILED", start_time=irish(self.days[5]), cod="simple", **band
                )
            case "acceptances":
                drop(
                    "acceptances",
                    lambda r: r["unit_id"] == "GU_EURO" and trading_day(r["period_start"]) == day,
                )
            case "no_load_cost":
                rows("start_costs", "GU_PROFILED")[0]["no_load_cost"] = None
            case "capacity_units":
                earlier, later = rows("capacity_units", "CMU_EURO")
                earlier["valid_to"], later["valid_from"] = day - DAY, day + DAY
            case "qdifftrack":
                price = some("prices")
                price["pimb"] = 800
                for cmu in ("CMU_STERLING", "CMU_EURO"):
                    row = some("cmu_periods", cmu, lambda row: row["period_start"] == price["period_start"])
                    row |= {"qcob": 30, "qdifftrack": None}
            case "eve":
                # The unit is kept on into a market start as the week opens, by acceptances that are unknown.
                opens = self.periods.index(irish(self.days[0]))
                for row, qfpn in zip(
                    rows("unit_periods", "GU_STERLING")[opens - 2 :], (30, 0, 30), strict=False
                ):
                    row |= {"qd": 30, "qfpn": qfpn}
                drop("offers", lambda row: row["unit_id"] == "GU_STERLING")
                self._offers("GU_STERLING", irish(self.days[0]))
                before = self.periods[opens - 1]
                row = {"period_start": before, "acceptance_time": before + MINUTE, "quantity": 30}
                self._add("acceptances", unit_id="GU_STERLING", **row)
            # The rest are critical findings. Each is below the strike, where it moves no stop-loss balance.
            case "loss_factor" | "qcob" | "fsqc":
                price = some("prices", test=lambda row: float(row["pimb"] or 0) < 500)
                table, resource, wrong = {
                    "loss_factor": ("unit_periods", "GU_EURO", "1.6"),
                    "qcob": ("cmu_periods", "CMU_EURO", -1),
                    "fsqc": ("prices", None, -1),
                }[flaw]
                some(table, resource, lambda row: row["period_start"] == price["period_start"])[flaw] = wrong
            case _:
                raise ValueError(flaw)
