"""A verdict, such as a start's reason: what is judged, and each line down to the one that decides."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pipeline.analysis.explain.line import is_evident
from pipeline.analysis.explain.tree import Node
from pipeline.market.periods import stamp
from pipeline.rules.formula.across import Runs
from pipeline.rules.formula.named import Given, Line, Quantity
from pipeline.rules.formula.terms import Condition, Empty, Known

if TYPE_CHECKING:
    from pipeline.analysis.explain.formula import Trees


class Verdict:
    """The verdict in one row of its level."""

    def __init__(self, trees: "Trees", choice: Quantity, row: int) -> None:
        self._trees, self._cells, self._choice, self._row = trees, trees.cells, choice, row
        self._level, self._number = choice.level, trees.cells.line(choice, row)
        self.line = choice.lines[self._number]
        self._version = trees.version(choice, row)

    @property
    def citation(self) -> str:
        """The deciding line's name, such as `line 6 (first_period)`."""
        return self._name(self._number)

    @property
    def note(self) -> str:
        """The deciding line's reason, and the lines of other versions that would have come before it."""
        missed = (
            f"Line {number + 1} would apply, but is not part of {self._version}."
            for number, line in enumerate(self._choice.lines[: self._number])
            if self._is_met(line)
        )
        return " ".join([self.line.why, *missed])

    def children(self) -> tuple[Node, ...]:
        subject = self._run(self._level) if isinstance(self._level, Runs) else ()
        return (*subject, *map(self._line, range(self._number + 1)))

    def _name(self, number: int) -> str:
        code = self._choice.lines[number].term
        return f"line {number + 1}" + ("" if isinstance(code, Empty) else f" ({code.text()})")

    def _own(self, line: Line) -> list[Condition]:
        """A line's tests, without that of the version."""
        return [test for test in line.when if not is_evident(test, self._choice)]

    def _holds(self, test: Condition) -> bool:
        return self._cells.holds(test, self._level, self._row)

    def _is_met(self, line: Line) -> bool:
        return all(map(self._holds, self._own(line)))

    def _line(self, number: int) -> Node:
        line, own = self._choice.lines[number], self._own(self._choice.lines[number])
        if all(self._holds(test) for test in line.when if test not in own):
            value = "applies" if number == self._number else "does not apply"
        else:
            value = f"{'holds, but is ' if self._is_met(line) else ''}not part of {self._version}"
        deciding = [test for test in own if not self._holds(test)][:1] or own
        facts = [fact for test in deciding for fact in self._cells.facts(test, self._level, self._row)]
        said = " and ".join(self._trees.said(fact, self._level, self._row) for fact in facts)
        # A flag of the layout has nothing beneath it, and the sentence has said what it means.
        names = (
            named
            for fact in facts
            for named in fact.names
            if not (isinstance(fact, Known) and isinstance(named, Given))
        )
        # The wording is put as a condition. Bare, that of a line which does not apply would read as a fact.
        formula = f"Applies if {line.why[0].lower()}{line.why[1:]}" if own and line.why else line.why
        return Node(
            self._name(number),
            value,
            formula,
            clause=line.clause or self._choice.clause,
            mark="" if isinstance(line.term, Empty) else str(line.mark or self._choice.mark),
            note=said and f"Here {said}.",
            children=self._trees.children(names, self._level, self._row),
        )

    def _run(self, level: Runs) -> Iterator[Node]:
        """What opened the run of periods that is judged, and where and why it ends."""
        cells, members = self._cells, level.members
        opened = [] if level.opening is None else level.opening.names
        yield from self._trees.children((n for n in opened if isinstance(n, Quantity)), level, self._row)
        start, end = (cells.cell(level, self._row, name) for name in ("first_period", f"{level.name}_end"))
        after = cells.after(level, self._row)
        facts, note = [], "It ends where a Billing Period begins."
        if after >= 0:
            anew = level.anew is not None and cells.holds(level.anew, members, after)
            facts = cells.facts(
                level.anew if level.anew is not None and anew else level.during, members, after
            )
            note = f"It ends where {' and '.join(fact.text() for fact in facts)}."
        names = [named for fact in facts for named in fact.names if isinstance(named, Quantity)]
        children = self._trees.children(names, members, after)
        if not all(child.value for child in children):
            note += " So it is judged on what is known so far."
        yield Node(
            level.name.upper(),
            f"{stamp(start)} to {stamp(end)}",
            f"from its first period while {level.during.text()}, until another or a Billing Period begins",
            mark=next((str(named.mark) for named in opened if isinstance(named, Quantity)), ""),
            note=note,
            children=children,
        )
