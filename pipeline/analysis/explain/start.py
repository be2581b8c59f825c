"""Why a start was or was not paid: the stage's declarations, with the values that it found."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from pipeline.analysis.explain.start_inputs import StartInputs, declared
from pipeline.analysis.explain.tree import Node
from pipeline.analysis.rows import Key, Row, money, number
from pipeline.analysis.starts.workings import worked
from pipeline.market.periods import PERIOD, Window, stamp
from pipeline.rules.starts import clauses
from pipeline.rules.starts.clauses import Case
from pipeline.rules.versions import RuleDates
from pipeline.store.snapshot import Snapshot

_Evidence = tuple[str, list[Node]]


def explain_starts(snapshot: Snapshot, rule_dates: RuleDates, starts: pl.DataFrame) -> dict[Key, Node]:
    """A tree for each of those rows of `starts` that the snapshot and rule dates give. Its value is CSU."""
    trees = {}
    for working, rows in worked(snapshot, rule_dates, starts):
        inputs = StartInputs(snapshot, working, rows)
        tests = pl.concat_list(line.test for line in clauses.LINES)
        for start in rows.with_columns(holds=tests).iter_rows(named=True):
            trees[start["unit_id"], start["period_start"]] = _Start(start, inputs).tree()
    return trees


class _Start:
    def __init__(self, row: Row, inputs: StartInputs) -> None:
        self.row, self.inputs = row, inputs
        self.unit, self.time = row["unit_id"], row["period_start"]
        self.acceptances = inputs.acceptances.get(row["ppop"], ())
        self.decisive = clauses.LINES[row["line"] - 1]

    def tree(self) -> Node:
        row, decisive = self.row, self.decisive
        lines = map(self._line, clauses.LINES[: decisive.number])
        return replace(
            declared(clauses.CSU, money(row["csu"]), start_cost=money(row["start_cost"])),
            version=row["rule"],
            mark=decisive.mark or clauses.CSU.mark,
            note=" ".join([f"{_outcome(row, row['currency'])}.", decisive.wording, *self._near_misses()]),
            children=(
                self._start(),
                self._ppop(),
                *lines,
                self._cost(),
                *self._workaround(),
                *self._others(),
            ),
        )

    def _holds(self, line: Case) -> bool:
        return bool(self.row["holds"][line.number - 1])

    def _near_misses(self) -> Iterator[str]:
        if self.decisive is clauses.OTHERWISE:
            for line in (clauses.SYNC, clauses.FIRST_PERIOD):
                if self._holds(line):
                    yield f"Line {line.number} would pay it, but is not part of {self.row['rule']}."

    def _start(self) -> Node:
        row, inputs = self.row, self.inputs
        own = inputs.qd(self.unit, self.time, with_rates=True)
        if row["previous_qd"] is not None and row["previous_qd"] <= 0:
            note, evidence = "The period before has QD ≤ 0.", [inputs.qd(self.unit, self.time - PERIOD)]
        else:
            note = "The unit was stopped and synchronised again, with no period of QD ≤ 0 between."
            evidence = [
                each for at in ("stopped", "synced") for each in inputs.instructions(self.unit, row[at])
            ]
        return replace(declared(clauses.START, stamp(self.time)), note=note, children=(own, *evidence))

    def _ppop(self) -> Node:
        end = self.row["ppop_end"]
        node = declared(clauses.PPOP, f"{stamp(self.time)} to {stamp(end)}")
        following = self.inputs.period(self.unit, end)
        if following and following["start"]:
            return replace(node, note="It ends at the next start.")
        if not following or following["running"]:
            return replace(node, note="It ends with the Billing Period.")
        note = "QD is not known after it, so it is judged on what is known so far."
        qd = self.inputs.qd(self.unit, end)
        return replace(node, note="It ends where QD ≤ 0." if qd.value else note, children=(qd,))

    def _line(self, line: Case) -> Node:
        if self.row["rule"] not in line.versions:
            value = f"{'holds, but is ' if self._holds(line) else ''}not part of {self.row['rule']}"
        else:
            value = "applies" if line is self.decisive else "does not apply"
        note, evidence = self._evidence(line)
        name = f"line {line.number}" + (f" ({line.reason})" if line.reason else "")
        # As a condition: bare, the wording of a line that does not apply would read as a fact.
        test = line.wording if line is clauses.OTHERWISE else f"Applies if {_lowered(line.wording)}"
        note = f"Here {_lowered(note)}" if note else ""
        return Node(name, value, test, "", line.clause, "", line.mark or "", "", note, tuple(evidence))

    def _evidence(self, line: Case) -> _Evidence:
        if line is clauses.NO_QFPN:
            return "", [self.inputs.qfpn(self.unit, self.time)]
        if line is clauses.MARKET_START:
            return self._market()
        if line is clauses.NOT_METERED:
            return self._metering()
        if line is clauses.NO_ACCEPTANCES:
            facts = {"loaded": "Its acceptances are loaded.", "profiled": "The period is profiled."}
            return " ".join(text for name, text in facts.items() if self.row[name]), []
        if line is clauses.SYNC:
            counted = [each for each in self.acceptances if each["sync"]]
            return self._offers(counted, "No acceptance with a SYNC's issue time has any volume in the PPOP.")
        if line is clauses.FIRST_PERIOD:
            counted = [each for each in self.acceptances if each["first"]]
            return self._offers(counted, "No acceptance has any volume in the start's period.")
        return "", []

    def _market(self) -> _Evidence:
        row, inputs = self.row, self.inputs
        if row["first_in_market"] is None:
            return "No period of the PPOP has a known QFPN > 0.", []
        if row["ran_in_position"]:
            note = (
                f"QFPN has been above 0 in every period since the unit last ran, at {stamp(row['last_ran'])}."
            )
            return note, [inputs.qd(self.unit, row["last_ran"]), inputs.qfpn(self.unit, row["last_ran"])]
        note = f"The PPOP first has QFPN > 0 at {stamp(row['first_in_market'])}."
        return note, [inputs.qfpn(self.unit, row["first_in_market"])]

    def _metering(self) -> _Evidence:
        if metered := self.row["first_metered"]:
            return "The meter shows output.", [self.inputs.qm(self.unit, metered)]
        if unread := self.row["first_unread"]:
            return "A reading is missing, so the unit may have run.", [self.inputs.qm(self.unit, unread)]
        periods = Window(self.time, self.row["ppop_end"]).periods()
        return "The meter shows no output.", [self.inputs.qm(self.unit, each) for each in periods]

    def _offers(self, counted: list[Row], none: str) -> _Evidence:
        if not counted:
            return none, []
        complex_ones = sum(each["cod"] == "complex" for each in counted)
        return f"The complex ones are {complex_ones} of {len(counted)}.", [
            self.inputs.acceptance(each) for each in counted
        ]

    def _cost(self) -> Node:
        row, inputs = self.row, self.inputs
        limits = [inputs.start_costs(row, name) for name in ("hot_hours", "warm_hours")]
        if row["hours_off"] is None:
            note = "No running is known within hot_hours or warm_hours before the start."
            warmth = replace(declared(clauses.WARMTH, row["warmth"]), note=note, children=tuple(limits))
        else:
            times = {name: stamp(row[name]) for name in ("period_start", "last_ran_until")}
            hours = declared(clauses.HOURS_OFF, number(row["hours_off"]), **times)
            hours = replace(hours, children=(inputs.qd(self.unit, row["last_ran"]),))
            shown = {"hours_off": hours.value} | {each.name: each.value for each in limits}
            warmth = replace(declared(clauses.WARMTH, row["warmth"], **shown), children=(hours, *limits))
        cost = declared(clauses.START_COST, money(row["start_cost"]), warmth=row["warmth"])
        return replace(cost, children=(warmth, inputs.start_costs(row, f"{row['warmth']}_cost")))

    def _workaround(self) -> Iterator[Node]:
        if due := self.row["workaround_due"]:
            node = declared(clauses.WORKAROUND_DUE, money(due), start_cost=money(self.row["start_cost"]))
            yield replace(node, version=self.row["rule"], note="What SEMO's workaround should restore.")

    def _others(self) -> Iterator[Node]:
        for verdict in self.row["verdicts"]:
            if verdict["rule"] != self.row["rule"]:
                note = f"{_outcome(verdict, self.row['currency'])}."
                yield Node(f"CSU under {verdict['rule']}", money(verdict["csu"]), note=note)


def _lowered(sentence: str) -> str:
    return (
        sentence if sentence[:2].isalpha() and sentence[:2].isupper() else sentence[0].lower() + sentence[1:]
    )


def _outcome(verdict: Row, currency: str) -> str:
    line = clauses.LINES[verdict["line"] - 1]
    if line.reason is None:
        return f"Cannot be judged, by line {line.number}"
    return f"{f'Paid in {currency}' if line.paid else 'Not paid'}, by line {line.number} ({line.reason})"
