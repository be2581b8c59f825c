"""An explanation: a tree from a figure down to its inputs."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Node:
    """A node is one line of an explanation. Its fields are plain text, and an empty one does not apply."""

    name: str  # QDIFFCNP, or qd of DSU_1
    value: str  # at full scale; empty where it is missing
    formula: str = ""  # QCOB × FNDDS
    filled: str = ""  # 10.000 × 0.350000
    clause: str = ""
    version: str = ""
    mark: str = ""
    origin: str = ""  # of an input: its file and line, or that it was defaulted or is missing
    note: str = ""  # why this case applies: why it is zero, or why a start is not paid
    children: tuple["Node", ...] = ()
    borne: str = ""  # beside the mark: how the operator's stored lines have borne the formula out


def walk(trees: Iterable[Node], seen: set[int] | None = None) -> Iterator[Node]:
    """Yield each node once, from the top down. `seen` has the ids of the nodes that were walked before."""
    seen = set() if seen is None else seen
    waiting = list(trees)[::-1]
    while waiting:
        node = waiting.pop()
        if id(node) not in seen:
            seen.add(id(node))
            yield node
            waiting += reversed(node.children)


def finished(trees: Iterable[Node], borne: Mapping[str, str]) -> list[Node]:
    """Make equal branches one object, so that each is shown once, and say how each formula is borne out."""
    by_id: dict[int, Node] = {}
    by_content: dict[tuple[object, ...], Node] = {}

    def merge(node: Node) -> Node:
        if id(node) not in by_id:
            children = tuple(map(merge, node.children))
            content = (replace(node, children=()), *map(id, children))
            said = borne.get(node.name.partition(" ")[0].upper(), "") if node.mark and node.formula else ""
            by_id[id(node)] = by_content.setdefault(content, replace(node, children=children, borne=said))
        return by_id[id(node)]

    return [merge(tree) for tree in list(trees)]
