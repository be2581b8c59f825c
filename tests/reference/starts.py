"""Start-up costs, one unit, instruction and period at a time, in exact fractions.

It shares no code with the product, and always works from the beginning of a unit's history.
Times are minutes since 1970 in UTC. A curve is a list of straight pieces (from, to, MW at from, MW at to).
"""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from itertools import pairwise
from zoneinfo import ZoneInfo

PERIOD = 30
IRELAND = ZoneInfo("Europe/Dublin")
PRECEDENCE = ("FAIL", "TRIP", "DESY", "SYNC", "MWOF")
PAID = ("sync", "first_period")


@dataclass
class Unit:
    rows: list = field(default_factory=list)  # (effective, issued, code, target)
    rates: dict = field(default_factory=dict)  # valid_from: [(from_mw, up, down)]
    segments: list = field(default_factory=list)  # pieces, in order
    periods: dict = field(default_factory=dict)  # start: {"qd", "qfpn", "qm", "cod"}
    acceptances: list = field(default_factory=list)  # (period, accepted, quantity, cod)
    hot_hours: Fraction = Fraction(2)
    warm_hours: Fraction = Fraction(8)
    costs: dict = field(default_factory=lambda: {"hot": 100, "warm": 200, "cold": 300})


def clock(minutes):
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=round(minutes * 60_000_000))


def settlement_day(minutes):
    return clock(minutes).astimezone(IRELAND).date()


def trading_day(minutes):
    local = clock(minutes).astimezone(IRELAND)
    return local.date() + timedelta(days=local.hour == 23)


def midnight(day):
    return int(datetime(day.year, day.month, day.day, tzinfo=IRELAND).timestamp()) // 60


def rounded(value):
    size = Fraction(int(abs(value) * 1000 + Fraction(1, 2)), 1000)
    return size if value >= 0 else -size


def instructions(rows):
    """(effective, accepted, code, target), in order, with failed starts left out."""
    by_time = defaultdict(list)
    for row in rows:
        if row[2] in PRECEDENCE:
            by_time[row[0]].append(row)
    merged = []
    for time, own in sorted(by_time.items()):
        code = next(code for code in PRECEDENCE if any(row[2] == code for row in own))
        aims = [row for row in own if row[2] == "MWOF"] or [row for row in own if row[2] == "SYNC"]
        target = max((row[1], row[3]) for row in aims)[1] if code in ("SYNC", "MWOF") else 0
        merged.append((time, max(row[1] for row in own if row[2] == code), code, target))
    dropped = set()
    for at, (_, _, code, _) in enumerate(merged):
        if code == "FAIL":
            back = next((k for k in reversed(range(at)) if merged[k][2] in ("SYNC", "DESY", "TRIP")), None)
            dropped.update(range(back if back is not None and merged[back][2] == "SYNC" else at, at + 1))
    return [each for at, each in enumerate(merged) if at not in dropped]


def rate(unit, began, level, rising):
    """MW a minute from a level, for a ramp that began then; and where the band ends, if it does."""
    day = trading_day(began)
    bands = sorted(unit.rates[max((d for d in unit.rates if d <= day), default=min(unit.rates))])
    edges = [band[0] for band in bands[1:]]
    at = sum(edge <= level if rising else edge < level for edge in edges)
    if rising:
        return bands[at][1], edges[at] if at < len(edges) else None
    return -bands[at][2], edges[at - 1] if at else None


def ramp(unit, began, level, target):
    pieces, time = [], began
    while level != target:
        slope, edge = rate(unit, began, level, target > level)
        goal = target if edge is None else min(edge, target) if slope > 0 else max(edge, target)
        pieces.append((time, time + Fraction(goal - level) / slope, level, goal))
        time, level = pieces[-1][1], goal
    return pieces


def level_on(piece, time):
    if piece[2] == piece[3]:
        return piece[2]
    return piece[2] + Fraction(piece[3] - piece[2]) * (time - piece[0]) / (piece[1] - piece[0])


def part(curve, begin, end):
    found = []
    for piece in curve[max(bisect_right(curve, begin, key=lambda p: p[0]) - 1, 0) :]:
        if piece[0] >= end:
            break
        a, b = max(piece[0], begin), min(piece[1], end)
        if a < b:
            found.append((a, b, level_on(piece, a), level_on(piece, b)))
    return found


def integral(curve, begin, end):
    return sum(Fraction(x + y) * (b - a) / 120 for a, b, x, y in part(curve, begin, end))


def fpn_curve(segments, begin, end):
    curve, time = [], begin
    for piece in part(segments, begin, end):
        curve += [(time, piece[0], 0, 0)] * (time < piece[0]) + [piece]
        time = piece[1]
    return curve + [(time, end, 0, 0)] * (time < end)


def profile(unit, end):
    """The dispatch profile, and each acceptance's (opening, acceptance time)."""
    steps = [each for each in instructions(unit.rows) if each[0] < end]
    first = instructions(unit.rows)[:1]
    if first and first[0][2] == "SYNC" and (opens := (first[0][0] // PERIOD - 1) * PERIOD) < end:
        steps.insert(0, (opens, opens, "PISP", 0))
    curve, openings = [], []
    for (time, accepted, code, target), (until, *_) in pairwise([*steps, (end,)]):
        pieces = ramp(unit, time, curve[-1][3] if curve and code != "TRIP" else target, target)
        arrival = pieces[-1][1] if pieces else time
        curve += part([*pieces, (arrival, max(arrival, until) + 1, target, target)], time, until)
        boundaries = range((time // PERIOD + 1) * PERIOD, -(-until // 1), PERIOD)
        openings += [(time, accepted), *((b, b) for b in boundaries if b >= arrival)]
    return curve, openings


def close(unit, began, level, fpn, end):
    """From a level toward the FPN, until it meets or crosses it."""
    pieces, time, rising = [], began, None
    for piece in fpn[bisect_right(fpn, began, key=lambda p: p[0]) - 1 :]:
        while time < min(piece[1], end):
            gap = level_on(piece, time) - level
            rising = gap > 0 if rising is None else rising
            if gap == 0 or (gap > 0) != rising:
                return pieces
            slope, edge = rate(unit, began, level, rising)
            until = piece[1] if edge is None else min(piece[1], time + Fraction(edge - level) / slope)
            left = level_on(piece, until) - level - slope * (until - time)
            if left * gap <= 0:
                until = time + (until - time) * gap / (gap - left)
            pieces.append((time, until, level, level + slope * (until - time)))
            time, level = until, pieces[-1][3]
            if left * gap <= 0:
                return pieces
    return pieces


def volumes(unit, curve, openings, fpn, since, end):
    """{period: {acceptance time: MWh}}, unrounded."""
    found = defaultdict(lambda: defaultdict(Fraction))
    before, back_at = [], 0  # the previous acceptance's own pieces, and when it is back on the FPN
    for (opens, accepted), (closes, _) in pairwise([*openings, (end, None)]):
        own = part(curve, opens, closes)
        own += close(unit, closes, own[-1][3], fpn, end) if closes < end else []
        until = max(own[-1][1], back_at)
        mine = own + part(fpn, own[-1][1], until)
        theirs = before + part(fpn, max(back_at, opens), until)
        for period in range(max(opens // PERIOD * PERIOD, since), -(-until // 1), PERIOD):
            span = max(period, opens), min(period + PERIOD, until)
            found[period][accepted] += integral(mine, *span) - integral(theirs, *span)
        before, back_at = own, own[-1][1]
    return found


def determinants(unit, begin, since, end):
    """By period: qd, qfpn, qm, profiled, and from `since` acceptances as {time: (quantity, cod, source)}."""
    curve, openings = profile(unit, end) if unit.rates else ([], [])
    fpn = fpn_curve(unit.segments, begin, end)
    profiled = volumes(unit, curve, openings, fpn, since, end)
    periods = {}
    for start in range(begin, end, PERIOD):
        given, span = unit.periods.get(start, {}), (start, start + PERIOD)
        covered, notified = bool(curve) and curve[0][0] <= start, bool(part(unit.segments, *span))
        found = {a[1]: (a[2], a[3], "supplied") for a in unit.acceptances if a[0] == start}
        if not found and covered and notified:
            found = {time: (rounded(volume), None, "profiled") for time, volume in profiled[start].items()}
        periods[start] = {
            "qd": given.get("qd", rounded(integral(curve, *span)) if covered else None),
            "qfpn": given.get("qfpn", rounded(integral(fpn, *span)) if notified else None),
            "qm": given.get("qm"),
            "profiled": covered and notified,
            "acceptances": {
                time: (
                    quantity,
                    cod or ("complex" if start - time >= 60 else given.get("cod", "simple")),
                    source,
                )
                for time, (quantity, cod, source) in found.items()
                if quantity
            },
        }
    return periods


def settle(unit, begin, first: date, last: date, version_on):
    """The boas and starts of those days. Nothing is known of the unit before `begin`."""
    saturday = last + timedelta(days=(5 - last.weekday()) % 7)
    periods = determinants(unit, begin, midnight(first), midnight(saturday + timedelta(days=1)))
    boas, starts = {}, {}
    for start in range(midnight(first), midnight(last + timedelta(days=1)), PERIOD):
        boas |= {(start, time): each for time, each in periods[start]["acceptances"].items()}
    for start, (off, reason, workaround) in verdicts(unit, periods, first, last, version_on).items():
        state = warmth(off, unit.hot_hours, unit.warm_hours)
        amounts = unit.costs[state] * (reason in PAID), unit.costs[state] * workaround
        starts[start] = (state, reason, *(amounts if reason else (None, None)))
    return boas, starts


def warmth(hours_off, hot_hours, warm_hours):
    return "hot" if hours_off < hot_hours else "warm" if hours_off < warm_hours else "cold"


def verdicts(unit, periods, first, last, version_on):
    """By start: its hours off, its reason (None if it cannot be judged), and whether a workaround is due."""
    steps = instructions(unit.rows)

    def positive(name, start):
        return start in periods and (periods[start][name] or 0) > 0

    def is_start(start):
        if not positive("qd", start):
            return False
        if not positive("qd", start - PERIOD) and periods.get(start - PERIOD, {}).get("qd") is not None:
            return True
        return any(
            code == "SYNC"
            and start <= time < start + PERIOD
            and earlier[2] in ("DESY", "TRIP")
            and all(positive("qd", p) for p in range(earlier[0] // PERIOD * PERIOD, start, PERIOD))
            for earlier, (time, _, code, _) in pairwise(steps)
        )

    def complex_times(start):
        return {time for time, (_, cod, _) in periods[start]["acceptances"].items() if cod == "complex"}

    def verdict(start):
        ppop = [start]
        while positive("qd", p := ppop[-1] + PERIOD) and not is_start(p):
            if settlement_day(p).weekday() == 6 and p == midnight(settlement_day(p)):
                break
            ppop.append(p)
        ran, p = False, start
        while positive("qfpn", p) and not ran:
            p -= PERIOD
            ran = positive("qfpn", p) and positive("qd", p)
        loaded = any(trading_day(a[0]) == trading_day(start) for a in unit.acceptances)
        syncs = {row[1] for row in unit.rows if row[2] == "SYNC"}
        version = version_on(settlement_day(start))
        if periods[start]["qfpn"] is None:
            return None
        if any(positive("qfpn", p) for p in ppop) and not ran:
            return "market_start"
        if all(periods[p]["qm"] is not None and periods[p]["qm"] <= 0 for p in ppop):
            return "not_metered"
        if not periods[start]["profiled"] and not loaded:
            return None
        if version != "first_period" and any(complex_times(p) & syncs for p in ppop):
            return "sync"
        if version != "release_j" and complex_times(start):
            return "first_period"
        return "no_complex_acceptance"

    found = {}
    for start in filter(is_start, range(midnight(first), midnight(last + timedelta(days=1)), PERIOD)):
        ran = next((p for p in range(start - PERIOD, min(periods) - 1, -PERIOD) if positive("qd", p)), None)
        off = float("inf") if ran is None else Fraction(start - ran - PERIOD, 60)
        reason = verdict(start)
        unpaid = reason == "no_complex_acceptance" and version_on(settlement_day(start)) == "release_j"
        found[start] = (off, reason, bool(unpaid and complex_times(start)))
    return found
