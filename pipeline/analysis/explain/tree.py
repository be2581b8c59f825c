"""An explanation: a tree from a figure down to its inputs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Node:
    """One line. All fields are plain text, and an empty one does not apply."""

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


def walk(trees: Iterable[Node], seen: set[int] | None = None) -> Iterator[Node]:
    """From the top down, with a shared node once. `seen` has the ids of those that were walked before."""
    seen = set() if seen is None else seen
    waiting = list(trees)[::-1]
    while waiting:
        node = waiting.pop()
        if id(node) not in seen:
            seen.add(id(node))
            yield node
            waiting += reversed(node.children)
