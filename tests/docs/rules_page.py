"""The docs' tables, made from the declarations. `python -m tests.docs.rules_page` rewrites them."""

import re
from collections import Counter
from itertools import chain, repeat
from pathlib import Path

from pipeline.market.results import CHARGES
from pipeline.rules import determinants, stages
from pipeline.rules.capacity import obligation, shortfall, tracking
from pipeline.rules.formula.named import Choice, Defaulted, Quantity, beneath
from pipeline.rules.formula.terms import Among, Empty, Joined, Known
from pipeline.rules.stages import bands, csu

DOCS = Path(__file__).parents[2] / "docs"
# In the order of reading. A quantity is printed in the first table that needs it.
PAGES = [DOCS / f"{name}.md" for name in ("rules", "starts", "charges", "results")]
BLOCK = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
# A table is named for a stage, or for one of these parts of a stage.
PARTS = {
    "determinants": [
        determinants.PSTR,
        determinants.PIMB,
        determinants.QEX,
        obligation.KIND,
        obligation.QCOB,
    ],
    "tracking": [tracking.QDIFFTRACK, tracking.CDIFFCDA, tracking.CDIFFCWD],
    "shortfall": [shortfall.QDIFFCNP],
    "start": [csu.START, csu.QFPN, csu.VOLUME, csu.COD, csu.start_cost],
    "bands": [bands.PBO, bands.BAND_COD, bands.ROWS],
}


def values():
    # The quantity that explains a period with no figure is no rule.
    each = (
        named for stage in stages.STAGES.values() for named in stage.values if named is not stage.otherwise
    )
    return list(dict.fromkeys(each))


def is_formula(named):
    return isinstance(named, Quantity) and not isinstance(named, Defaulted)


def _where(tests):
    def is_a_list(test):
        listed = test.codes if isinstance(test, Among) else test.names if isinstance(test, Known) else ()
        return isinstance(test, Joined) or (len(listed) > 1 and not getattr(test, "saying", ""))

    return " and ".join(f"({t.text()})" if tests[1:] and is_a_list(t) else t.text() for t in tests)


def formula_rows(quantity):
    only = "" if quantity.only is None else f" Only where {quantity.only.text()}."
    labels = chain([f"**{quantity.name}**. {quantity.note}{only}".strip()], repeat(""))
    numbered = isinstance(quantity, Choice) and quantity.version is not None  # as `explain` numbers them
    for number, line in enumerate(quantity.lines):
        if line.source == "supplied":
            yield next(labels), f"`{line.term.column}`", "it is supplied", ""
            continue
        # The page says once that a 0 needs no rate, and that a quantity is empty where no line applies.
        if line.why == determinants.NEEDS_NO_RATE or (
            isinstance(line.term, Empty) and not (line.when or line.why)
        ):
            continue
        where = _where(line.when) or ("otherwise" if number else "")
        if len(line.term.names) > 2:
            where = where.replace(line.term.text(), "that")
        where = ". ".join(
            filter(None, (f"Line {number + 1}: {where}" if numbered else where, line.why and f"*{line.why}*"))
        )
        mark = ", ".join(filter(None, (line.clause or quantity.clause, line.mark or quantity.mark)))
        yield next(labels), f"`{line.term.text()}`", where, mark


def _formulas(name, printed):
    yield "Quantity", "Is", "Where, and why", "Clause and mark"
    roots = PARTS.get(name) or [each for each in stages.STAGES[name].values if each in values()]
    for rows in (tuple(formula_rows(each)) for each in beneath(*roots) if is_formula(each)):
        if rows not in printed:
            printed.add(rows)
            yield from rows


def _versions():
    yield "Stage", "Version", "From", "Mark of the date"
    for stage in (each for each in stages.STAGES.values() if each.versions[1:]):
        yield from (
            (f"`{stage.name}`", f"`{v.name}`", str(v.start or "no date"), v.date_mark) for v in stage.versions
        )


def _stages():
    yield "Stage", "Settles", "Charges", "Needs"
    for stage in stages.STAGES.values():
        charges = (charge.name + ("" if charge.cash else " (a cost)") for charge in stage.charges)
        yield (
            f"`{stage.name}`",
            stage.note,
            ", ".join(charges),
            ", ".join(f"`{each}`" for each in stage.needs),
        )


def _defaults():
    yield "Missing", "Taken as"
    defaulted = (each for each in values() if isinstance(each, Defaulted))
    yield from sorted((f"`{each.supplied.column}`", each.lines[-1].term.text()) for each in defaulted)


def _results():
    return [*stages.result_tables().values(), CHARGES]


def _shared():
    """The columns that mean the same in three tables or more."""
    counts = Counter((name, table[name].note) for table in _results() for name in table.exported)
    return [column for column, count in counts.items() if count >= 3]


def _shared_columns():
    yield "Column", "Meaning"
    yield from ((f"`{name}`", note) for name, note in _shared())


def _columns():
    yield "Table", "Column", "Meaning"
    said = {*_shared(), *((each.name.lower(), each.note) for each in values() if is_formula(each))}
    for table in _results():
        yield f"**{table.name}**", ", ".join(f"`{name}`" for name in table.exported), table.note
        own = [(name, table[name].note) for name in table.exported]
        yield from (("", f"`{name}`", note) for name, note in own if (name, note) not in said)


_LISTINGS = {each.__name__[1:]: each for each in (_versions, _stages, _defaults, _shared_columns, _columns)}


def brought_up_to_date():
    printed = set()

    def filled(block):
        header, *rows = _LISTINGS[block[2]]() if block[2] in _LISTINGS else _formulas(block[2], printed)
        lines = (f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
        return block[1] + "".join(lines) + block[3]

    return {page: BLOCK.sub(filled, page.read_text(encoding="utf-8")) for page in PAGES}


if __name__ == "__main__":
    for page, text in brought_up_to_date().items():
        page.write_text(text, encoding="utf-8")
