"""A disk that fills up at one point or another of a command."""

import os
import shutil
import subprocess

import pytest

from tests.faults.processes import Process
from tests.faults.work import Work, each_command

PAGE = 4096


class SmallDisk:
    """A file system of its own, with ballast that leaves so many pages free."""

    def __init__(self, folder):
        self.folder = folder

    def run(self, user, command, room):
        ballast = self.folder / "ballast"
        ballast.write_bytes(os.urandom(shutil.disk_usage(self.folder).free - room * PAGE))
        (finished,) = Process(user, command).finished()
        ballast.unlink()
        return finished


class SizeLimit:
    """Where nothing may be mounted: the system refuses to let any file grow past so many half-kilobytes."""

    def __init__(self, folder):
        self.folder = folder

    def run(self, user, command, room):
        return Process(user, command, largest_file=room * 512).finished()[0]


@pytest.fixture
def disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", folder]
    if shutil.which("mount") and subprocess.run(mount, capture_output=True).returncode == 0:
        yield SmallDisk(folder)
        subprocess.run(["umount", "--lazy", folder], check=True)
    else:
        yield SizeLimit(folder)


@each_command
def test_a_full_disk_is_named_and_leaves_the_work_absent_until_there_is_room(user, disk, name):
    work = Work(name, user)
    # Halving closes in on the least room that is enough, and so on the command's very last write.
    too_little, enough = -1, 63
    while enough - too_little > 1:
        room = (too_little + enough) // 2
        victim = user.copy(disk.folder / "user")
        finished = disk.run(victim, work.command, room)
        if finished.status == 0:
            assert work.is_done(victim)
            enough = room
        else:
            assert finished.status == 1
            assert "No space left on device" in finished.err or "File too large" in finished.err
            assert not work.survives(victim)
            too_little = room
        shutil.rmtree(victim.folder)
    assert 0 <= too_little < enough < 63


def test_a_limit_on_file_sizes_leaves_a_run_absent_too(user, tmp_path):
    work = Work("run", user)
    finished = SizeLimit(tmp_path).run(user, work.command, 4)
    assert (finished.status, "File too large" in finished.err) == (1, True)
    assert not work.survives(user)
