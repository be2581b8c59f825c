"""A file words one line of each shape. These checks word every line of a sample, and compare."""

import json

import polars as pl

from pipeline.analysis import explain
from pipeline.analysis.explain.formula import Trees
from pipeline.analysis.explain.tree import walk
from pipeline.market.periods import settlement_day_of, stamp
from pipeline.market.results import AMOUNTS

_FIELDS = ("name", "value", "formula", "filled", "clause", "version", "mark", "origin", "note")
_EVERY_LINE = """async ([subjects, fields]) => {
    return JSON.stringify(await Promise.all(subjects.map(async ([day, resource, period]) => {
        const seen = new Set();
        const walk = (node) => seen.has(node) || (seen.add(node), node.children.forEach(walk));
        (await explanationOf({ day, resource, period })).trees.forEach(walk);
        return [...seen].map((node) => fields.map((field) => node[field]));
    })));
}"""


def assert_read_as_explains_own(page, home):
    runs = home.store.runs.current()
    published = home.store.runs.read(AMOUNTS, runs).sample(fraction=1, shuffle=True, seed=1)
    wanted = published.filter(pl.int_range(pl.len()).over("charge") < 15).select(
        "resource_id", "period_start"
    )

    def opened_as_in_a_file(cells, resource, period, largest):
        cells.covers = lambda level, row, period: level.spans
        return Trees(cells, resource, period, largest=True)

    expected = explain.explanations(home.store, runs, wanted, trees=opened_as_in_a_file)
    subjects = [(str(settlement_day_of(period)), resource, stamp(period)) for resource, period in expected]
    built = json.loads(page.evaluate(_EVERY_LINE, [subjects, _FIELDS]))
    assert built
    for trees, lines in zip(expected.values(), built, strict=True):
        worded = {tuple(" ".join(getattr(node, name).split()) for name in _FIELDS) for node in walk(trees)}
        assert set(map(tuple, lines)) == worded
