"""The tables of docs/rules.md, from the declarations. `python -m tests.docs.rules_page` rewrites them."""

import re
from pathlib import Path

from pipeline.rules.capacity.stages import FIGURES

from pipeline.rules.capacity import charge, determinants, fndds, qdiffcnp, tracking
from pipeline.rules.formula.named import Aggregate, Defaulted, Quantity
from pipeline.rules.versions import VERSIONS

PAGE = Path(__file__).parents[2] / "docs" / "rules.md"
MODULES = {m.__name__.rpartition(".")[2]: m for m in (determinants, fndds, tracking, qdiffcnp, charge)}
_BLOCK = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def used_by(named):
    """The quantities behind a figure, each after those that it uses."""
    if isinstance(named, Quantity):
        nodes = [node for line in named.lines for node in (*line.when, line.term)]
    else:
        nodes = [named.of] if isinstance(named, Aggregate) else []
    found = [q for node in nodes for part in node.names() for q in used_by(part)]
    return list(dict.fromkeys([*found, named] if isinstance(named, Quantity) else found))


QUANTITIES = list(dict.fromkeys(q for figure in FIGURES.values() for q in used_by(figure)))


def _declared_in(name):
    earlier = list(MODULES.values())[: list(MODULES).index(name)]
    imported = [value for module in earlier for value in vars(module).values()]
    declared = (value for value in vars(MODULES[name]).values() if isinstance(value, Quantity))
    return [q for q in declared if not any(q is value for value in imported) and not isinstance(q, Defaulted)]


def _formulas(name):
    yield "Quantity", "Is", "Where", "Clause", "Mark"
    for quantity in _declared_in(name):
        for number, line in enumerate(quantity.lines):
            label = "" if number else f"**{quantity.name}**"
            if line.source == "supplied":
                yield label, f"`{line.term.column}`", "supplied", "", ""
                continue
            where = " and ".join(c.text() for c in line.when) or ("otherwise" if number else "")
            yield (
                label,
                f"`{line.term.text()}`",
                where,
                line.clause or quantity.clause,
                line.mark or quantity.mark,
            )


def _versions():
    yield "Stage", "Version", "From", "Mark of the date"
    yield from ((v.stage, f"`{v.name}`", str(v.start or "no date"), v.date_mark) for v in VERSIONS)


def _defaults():
    yield "Missing", "Taken as"
    yield from (
        (f"`{q.supplied.column}`", q.lines[-1].term.text()) for q in QUANTITIES if isinstance(q, Defaulted)
    )


def table(name):
    header, *rows = (
        _versions() if name == "versions" else _defaults() if name == "defaults" else _formulas(name)
    )
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def brought_up_to_date(page):
    return _BLOCK.sub(lambda block: block[1] + table(block[2]) + block[3], page)


if __name__ == "__main__":
    PAGE.write_text(brought_up_to_date(PAGE.read_text()))
