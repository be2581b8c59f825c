"""The product as it is installed outside the checkout."""

import csv
import io
import json
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pytest

from pipeline.version import VERSION
from tests.support.fortnight import newcomer  # noqa: F401

ROOT = Path(__file__).parents[1]
# Nothing is downloaded: the build backend and the dependencies are those of this environment.
UV = [sys.executable, "-m", "uv", "--offline", "--no-cache"]


def run(*command, cwd):
    finished = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository of the project's files as they stand, committed or not."""
    folder = tmp_path_factory.mktemp("source")
    for name in ("pipeline", "dags", "expectations"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m.", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source):
    run(*UV, "build", "--python", sys.executable, "--no-build-isolation", cwd=source)
    return source / "dist" / f"sem_settlement-{VERSION}-py3-none-any.whl"


@pytest.fixture
def venv(tmp_path_factory):
    """It sees this environment's libraries but not the checkout, since their .pth files are not read."""
    folder = tmp_path_factory.mktemp("venv")
    run(*UV, "venv", "--python", sys.executable, folder, cwd=folder)
    (next(folder.glob("lib/*/site-packages")) / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    assert subprocess.run([folder / "bin/python", "-c", "import pipeline.version"], cwd=folder).returncode
    return folder


def test_every_library_that_the_source_imports_is_declared():
    source = "".join(
        path.read_text() for folder in ("pipeline", "dags") for path in ROOT.glob(f"{folder}/**/*.py")
    )
    imported = set(re.findall(r"(?m)^ *(?:from|import) (\w+)[\w.]*(?: import | as |$)", source))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {re.split("[<>=]", name)[0].replace("-", "_") for name in project["dependencies"]}
    # These two are part of pydantic and FastAPI.
    libraries = imported - sys.stdlib_module_names - {"pipeline", "airflow", "pydantic_core", "starlette"}
    # tzdata serves zoneinfo, and FastAPI reads forms with python-multipart.
    unimported = {"apache_airflow", "tzdata", "python_multipart"}
    assert {name.replace("markdown_it", "markdown_it_py") for name in libraries} == declared - unimported


def test_the_wheel_carries_the_dags_and_the_suites_in_its_one_package(wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    bundled = [*ROOT.glob("dags/*.py"), *ROOT.glob("expectations/**/*.json")]

    assert {name.split("/")[0] for name in names} == {"pipeline", f"sem_settlement-{VERSION}.dist-info"}
    assert {f"pipeline/bundled/{path.relative_to(ROOT)}" for path in bundled} <= names
    assert not [name for name in names if "__pycache__" in name]


def install(venv, requirement):
    options = ["--no-deps", "--no-build-isolation", "--compile-bytecode", "--reinstall"]
    run(*UV, "pip", "install", "--python", venv, *options, requirement, cwd=venv)


def test_a_homes_own_suite_works_from_a_wheel_and_outlives_a_reinstall(source, wheel, venv, newcomer):  # noqa: F811
    kwargs = {"column": "pimb", "max_value": 599}
    suite = {"expectations": [{"type": "expect_column_values_to_be_between", "kwargs": kwargs}]}
    (newcomer.path / "expectations").mkdir()
    (newcomer.path / "expectations" / "prices.json").write_text(json.dumps(suite))
    for requirement in (wheel, f"git+{source.as_uri()}"):
        install(venv, requirement)
        command = [venv / "bin" / "semsettle", "--home", newcomer.path, "check", "2021-02-08", "2021-02-09"]
        checked = subprocess.run(command, cwd=venv, capture_output=True, text=True)
        assert (checked.returncode, checked.stderr.splitlines()[-1]) == (1, "Blocked: 2021-02-08.")


def test_the_demo_works_once_installed(wheel, venv, tmp_path, monkeypatch):
    install(venv, wheel)
    monkeypatch.setenv("SEMSETTLE_HOME", str(tmp_path / "mine"))

    printed = run(venv / "bin" / "semsettle", "demo", cwd=tmp_path)

    totals = {row[2]: row[4:] for row in csv.reader(io.StringIO(printed)) if row[:1] == ["2020-11-26"]}
    # 3.5 MWh short, and 40 MWh short, at 191.57 and at 158.06 above the strike price.
    assert totals["CMU_DEMAND"] == ["-1223.71", "EUR", "-1223.71"]
    assert totals["CMU_PEAKER"] == ["-13985.20", "EUR", "-13985.20"]
    assert totals["GU_THERMAL"] == ["20000.00", "GBP", "17800.00"]
    assert "Mod_15_21 would have saved CMU_PEAKER €13,985.20" in printed
    assert "CMU_PEAKER" in (tmp_path / "semsettle-demo" / "report.html").read_text()
    assert [path.name for path in tmp_path.iterdir()] == ["semsettle-demo"]
    assert all(text in printed for text in ("is made up", "report.html", "--home semsettle-demo up"))
    assert run(venv / "bin" / "semsettle", "demo", cwd=tmp_path) == printed
