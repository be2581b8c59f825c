"""The demo's portfolio, settled once for all the tests that want published results."""

import shutil
from functools import cache

from pipeline.settlement import demo
from tests.support.command import run_command


@cache
def _settled(folder):
    demo.write_inputs(folder / "inputs")
    for command in (("ingest", folder / "inputs"), ("run", demo.DAYS.first, demo.DAYS.last)):
        finished = run_command("--home", folder / "home", *command)
        assert finished.status == 0, finished.err
    return folder / "home"


def copy_settled_demo(home, tmp_path_factory):
    shutil.copytree(_settled(tmp_path_factory.getbasetemp() / "settled_demo"), home.path, dirs_exist_ok=True)
