import re
import shlex
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "analysis.md"


def test_each_example_prints_what_the_page_shows(demo, home, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"(?m)^\$ (.*)\n((?:(?![$`]).*\n)*)", PAGE.read_text(encoding="utf-8"))

    assert examples
    for line, shown in examples:
        command, *arguments = shlex.split(line)
        if command == "cat":
            Path(arguments[0].replace("semsettle-demo", str(home.path))).write_text(shown)
        else:
            printed = demo(*arguments).out
            assert re.fullmatch("(?:.*\n)*".join(map(re.escape, shown.split("...\n"))), printed), printed
