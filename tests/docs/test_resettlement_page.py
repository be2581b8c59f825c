"""The examples on the pages about resettlement and the store, on the demo's home."""

import re
import shlex
from pathlib import Path

import pytest

from tests.support.demo import copy_settled_demo

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["resettlement.md", "store.md"])
def test_each_example_prints_what_the_page_shows(semsettle, home, tmp_path_factory, monkeypatch, page):
    copy_settled_demo(home, tmp_path_factory)
    monkeypatch.chdir(home.path)
    text = (DOCS / page).read_text()
    Path("correction.csv").write_text("".join(re.findall(r"(?s)```csv\n(.*?)```", text)))
    examples = re.findall(r"(?m)^\$ semsettle (.*)\n((?:[^$`].*\n)*)", text)
    assert examples
    for command, shown in examples:
        finished = semsettle(*shlex.split(command))
        assert finished.status == 0, finished.err
        assert not shown or re.sub(r"(?m)^warning: .*\n", "", finished.out + finished.err) == shown
