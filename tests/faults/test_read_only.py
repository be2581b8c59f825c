"""A home that may be read and not written, such as an auditor's copy."""

import ast
import os
import subprocess
import sys

from tests.faults.work import MONDAY, Work

# Root is held to a file's permissions only once it gives up these capabilities.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override,-dac_read_search,-fowner", "--inh-caps=-all"]
SCRIPT = """
import ast, sys
from tests.support.command import run_command
results = [run_command("--home", sys.argv[1], *command) for command in ast.literal_eval(sys.argv[2])]
print([(each.status, each.out, each.err) for each in results])
"""


def unprivileged(user, commands, root):
    listed = repr([list(map(str, command)) for command in commands])
    command = [*(AS_A_USER if os.geteuid() == 0 else []), sys.executable, "-c", SCRIPT, user.path, listed]
    finished = subprocess.run(command, capture_output=True, text=True, cwd=root, timeout=300)
    assert finished.returncode == 0, finished.stderr
    return ast.literal_eval(finished.stdout)


def test_commands_that_read_still_work_and_those_that_write_say_why_they_cannot(user, pytestconfig):
    query = Work("resettle", user)
    reading = [
        ("status",),
        ("export", "totals", MONDAY),
        ("export", "prices", MONDAY),
        ("sql", "SELECT sum(amount) FROM totals"),
        ("check", MONDAY),
        ("explain", "CMU_BIG", f"{MONDAY}T17:00"),
        ("whatif", MONDAY, "--strike", "400"),
        ("calendar", MONDAY),
        ("verify",),
    ]
    writing = [
        ("ingest", user.write("valid_from,pstr", "2021-03-01,450")),
        ("withdraw", "D000001"),
        ("run", MONDAY),
        query.command,
    ]
    usual = [user(*command).out for command in reading]
    subprocess.run(["chmod", "-R", "a-w", user.path], check=True)
    try:
        results = unprivileged(user, [*reading, *writing], pytestconfig.rootpath)
    finally:
        subprocess.run(["chmod", "-R", "u+w", user.path], check=True)
    assert [(status, out) for status, out, _ in results[: len(reading)]] == [(0, out) for out in usual]
    for status, _, err in results[len(reading) :]:
        assert (status, "Permission denied" in err, str(user.path) in err) == (1, True, True), err
    assert not query.survives(user)


def test_verify_names_a_file_that_it_may_not_read_and_goes_on(user, pytestconfig):
    unreadable, lost = (user.path / f"store/deliveries/D00000{number}/original" for number in (1, 2))
    unreadable.chmod(0)
    lost.unlink()
    ((status, _, err),) = unprivileged(user, [("verify",)], pytestconfig.rootpath)
    assert (status, f"{unreadable} cannot be read" in err, f"{lost} is missing" in err) == (1, True, True)
