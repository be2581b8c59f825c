"""The manual's examples run, in order, and print what it shows. `…` stands for anything."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from pipeline.settlement.home import Home
from tests.support.command import run_command
from tests.support.demo import copy_settled_demo

ROOT = Path(__file__).parents[2]
PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if "```console" in page.read_text()
]
NAME_THEIR_HOMES = ("README.md", "portfolio.md", "report.md")


@pytest.fixture(autouse=True)
def _after_the_demo(tmp_path, tmp_path_factory, monkeypatch):
    copy_settled_demo(Home.at(tmp_path / "semsettle-demo"), tmp_path_factory, whole_week=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SEMSETTLE_HOME", raising=False)


def examples(page):
    for block in re.findall(r"(?ms)^```console\n(.*?)^```", page.read_text()):
        for example in re.split(r"(?m)^\$ ", block)[1:]:
            command, shown = example.split("\n", 1)
            yield shlex.split(command), shown


def shows(shown, printed):
    return re.fullmatch(".*".join(map(re.escape, re.split(r"(?m)^…\n|…", shown))), printed, re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_command_prints_what_the_page_shows(page, monkeypatch):
    if page.name not in NAME_THEIR_HOMES:
        monkeypatch.setenv("SEMSETTLE_HOME", "semsettle-demo")
    found = list(examples(page))
    assert found
    for (program, *arguments), shown in found:
        if program == "cat":
            Path(arguments[0]).write_text(shown)
            continue
        assert program == "semsettle"
        finished = run_command(*arguments)
        out, err = finished.out, finished.err
        without_warnings = out + re.sub(r"(?m)^warning: .*\n", "", err)
        assert any(shows(shown, printed) for printed in (out, err + out, without_warnings)), finished
        assert finished.status == int("error: " in shown or "reconcile" in arguments), finished


@pytest.mark.filterwarnings("ignore::pipeline.api.SettlementWarning")
def test_the_notebook_example_gives_what_the_page_shows():
    results = doctest.testfile(
        str(ROOT / "docs/python.md"), False, optionflags=doctest.NORMALIZE_WHITESPACE, encoding="utf-8"
    )
    assert results.attempted
    assert not results.failed
