import subprocess
import sys

from pipeline.settlement.intake import inbox
from pipeline.settlement.intake.ingest import ingest_file
from tests.settlement.intake.test_ingest import price_file, prices

TAKE = """
import os, signal, sys
from pathlib import Path
from pipeline.settlement.intake import inbox
from pipeline.settlement.home import Home
if len(sys.argv) > 2:
    inbox._put_away = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
print(len(inbox.take(Home.at(sys.argv[1]))))
"""


def held(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def test_each_file_moves_to_taken_or_with_its_reason_to_refused(home):
    for name, price in (("a.csv", 1), ("sub/b.csv", "x"), ("c.csv", 1), ("d.csv.part", 9)):
        price_file(home.inbox / name, price)
    assert [intake.status for intake in inbox.take(home)] == ["taken", "skipped", "refused"]
    assert held(home.inbox) == [
        "d.csv.part",
        "refused/b.csv",
        "refused/b.csv.reason.txt",
        "taken/a.csv",
        "taken/c.csv",
    ]
    assert 'line 2, column pimb: "x"' in (home.inbox / "refused/b.csv.reason.txt").read_text()
    assert inbox.take(home) == []


def test_a_name_that_repeats_overwrites_nothing(home):
    long = "n" * 251 + ".csv"
    for name, price in (("a.csv", 1), ("a.csv", 2), (long, "x"), (long, "y")):
        price_file(home.inbox / name, price)
        inbox.take(home)
    assert held(home.inbox / "taken") == ["a.2.csv", "a.csv"]
    assert len(held(home.inbox / "refused")) == 4


def test_a_file_that_grows_while_it_is_taken_stays_for_the_next_time(home, monkeypatch):
    def slowly(home, path, request):
        intake = list(ingest_file(home, path, request))
        price_file(path, 12)
        return intake

    price_file(home.inbox / "a.csv", 1)
    with monkeypatch.context() as patch:
        patch.setattr(inbox, "ingest_file", slowly)
        inbox.take(home)
    inbox.take(home)
    assert prices(home) == [12]


def test_a_process_that_is_killed_before_the_move_loses_and_repeats_nothing(home):
    price_file(home.inbox / "a.csv", 1)
    assert subprocess.run([sys.executable, "-c", TAKE, home.path, "kill"], timeout=120).returncode == -9
    inbox.take(home)
    assert held(home.inbox) == ["taken/a.csv"]
    assert len(home.store.deliveries.all()) == 1


def test_processes_that_take_at_once_deliver_each_file_once_and_in_order(home):
    names = [price_file(home.inbox / f"{number:02}.csv", number).name for number in range(20)]
    takers = [
        subprocess.Popen([sys.executable, "-c", TAKE, home.path], stdout=subprocess.PIPE) for _ in range(3)
    ]
    assert sum(int(taker.communicate(timeout=120)[0]) for taker in takers) == 20
    assert [delivery.name for delivery in home.store.deliveries.all()] == names
    assert held(home.inbox / "taken") == names
