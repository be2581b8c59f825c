"""A changed formula needs a new version: staleness and `verify` go by the version that a run records."""

import hashlib
from dataclasses import replace
from functools import cache

from pipeline.rules.formula.named import Quantity, line
from pipeline.rules.formula.terms import Node
from pipeline.rules.stages import STAGES, cimb
from pipeline.version import VERSION

# Add a line for each new version, and never edit an old one.
FORMULAS = {"0.2.0": "df8111dc3c5a183f"}
# These decide a value. Names, notes and marks do not, so they may be reworded freely.
_DECIDING = (
    *("parts", "lines", "only", "of", "by", "highest", "sign", "word", "value", "scale"),
    *("codes", "column", "_form", "during", "anew", "opening", "level", "group", "members"),
)


def fingerprint(stages):
    @cache
    def digest(node):
        parts = [type(node).__name__, *(shape(getattr(node, name, None)) for name in _DECIDING)]
        if not isinstance(node, Node):  # a level, or a line
            parts += [shape(getattr(node, name, None)) for name in ("name", "term", "when")]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def shape(thing):
        if isinstance(thing, tuple | list):
            return list(map(shape, thing))
        return digest(thing) if type(thing).__module__.startswith("pipeline.rules.formula") else str(thing)

    declared = [
        (
            stage.name,
            [(version.name, version.start) for version in stage.versions],
            [(charge.name, charge.in_euro) for charge in stage.charges],
            stage.applies,
            [list(output.figures.items()) for output in stage.outputs],
        )
        for stage in stages
    ]
    return hashlib.sha256(repr(shape(declared)).encode()).hexdigest()[:16]


def test_the_formulas_are_those_of_this_version():
    assert FORMULAS.get(VERSION) == fingerprint(STAGES.values()), "Raise VERSION, and add it to FORMULAS."


def test_the_fingerprint_follows_a_formula_far_down_and_not_its_words(monkeypatch):
    before = fingerprint([cimb.STAGE])
    deep = next(each for each in cimb.STAGE.values if isinstance(each, Quantity) and each.name == "QMLF")
    *first, last = deep.lines
    monkeypatch.setattr(deep, "lines", (*first, replace(last, why="In other words.")))
    assert fingerprint([cimb.STAGE]) == before
    monkeypatch.setattr(deep, "lines", (*first, line(-last.term, *last.when)))
    assert fingerprint([cimb.STAGE]) != before
