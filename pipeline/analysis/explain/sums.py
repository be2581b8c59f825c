"""A value that comes from other rows, such as a sum. One over many periods is folded."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pipeline.analysis.explain.line import bracketed
from pipeline.analysis.explain.tree import Node
from pipeline.analysis.origins import DERIVED
from pipeline.rules.formula.across import Across, Previous, Running, Runs, Total
from pipeline.rules.formula.named import Given, Quantity
from pipeline.rules.formula.terms import Constant, Named

if TYPE_CHECKING:
    from pipeline.analysis.explain.formula import Trees

_MOST_TERMS = 12  # of a sum that is written out, or listed


def is_folded(named: Across) -> bool:
    """Whether its members are the periods, or the runs of periods, of a longer stretch."""
    return named.group.spans and (named.members.spans or not named.members.label)


def branch(trees: "Trees", named: Across, row: int, head: Node) -> Node:
    """Add to a node's name and value the members that they come from."""
    members, level = trees.cells.members(named, row), named.members
    if not members:
        return replace(head, note="There is no such trade." if "trade" in level.name else "There is none.")
    if isinstance(named.of, Constant):  # a count: the first row that it counted shows what counts
        tests = (named.only, named.group.during if isinstance(named.group, Runs) else None)
        shown = [each for test in tests if test is not None for each in test.names]
        shown = [each for each in shown if isinstance(each, Quantity) or not each.codes]
        return replace(head, origin=DERIVED, children=trees.children(shown, level, members[0]))
    if isinstance(named, Previous):
        return replace(head, children=trees.children(named.of.names, level, members[0]))
    highest = isinstance(named, Total | Running) and named.highest
    if is_folded(named):
        terms = tuple((_highest if highest else _folded)(trees, named, members))
        note = "To open another of these, explain a period within it." if level.spans and members[1:] else ""
        return replace(head, note=note, children=terms)
    formula, filled = "", ""
    if 1 < len(members) <= _MOST_TERMS or (len(members) == 1 and not isinstance(named.of, Named)):
        parts = [trees.filled(named.of, level, member) for member in members]
        filled = f"max({', '.join(parts)})" if highest else bracketed(" + ".join(parts))
    if isinstance(named, Running) and not highest:
        where = "" if named.only is None else f", where {named.only.text()}"
        formula = f"Σ {named.of.text()} so far{where}"
    # Where input rows decide which members count, as a SYNC does for an acceptance, they are shown too.
    proofs = [
        n for n in ([] if named.only is None else named.only.names) if isinstance(n, Given) and n.behind
    ]
    nodes = [node for member in members for node in trees.children(named.of.names, level, member)]
    nodes += [node for proof in proofs for member in members for node in trees.cells.behind(proof, member)]
    return replace(head, formula=formula, filled=filled, children=tuple({id(n): n for n in nodes}.values()))


def _highest(trees: "Trees", total: Across, members: list[int]) -> Iterator[Node]:
    """The highest term and the first empty one settle it. To show that none is above 0 takes them all."""
    sizes, known = trees.cells.sizes(total.of, total.members, members)
    if sizes.max() > 0 or not known.all():
        deciding = [*([np.argmax(sizes)] if sizes.max() > 0 else []), *np.flatnonzero(~known)[:1]]
        members = [members[at] for at in sorted(set(deciding))]
    return (_term(trees, total, member, deep=True) for member in members)


def _folded(trees: "Trees", total: Across, members: list[int]) -> Iterator[Node]:
    cells, level = trees.cells, total.members
    sizes, known = cells.sizes(total.of, level, members)
    if not known.all():  # the first gap says why the sum is empty
        yield _term(trees, total, members[np.argmin(known)], deep=True)
        if others := int((~known).sum()) - 1:
            yield Node(f"{others} more of {total.of.text()}", "", origin=DERIVED)
        return
    opened = {member for member in members if cells.covers(level, member, trees.period)}
    if not opened and trees.largest and sizes.any():
        opened = {members[np.argmax(abs(sizes))]}
    largest = (members[at] for at in np.argsort(-abs(sizes), kind="stable")[:_MOST_TERMS] if sizes[at])
    shown = sorted({*(members if level.spans else largest), *opened})
    yield from (_term(trees, total, member, deep=member in opened) for member in shown)
    if rest := [size for member, size in zip(members, sizes, strict=True) if size and member not in shown]:
        yield Node(
            f"{len(rest)} more of {total.of.text()}", cells.number(sum(rest), total.scale), origin=DERIVED
        )


def _term(trees: "Trees", total: Across, member: int, *, deep: bool) -> Node:
    """One member's term. Unless it is `deep`, it has its formula and numbers, and nothing beneath them."""
    term, level = total.of, total.members
    head = Node(term.text() + trees.label(level, member), trees.cells.text(term, level, member))
    if not isinstance(term, Named):
        children = trees.children(term.names, level, member) if deep else ()
        return replace(head, filled=trees.filled(term, level, member), children=children)
    row = trees.cells.row(level, member, term.level)
    return trees.worked(term, row, head) if isinstance(term, Quantity) and not deep else trees.node(term, row)
