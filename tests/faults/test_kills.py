"""SIGKILL, aimed at the instants when a command writes."""

import random
import re

from tests.faults.processes import Instant, Process
from tests.faults.work import Work, damage, each_command
from tests.support.fortnight import User

AT_RANDOM = 2


def instants(writes, seed):
    """Either side of each rename that makes an entry appear, and others at random, also within a file."""
    commits = [
        number
        for number, (event, path) in enumerate(writes)
        if event == "os.rename" and re.fullmatch(r"/store/\w+/[A-Z]\d+", path)
    ]
    opens = [n for n, (event, path) in enumerate(writes) if event == "open" and not path.endswith(".lock")]
    chance = random.Random(seed)
    return [
        *(Instant(number + after) for number in commits for after in (0, 1)),
        *(
            Instant(number, seconds=chance.uniform(0, 0.002))
            for number in chance.sample(range(len(writes)), AT_RANDOM)
        ),
        *(Instant(number, bytes=chance.randint(1, 40)) for number in chance.choices(opens, k=AT_RANDOM)),
    ]


@each_command
def test_a_killed_command_leaves_its_work_whole_or_absent_and_needs_no_repair(user, tmp_path, name):
    work = Work(name, user)
    rehearsal = Process(user.copy(tmp_path / "rehearsal"), work.command)
    assert rehearsal.finished()[0].status == 0
    found = set()
    for number, instant in enumerate(dict.fromkeys(instants(rehearsal.writes, name))):
        victim = user.copy(tmp_path / str(number))
        assert Process(victim, work.command, killed_at=instant).was_killed(), instant
        if instant.bytes:
            assert instant.bytes in {path.stat().st_size for path in victim.path.rglob("*") if path.is_file()}
        done = work.survives(victim)
        found.add(done)
        if not done:
            assert list(victim.path.glob("store/staging/*/")) == []
    assert found == {False, True}
    victim("verify")


def test_a_kill_at_any_write_of_a_home_s_first_command_needs_no_repair(tmp_path):
    first = User(tmp_path)
    command = ("ingest", first.write("valid_from,pstr", "2021-02-01,500"))
    rehearsal = Process(first, command)
    rehearsal.finished()
    for write in range(len(rehearsal.writes)):
        victim = User(tmp_path / str(write))
        assert Process(victim, command, killed_at=Instant(write)).was_killed()
        victim("verify")
        victim(*command)
        assert [delivery.id for delivery in victim.home.store.deliveries.all()] == ["D000001"]
        assert damage(victim) == []
