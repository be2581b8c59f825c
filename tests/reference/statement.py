"""Every stage of the reference, with the totals, and with what a gap holds or blocks."""

from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from operator import itemgetter

from tests.reference import capacity, charges
from tests.reference.files import OPENING
from tests.reference.market import (
    DAY,
    Gap,
    Market,
    applying,
    currency_of,
    in_euro,
    irish,
    known,
    need,
    periods_of,
    rounded,
    settlement_day,
    trading_day,
)
from tests.reference.units import history

RULE_DATES = {
    "fndds": {
        "default_zero": OPENING,
        "note_v1": date(2018, 12, 1),
        "note_v2": date(2019, 11, 5),
        "mod_16_19": date(2020, 1, 1),
    },
    "qdiffcnp": {"code": OPENING},
    "csu": {"first_period": OPENING, "release_j": date(2022, 12, 1), "mod_05_24": date(2024, 8, 23)},
}
STAGES = ("qdiffcnp", "csu", "ccp", "cimb", "cpremium", "cfc")
# The fixed columns of each table: those that tell its rows apart and sort them, and the rest.
TABLES = {
    name: (f"settlement_day {key}".split(), rest.split())
    for name, key, rest in (
        ("fndds", "period_start cmu_id", "qcob fndds source rule"),
        (
            "difference_charges",
            "period_start cmu_id",
            "pimb pstr qcob qdifftrack qdiffcnp cdiffcda cdiffcwd "
            "cdiffcnp cdiffcnpb cdiffcnpa cdiffctot rule",
        ),
        ("boas", "period_start unit_id acceptance_time", "quantity cod source"),
        ("starts", "period_start unit_id", "warmth reason csu workaround_due currency rule"),
        ("capacity_payments", "period_start cmu_id", "ccp currency"),
        ("imbalance", "period_start unit_id", "pimb qmlf qex cimb"),
        ("bands", "period_start unit_id acceptance_time band", "quantity pbo qelig cod source"),
        ("premiums", "period_start unit_id", "qundel qbias cpremium cdiscount"),
        ("make_whole", "first_period unit_id", "last_period cocmwp crevmwp cmwp"),
        ("fixed_costs", "period_start unit_id", "cmwp cnlr csur cfc"),
        ("totals", "resource_id charge participant", "amount_eur currency amount"),
        ("held", "resource_id stage participant", ""),
    )
}


def differences(table, rows, expected):
    """By key, the fixed columns that differ, each with its value in `rows` and in `expected`."""
    key, rest = TABLES[table]
    ours, right = ({tuple(row[name] for name in key): row for row in each} for each in (rows, expected))
    assert (len(ours), len(right)) == (len(rows), len(expected)), f"{table} has a key twice"
    found = dict.fromkeys(ours.keys() - right.keys(), "extra") | dict.fromkeys(right.keys() - ours, "absent")
    for at in ours.keys() & right.keys():
        if cells := {
            name: (ours[at][name], right[at][name]) for name in rest if ours[at][name] != right[at][name]
        }:
            found[at] = cells
    return [(table, *map(str, at), found[at]) for at in sorted(found)]


@dataclass
class Part:
    """One stage of one resource on one Settlement Day, which is the least that can be held."""

    owners: set = field(default_factory=set)
    rows: dict = field(default_factory=lambda: defaultdict(list))
    totals: dict = field(default_factory=lambda: defaultdict(lambda: [0, 0]))
    gaps: set = field(default_factory=set)

    def book(self, charge, amount, unit, rate, own_currency=False):
        if amount:
            sums = self.totals[unit["participant"], charge, currency_of(unit)]
            sums[0] += in_euro(amount, rate) if own_currency else amount
            sums[1] += amount if own_currency else rounded(amount * need(rate, "rate"), 2)


class Statement:
    def __init__(self, tables, days, stages="all"):
        self.market, self.days = Market(tables, RULE_DATES), list(days)
        self.stages = set(STAGES if stages == "all" else stages)
        self.stages |= {"csu", "cpremium"} if "cfc" in self.stages else set()
        self.parts = defaultdict(Part)  # by (day, resource, stage)
        self.faults = set(self._faults())
        self._difference_charges()
        self._capacity_payments()
        for unit_id in self.market.units:
            periods = history(self.market, unit_id, self.days)
            for p in periods:
                if p.unit and p.day in self.days:
                    self._unit_period(p)
            for day in self.days:
                if day.weekday() == 5:
                    self._week([p for p in periods if p.day <= day], day)

    def published(self, partial_days):
        """The rows of each table, and the days that are blocked."""
        tables, blocked = {name: [] for name in TABLES}, set()
        for day in self.days:
            parts = {at[1:]: part for at, part in self.parts.items() if at[0] == day and at[2] in self.stages}
            faulty = {resource for each, resource in self.faults if each == day}
            held = {at for at, part in parts.items() if part.gaps or at[0] in faulty}
            if None in faulty or ((held or faulty) and (not partial_days or held == parts.keys())):
                blocked.add(day)
                continue
            for (resource, stage), part in parts.items():
                where = {"settlement_day": day, "resource_id": resource}
                if (resource, stage) in held:
                    tables["held"] += [where | {"participant": each, "stage": stage} for each in part.owners]
                    continue
                for name, rows in part.rows.items():
                    tables[name] += [where | row for row in rows]
                for key, sums in part.totals.items():
                    names = ("participant", "charge", "currency", "amount_eur", "amount")
                    if any(sums):
                        tables["totals"].append(where | dict(zip(names, (*key, *sums), strict=True)))
        for name, (key, _) in TABLES.items():
            tables[name].sort(key=itemgetter(*key))
        return tables, blocked

    def _faults(self):
        """The day and resource of each critical finding in market data. A price's has no resource."""
        for (unit_id, period), row in self.market.unit_periods.items():
            unit, loss = (
                applying(self.market.units.get(unit_id, []), trading_day(period)),
                row.get("loss_factor"),
            )
            if unit and (
                row.get("fss") not in (0, 1, None) or (known(loss) and abs(loss - 1) > Fraction(1, 2))
            ):
                yield from ((settlement_day(period), each) for each in (unit_id, unit.get("cmu_id")) if each)
        for (cmu, period), row in self.market.cmu_periods.items():
            wrong = (row.get("qcob") or 0) < 0 or not 0 <= (row.get("fndds") or 0) <= 1
            if wrong and cmu in self.market.cmus(trading_day(period)):
                yield settlement_day(period), cmu
        for period, row in self.market.prices.items():
            if (row.get("fsqc") or 0) < 0:
                yield settlement_day(period), None

    @contextmanager
    def _part(self, day, resource, stage, unit):
        part = self.parts[day, resource, stage]
        part.owners.add(unit["participant"])
        try:
            yield part
        except Gap as gap:
            part.gaps.add(str(gap))

    def _difference_charges(self):
        settled = capacity.work_out(self.market, self.days)
        for row in settled.fndds:
            self.parts[row["settlement_day"], row["cmu_id"], "qdiffcnp"].rows["fndds"].append(row)
        for row in settled.difference_charges:
            cmu, period = row["cmu_id"], row["period_start"]
            unit = self.market.cmus(trading_day(period))[cmu][0]
            with self._part(row["settlement_day"], cmu, "qdiffcnp", unit) as part:
                need(row["pimb"], "pimb"), need(row["pstr"], "pstr")
                part.rows["difference_charges"].append(row)
                for name in capacity.CHARGES:
                    part.book(name.upper(), need(row[name], "quantity"), unit, self.market.rate(unit, period))

    def _capacity_payments(self):
        for period in (period for day in self.days for period in periods_of(day)):
            for cmu, (unit, *_) in self.market.cmus(trading_day(period)).items():
                if unit["kind"] != "autoproducer" and capacity.entries_of_year(self.market, cmu, period):
                    with self._part(settlement_day(period), cmu, "ccp", unit) as part:
                        ccp = charges.ccp(self.market, unit, period)
                        row = {
                            "period_start": period,
                            "cmu_id": cmu,
                            "ccp": ccp,
                            "currency": currency_of(unit),
                        }
                        part.rows["capacity_payments"].append(row)
                        part.book("CCP", ccp, unit, self.market.rate(unit, period), own_currency=True)

    def _unit_period(self, p):
        unit, unit_id = p.unit, p.unit["unit_id"]
        where = {"period_start": p.start, "unit_id": unit_id}
        if p.costs or p.acceptances:
            with self._part(p.day, unit_id, "csu", unit) as part:
                names = ("acceptance_time", "quantity", "cod", "source")
                part.rows["boas"] += [where | dict(zip(names, each, strict=True)) for each in p.acceptances]
                if p.verdict:
                    start = charges.csu(p) | {"rule": self.market.version("csu", p.start)}
                    part.rows["starts"].append(where | start | {"currency": currency_of(unit)})
                    part.book("CSU", start["csu"], unit, p.rate, own_currency=True)
                    part.book("CSU_WORKAROUND", start["workaround_due"], unit, p.rate, own_currency=True)
        if p.kind != "interconnector":
            with self._part(p.day, unit_id, "cimb", unit) as part:
                row = charges.imbalance(p)
                part.rows["imbalance"].append(where | row)
                part.book("CIMB", row["cimb"], unit, p.rate)
        if p.kind in ("generator", "dsu") and (p.offers or p.band_volumes is not None):
            with self._part(p.day, unit_id, "cpremium", unit) as part:
                rows, sums = charges.earnings(p)
                if rows:
                    part.rows["bands"] += [where | row for row in rows]
                    part.rows["premiums"].append(where | sums)
                    part.book("CPREMIUM", sums["cpremium"], unit, p.rate)
                    part.book("CDISCOUNT", sums["cdiscount"], unit, p.rate)

    def _week(self, periods, saturday):
        p = next(p for p in periods if p.start == irish(saturday))
        if not (p.unit and p.kind in ("generator", "dsu") and p.costs and known(p.costs.get("no_load_cost"))):
            return
        unit_id = p.unit["unit_id"]
        covered = [at for at, each in enumerate(periods) if each.unit and each.day > saturday - 7 * DAY]
        with self._part(saturday, unit_id, "cfc", p.unit) as part:
            if any((periods[at].day, unit_id) in self.faults for at in covered):
                raise Gap("fault")
            operating, sums = charges.fixed_costs(periods, covered)
            part.rows["make_whole"] += [{"unit_id": unit_id} | row for row in operating]
            part.rows["fixed_costs"].append({"period_start": p.start, "unit_id": unit_id} | sums)
            part.book("CFC", sums["cfc"], p.unit, p.rate)
