"""The capacity rules again, a row at a time and in Fractions, to hold the product's stages against.

It was written from the rules' text, without sight of the stages. It is plain on purpose: keep it so.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from types import SimpleNamespace

from tests.reference.market import (
    Market,
    applying,
    billing_period,
    capacity_year,
    currency_of,
    either,
    irish,
    known,
    periods_in_trading_days,
    periods_of,
    rounded,
    settlement_day,
    total,
    trading_day,
)

DISP = Fraction(1, 2)
CHARGES = ("cdiffcda", "cdiffcwd", "cdiffcnp")


@dataclass
class Settled:
    fndds: list = field(default_factory=list)
    difference_charges: list = field(default_factory=list)
    totals: list = field(default_factory=list)
    blocks: set = field(default_factory=set)  # (day, check, CMU)
    warnings: set = field(default_factory=set)

    @property
    def blocked(self):
        return {day for day, _, _ in self.blocks}


def settle(tables, days, rule_dates):
    """`tables` maps names to rows, and `rule_dates` is {stage: {version: first day}}."""
    settled = work_out(Market(tables, rule_dates), days)
    blocked = settled.blocked
    for rows in (settled.fndds, settled.difference_charges, settled.totals):
        rows[:] = [row for row in rows if row["settlement_day"] not in blocked]
    return settled


def work_out(market, days):
    """The rows of every day, blocked or not."""
    settled = Settled()
    asked = {period for day in days for period in periods_of(day)}
    year_start = capacity_year(min(asked))[0]
    earlier = {
        period
        for period in market.priced_periods()
        if trading_day(period) >= year_start and period < max(asked) and price_term(market, period)
    }
    openings = defaultdict(list)
    for rows in market.opening_balances.values():
        for row in rows:
            openings[irish(row["settlement_day"])].append(row)

    annual, billing = defaultdict(int), defaultdict(int)
    amounts = defaultdict(lambda: [0, 0])
    for period in sorted(asked | earlier | set(openings)):
        year, week, day = capacity_year(period), billing_period(period), settlement_day(period)
        for row in openings.get(period, []):
            annual[row["cmu_id"], year] = row["cdiffcnpa"]
            billing[row["cmu_id"], year, week] = row["cdiffcnpb"]
        for cmu, units in market.cmus(trading_day(period)).items():
            if units[0]["kind"] == "autoproducer":
                if period in asked:
                    settled.warnings.add((day, "autoproducer", cmu))
                continue
            c = settle_period(market, cmu, units, period, annual[cmu, year], billing[cmu, year, week])
            annual[cmu, year] += c.cdiffcnp or 0
            billing[cmu, year, week] += c.cdiffcnp or 0
            c.cdiffcnpa, c.cdiffcnpb = annual[cmu, year], billing[cmu, year, week]
            if period in asked:
                record(market, c, units[0], settled, amounts)

    names = ("settlement_day", "participant", "resource_id", "charge", "currency", "amount_eur", "amount")
    settled.totals = [dict(zip(names, (*key, *sums), strict=True)) for key, sums in amounts.items()]
    for day in {row["settlement_day"] for row in settled.difference_charges}:
        for check, price in (("missing_price", market.pimb), ("missing_strike_price", market.pstr)):
            if not known(*map(price, periods_of(day))):
                settled.blocks.add((day, check, None))
    return settled


def record(market, c, unit, settled, amounts):
    day = c.settlement_day
    settled.difference_charges.append(vars(c))
    if c.kind == "dsu":
        settled.fndds.append(vars(c) | {"rule": c.fndds_rule})
    settled.warnings |= {(day, cause, c.cmu_id) for cause in c.warnings}
    if not known(c.pimb, c.pstr):
        return
    currency, rate = currency_of(unit), market.rate(unit, c.period_start)
    for charge in CHARGES:
        amount = getattr(c, charge)
        if amount is None:
            settled.blocks.add((day, "missing_input", c.cmu_id))
        elif amount and rate is None:
            settled.blocks.add((day, "missing_exchange_rate", c.cmu_id))
        elif amount:
            sums = amounts[day, unit["participant"], c.cmu_id, charge.upper(), currency]
            sums[0] += amount
            sums[1] += rounded(amount * rate, 2)


def price_term(market, period):
    pimb, pstr = market.pimb(period), market.pstr(period)
    return min(0, pstr - pimb) if known(pimb, pstr) else None


def charged(quantity, term):
    if term == 0:
        return 0
    return rounded(quantity * term, 2) if known(quantity, term) else None


def settle_period(market, cmu, listed, period, a, b):
    c = SimpleNamespace(
        settlement_day=settlement_day(period), period_start=period, cmu_id=cmu, warnings=set()
    )
    c.pimb, c.pstr = market.pimb(period), market.pstr(period)
    c.rule, c.fndds_rule = market.version("qdiffcnp", period), market.version("fndds", period)
    c.kind = "generator" if (listed[0]["kind"], c.fndds_rule) == ("dsu", "retired") else listed[0]["kind"]
    supplied = market.cmu_periods.get((cmu, period), {})
    units = [determinants(market, unit["unit_id"], period) for unit in listed]
    c.qcob = supplied["qcob"] if known(supplied.get("qcob")) else obligation(market, cmu, period)

    c.qdifftrack, c.cdiffcda, c.cdiffcwd = None, 0, 0
    if c.kind == "dsu":
        c.fndds, c.source = fndds(c, units, supplied.get("fndds"))
    if c.kind == "generator":
        track(c, units)
        c.qdifftrack = either(supplied.get("qdifftrack"), c.qdifftrack)
    c.qdiffcnp = rounded(non_performance(c, units), 3)

    c.cdiffcnp = c.cdiffcnp1 = charged(c.qdiffcnp, price_term(market, period))
    c.cslla, c.csllb = limits(market, cmu, period)
    if c.cdiffcnp1 and c.cslla is None:
        c.warnings.add("no_stop_loss_limits")
    elif c.cdiffcnp1:
        c.cdiffcnp = max(c.cdiffcnp1, min(-c.csllb - b, 0), min(-c.cslla - a, 0))
    c.cdiffctot = total([c.cdiffcda, c.cdiffcwd, c.cdiffcnp])
    return c


def determinants(market, unit, period):
    row = market.unit_periods.get((unit, period), {})
    u = SimpleNamespace(qd=row.get("qd"), qm=row.get("qm"), qavailo_mw=row.get("qavailo_mw"))
    u.qaa_mw, u.fss = either(row.get("qaa_mw"), u.qavailo_mw), either(row.get("fss"), 1)
    u.qdlf = rounded(u.qd * either(row.get("loss_factor"), 1), 3) if known(u.qd) else None
    u.trades = market.trades_of(unit, period)
    traded = None if u.trades is None else sum(t["quantity"] for t in u.trades if t["market"] != "BM")
    u.qex = either(row.get("qex"), traded)
    return u


def entries_of_year(market, cmu, period):
    first, last = capacity_year(period)
    return [n for n in market.register[cmu] if n["valid_from"] <= last and n["valid_to"] >= first]


def obligation(market, cmu, period):
    day, entries = trading_day(period), entries_of_year(market, cmu, period)
    covering = [n for n in entries if n["valid_from"] <= day <= n["valid_to"]]
    if not covering:
        return 0 if entries else None
    capacity = applying(market.capacity_units[cmu], day)
    if capacity is None:
        return None
    loss, qc_mw = either(capacity.get("loss_factor"), 1), sum(n["qc_mw"] for n in covering)
    qcnet = rounded(qc_mw * loss * DISP, 3)
    factor = 1 if qc_mw > capacity["qcderateg_mw"] else capacity["fderate"]
    fsqc = either(market.prices.get(period, {}).get("fsqc"), 1)
    return rounded(max(min(qcnet * fsqc, capacity["qccommiss_mw"] * loss * factor * DISP), 0), 3)


def fndds(c, units, submitted):
    value, source = own_fndds(c, units)
    if known(submitted) and c.fndds_rule != "mod_16_19":
        return submitted, "submitted"
    if known(submitted, value) and submitted != value:
        c.warnings.add("fndds_differs")
    if source == "deemed" and c.fndds_rule != "default_zero":
        c.warnings.add("fndds_deemed_zero")
    return value, source


def own_fndds(c, units):
    if (known(c.pimb, c.pstr) and c.pimb <= c.pstr) or c.qcob == 0:
        return 0, "not_triggered"
    if c.fndds_rule == "default_zero":
        return 0, "deemed"
    delivery = total(delivered(u, c.fndds_rule) for u in units)
    if known(c.pimb, c.pstr, c.qcob, delivery):
        return rounded(Fraction(max(c.qcob - delivery, 0)) / c.qcob, 6), "calculated"
    return (None, None) if c.fndds_rule == "mod_16_19" else (0, "deemed")


def delivered(u, version):
    terms = [u.qdlf, u.qex]
    if version != "note_v1":
        terms.append(0 if u.fss == 1 else u.qaa_mw * DISP * (1 - u.fss) if known(u.qaa_mw) else None)
    return max(terms) if known(*terms) else None


def track(c, units):
    """Sets QDIFFTRACK, and the day-ahead and within-day charges."""
    loaded = known(*(u.trades for u in units))
    if not loaded:
        c.warnings.add("trades_not_loaded")
    if not known(c.pimb, c.pstr):
        c.cdiffcda = c.cdiffcwd = None
        return
    trades = [trade for u in units for trade in u.trades or []]
    day_ahead = [t for t in trades if t["market"] == "DA"]
    within_day = sorted(
        (t for t in trades if t["market"] != "DA"),
        key=lambda t: (t["traded_at"], t["market"] == "BM", t.get("trade_id") or "", t["unit_id"]),
    )
    if loaded and known(c.qcob):
        x = sum(u.qex for u in units)
        qdiffda = min(sum(t["quantity"] for t in day_ahead), c.qcob, x)
        quantities, tb = tracked(within_day, qdiffda, c.qcob, x)
        services = total(system_service(u) for u in units)
        c.qdifftrack = max(min(c.qcob, tb + services), 0) if known(services) else None
        qdiffda = max(qdiffda, 0)
    else:
        qdiffda, quantities = None, [None if t["quantity"] > 0 else 0 for t in within_day]
    if day_ahead:
        c.cdiffcda = charged(qdiffda, min(0, c.pstr - max(t["price"] for t in day_ahead)))
    prices = [max(t["price"], c.pimb) if t["market"] == "BM" else t["price"] for t in within_day]
    c.cdiffcwd = total(charged(q, min(0, c.pstr - p)) for q, p in zip(quantities, prices, strict=True))


def tracked(trades, qdiffda, qcob, x):
    """max(Q_k, 0) of each trade, and TB after the last."""
    tid = tb = qdiffda
    sid = sb = 0
    quantities = []
    for trade in trades:
        q = trade["quantity"]
        if trade["market"] == "ID":
            sid += q
            q_k = min(x - tid, qcob - tb, qdiffda + sid + sb - tb)
        else:
            sb += max(q, 0)
            q_k = min(qcob - tb, qdiffda + sid + sb - tb)
        quantities.append(max(q_k, 0) if q > 0 else 0)
        tid = min(max(tid, qdiffda + sid), qcob, x)
        tb = min(max(tb, min(qdiffda + sid, x) + sb), qcob)
    return quantities, tb


def system_service(u):
    if u.fss == 1:
        return 0
    if not known(u.qaa_mw, u.qex, u.qd):
        return None
    return rounded(max(u.qaa_mw * DISP - max(u.qex, u.qd), 0) * (1 - u.fss), 3)


def non_performance(c, units):
    qcob, qdifftrack = c.qcob, c.qdifftrack
    if qcob in (0, None):
        return qcob
    if c.kind == "dsu":
        return qcob * c.fndds if known(c.fndds) else None
    qd, qm = total(u.qd for u in units), total(u.qm for u in units)
    qvailo = rounded(total(u.qavailo_mw * DISP if known(u.qavailo_mw) else None for u in units), 3)
    if c.kind == "interconnector":
        if not known(qvailo, qm):
            return None
        return max(min(qcob - qvailo, qcob - qm), 0) if qm >= 0 else max(qcob - qvailo, 0)
    if c.rule == "code":
        return max(qcob - qdifftrack, 0) if known(qdifftrack) else None
    if not known(qdifftrack, qvailo, qd):
        return None
    if c.rule == "mod_15_21":
        return max(max(qcob - qvailo, min(qd, qcob), 0) - qdifftrack, 0)
    if qvailo < qcob:
        return max(qcob - max(qvailo, qdifftrack), 0)
    return max(min(qd, qcob) - qdifftrack, 0)


def limits(market, cmu, period):
    """CSLLA and CSLLB."""
    first, last = capacity_year(period)
    entries = entries_of_year(market, cmu, period)
    annual = billing = 0
    for n in entries:
        held = periods_in_trading_days(max(n["valid_from"], first), min(n["valid_to"], last))
        value = n["qc_mw"] * n["pcp"] / either(n.get("xrcd"), 1) * held / periods_in_trading_days(first, last)
        fslla, fsllb = either(n.get("fslla"), Fraction(3, 2)), either(n.get("fsllb"), Fraction(1, 2))
        annual += rounded(value * fslla, 2)
        billing += rounded(value * fslla * fsllb, 2)
    return (max(annual, 0), max(billing, 0)) if entries else (None, None)
