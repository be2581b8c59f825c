"""The statement's charges, a period at a time and in Fractions. Each raises Gap where it lacks an input.

They were written from the statement's text, without sight of the stages. A `p` is one of `units.history`.
"""

from datetime import timedelta
from itertools import groupby, takewhile
from math import inf

from tests.reference.capacity import DISP
from tests.reference.market import (
    Gap,
    applying,
    capacity_year,
    currency_of,
    either,
    in_euro,
    known,
    need,
    periods_in_trading_days,
    rounded,
    trading_day,
)
from tests.reference.starts import PAID
from tests.reference.units import hours_between, start_cost


def ccp(market, unit, period):
    cmu, day = unit["cmu_id"], trading_day(period)
    entries = [n for n in market.register[cmu] if n["valid_from"] <= day <= n["valid_to"]]
    if not entries or need(applying(market.capacity_units[cmu], day), "capacity_units")["qccommiss_mw"] == 0:
        return 0
    euro = currency_of(unit) == "EUR"
    yearly = sum(n["qc_mw"] * n["pcp"] / (either(n.get("xrcd"), 1) if euro else 1) for n in entries)
    return rounded(yearly / periods_in_trading_days(*capacity_year(period)), 2)


def after_losses(p, quantity):
    return rounded(quantity * p.loss_factor, 3) if known(quantity) else None


def imbalance(p):
    qmlf = after_losses(p, p.qm)
    if p.pimb == 0 or (known(qmlf) and qmlf == p.qex):
        cimb = 0
    else:
        cimb = rounded(need(p.pimb, "pimb") * (need(qmlf, "qm") - need(p.qex, "qex")), 2)
    return {"pimb": p.pimb, "qmlf": qmlf, "qex": p.qex, "cimb": cimb}


def csu(p):
    hours_off, reason, workaround = p.verdict
    warmth, cost = start_cost(p, hours_off)
    paid = need(reason, "verdict") in PAID
    return {"warmth": warmth, "reason": reason, "csu": cost * paid, "workaround_due": cost * workaround}


def band_rows(p):
    """Their `price` is as offered, or the operator's."""
    if p.band_volumes is not None:
        return [
            row | {"cod": row.get("cod") or default_cod(p, row["acceptance_time"]), "source": "supplied"}
            for row in p.band_volumes
            if row["quantity"]
        ]
    if not p.acceptances_known and not (known(p.qd) and p.qd == p.qfpn):
        raise Gap("acceptances")
    rows, level = [], p.qfpn
    for time, quantity, cod, _ in p.acceptances:
        a, b = need(level, "qfpn"), level + quantity
        level = b
        if quantity < 0 and known(p.cap):
            a, b = min(a, p.cap), min(b, p.cap)
        offered = need(p.offers.get(cod) or p.offers.get("complex"), "offers")
        bands = sorted(offered, key=lambda band: band["up_to_mw"])
        edges = [-inf, *(rounded(band["up_to_mw"] * DISP, 3) for band in bands[:-1]), inf]
        for number, band in enumerate(bands, 1):
            low, high = edges[number - 1], edges[number]
            if share := min(max(b, low), high) - min(max(a, low), high):
                row = {"acceptance_time": time, "band": number, "quantity": share, "cod": cod}
                price = band["inc_price" if share > 0 else "dec_price"]
                rows.append(row | {"price": price, "source": "estimated"})
    return rows


def default_cod(p, accepted):
    return "complex" if p.start - accepted >= timedelta(hours=1) else p.cod


def is_complex(p):
    return any(row["cod"] == "complex" for row in band_rows(p))


def earnings(p):
    """The band rows with what each earns on, and the period's sums, which are None if it has no rows."""
    rows = band_rows(p)
    if not rows:
        return [], None
    pimb = need(p.pimb, "pimb")
    qmlf, qdlf, qfpnlf = (after_losses(p, need(getattr(p, name), name)) for name in ("qm", "qd", "qfpn"))
    qundel, qbias = qmlf - qdlf, need(p.qex, "qex") - qfpnlf
    for row in rows:
        row["pbo"] = row["price"] if row["source"] == "supplied" else in_euro(row["price"], p.rate)
        row |= {"qlf": after_losses(p, row["quantity"]), "undelivered": 0, "biased": 0}
    rows.sort(key=lambda row: (row["pbo"], row["acceptance_time"], row["band"]))
    offers, bids = [row for row in rows if row["quantity"] > 0], [row for row in rows if row["quantity"] < 0]
    fill(offers[::-1] if qundel < 0 else bids, "undelivered", abs(qundel))
    fill(offers if qbias > 0 else bids[::-1], "biased", abs(qbias))
    for row in rows:
        left_out = max(row["undelivered"], row["biased"], abs(either(row.get("excluded"), 0)))
        row["qelig"] = (1 if row["qlf"] > 0 else -1) * max(abs(row["qlf"]) - left_out, 0)

    def money(rows, price):
        return sum(price(row["pbo"]) * row["qelig"] for row in rows)

    sums = {
        "cpremium": money(offers, lambda pbo: max(pbo - pimb, 0)),
        "cdiscount": money(bids, lambda pbo: min(pbo - pimb, 0)),
        "coffer": money(rows, lambda pbo: pbo),
        "cearned": money(offers, lambda pbo: max(pbo, pimb)) + money(bids, lambda pbo: min(pbo, pimb)),
    }
    return rows, {"qundel": qundel, "qbias": qbias} | {name: rounded(each, 2) for name, each in sums.items()}


def fill(rows, name, left):
    for row in rows:
        row[name] = min(left, abs(row["qlf"]))
        left -= row[name]


def fixed_costs(periods, covered):
    """The operating periods and the week's sums. `periods` end with the week, and `covered` indexes them."""
    terms, avoided = {}, []
    for at in covered:
        p = periods[at]
        need(p.qd, "qd"), need(p.qfpn, "qfpn")
        no_load = need((p.costs or {}).get("no_load_cost"), "no_load_cost") * DISP * is_complex(p)
        sums = earnings(p)[1] or {"coffer": 0, "cearned": 0}
        cnl = in_euro(no_load, p.rate) if no_load and p.qfpn <= 0 < p.qd and p.qm > 0 else 0
        cnlr = in_euro(no_load, p.rate) if p.qd <= 0 < p.qfpn else 0
        csue = in_euro(csu(p)["csu"], p.rate) if p.verdict else 0
        terms[at] = {"cost": cnl + csue + sums["coffer"], "earned": sums["cearned"], "cnlr": cnlr}
        if how := avoided_start(periods, at):
            sold = next((each for each in reversed(periods[:at]) if positive(each.qfpn)), None)
            warmth, cost = start_cost(p, hours_between(sold, p) if sold else inf)
            avoided.append((how, warmth, in_euro(cost, p.rate)))

    operating = []
    for running, run in groupby(range(len(periods)), lambda at: at in terms and periods[at].qd > 0):
        if running:
            run = list(run)
            cost, earned = (sum(terms[at][name] for at in run) for name in ("cost", "earned"))
            span = {"first_period": periods[run[0]].start, "last_period": periods[run[-1]].start}
            operating.append(span | {"cocmwp": cost, "crevmwp": earned, "cmwp": max(cost - earned, 0)})
    cmwp, cnlr = sum(row["cmwp"] for row in operating), sum(each["cnlr"] for each in terms.values())
    csur = sum(cost for _, _, cost in avoided)
    return operating, {
        "cmwp": cmwp,
        "cnlr": cnlr,
        "csur": csur,
        "cfc": cmwp - cnlr - csur,
        "avoided": avoided,
    }


def positive(quantity):
    return known(quantity) and quantity > 0


def not_positive(quantity):
    return known(quantity) and quantity <= 0


def avoided_start(periods, at):
    """How the period's market start was avoided, if it has one and it was."""
    p, before = periods[at], periods[at - 1]
    if not (positive(p.qfpn) and not_positive(before.qfpn)):
        return None
    position = takewhile(lambda each: positive(each.qfpn), periods[at:])
    if is_complex(p) and all(not_positive(each.qd) for each in position):
        return "kept off"
    running = takewhile(lambda each: positive(each.qd), reversed(periods[:at]))
    if positive(p.qd) and any(positive(each.qfpn) for each in running) and is_complex(before):
        return "kept on"
    return None
