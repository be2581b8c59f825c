"""The demo's portfolio, settled once for all the tests that want published results."""

import shutil
from functools import cache

from pipeline.settlement import demo
from tests.support.command import run_command


@cache
def _settled(folder, whole_week):
    days, home = demo.WEEK if whole_week else demo.DAYS, folder / "home"
    (demo.write_week if whole_week else demo.write_inputs)(folder / "inputs")
    if whole_week:
        home.mkdir()
        (home / "semsettle.toml").write_text(demo.SETTINGS)
    for command in (("ingest", folder / "inputs"), ("run", days.first, days.last)):
        finished = run_command("--home", home, *command)
        assert finished.status == 0, finished.err
    return home


def copy_settled_demo(home, tmp_path_factory, *, whole_week=False):
    """Three days with the first three stages or, with `whole_week`, all that `semsettle demo` settles."""
    folder = tmp_path_factory.getbasetemp() / ("settled_week" if whole_week else "settled_demo")
    shutil.copytree(_settled(folder, whole_week), home.path, dirs_exist_ok=True)
