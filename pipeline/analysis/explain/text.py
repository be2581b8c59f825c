"""An explanation as lines of text, or as a table. What was shown once is not shown again."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from pipeline.analysis.explain.tree import Node

_FIELDS = ("name", "value", "formula", "filled", "clause", "version", "mark", "origin", "note")
_NARROWEST = 30


def lines(trees: Sequence[Node], width: int | None = None) -> Iterator[str]:
    """Draw the trees. With a `width`, long lines are folded within their branch."""
    for tree in _once(trees, set()):
        yield ""
        yield from _branch(tree, "", "", width)


def table(trees: Sequence[Node]) -> pl.DataFrame:
    """A row for each node, from the top down, with its `depth`."""

    def rows(nodes: Sequence[Node], depth: int) -> Iterator[tuple[object, ...]]:
        for node in nodes:
            if node.borne:  # the columns are fixed, so it joins the note
                node = replace(node, note=f"{node.note} The formula {node.borne}.".lstrip())
            yield depth, *(getattr(node, field) or None for field in _FIELDS)
            yield from rows(node.children, depth + 1)

    schema = {"depth": pl.Int64(), **dict.fromkeys(_FIELDS, pl.String())}
    return pl.DataFrame(list(rows(_once(trees, set()), 0)), schema, orient="row")


def _once(nodes: Sequence[Node], seen: set[int]) -> tuple[Node, ...]:
    """Keep the nodes that are new, and add one that names those shown before."""
    new, repeated = [], []
    for node in nodes:
        if id(node) in seen:
            repeated.append(node.name)
        else:
            seen.add(id(node))
            new.append(replace(node, children=_once(node.children, seen)))
    comma = "; " if any(", " in name for name in repeated) else ", "
    return (*new, Node(f"see above: {comma.join(repeated)}", "")) if repeated else tuple(new)


def _branch(node: Node, lead: str, indent: str, width: int | None) -> Iterator[str]:
    within = indent + ("│  " if node.children else "   ")
    yield from _folded(_heading(node), lead, within, width)
    worked = " = ".join(filter(None, (node.formula, node.filled)))
    parts = (
        (node.formula, f"= {node.filled}")
        if node.filled and width and len(within + worked) > width
        else (worked,)
    )
    for text in filter(None, (*parts, node.note)):
        yield from _folded(text, within, within, width)
    for number, child in enumerate(node.children, 1):
        fork, below = ("└─ ", "   ") if number == len(node.children) else ("├─ ", "│  ")
        yield from _branch(child, indent + fork, indent + below, width)


def _heading(node: Node) -> str:
    if node == Node(node.name, ""):
        return node.name
    mark = ": ".join(filter(None, (node.mark, node.borne)))
    source = ", ".join(filter(None, (node.clause, node.version, mark)))
    parts = (
        f"{node.name} = {node.value or 'empty'}",
        source and f"[{source}]",
        node.origin and f"← {node.origin}",
    )
    return "  ".join(filter(None, parts))


def _folded(text: str, lead: str, indent: str, width: int | None) -> list[str]:
    text = " ".join(text.splitlines())
    if width is None:
        return [lead + text]
    return textwrap.wrap(
        text,
        max(width, len(indent) + _NARROWEST),
        initial_indent=lead,
        subsequent_indent=indent + "  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
