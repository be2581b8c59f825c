"""Commands in processes of their own, which a test can kill or starve."""

import multiprocessing
import os
import resource
import signal
import sys
import threading
from dataclasses import dataclass

from tests.support.command import run_command

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.faults.libraries"])
_PATIENCE = 300


@dataclass(frozen=True)
class Instant:
    """Just before a process's `write`th change to its home, counted from 0; or so much later."""

    write: int
    seconds: float = 0
    bytes: int = 0  # of the file that it then opens

    def prepare(self):
        """In the main thread, which need not be the one that writes."""
        if self.bytes:
            # No SIGKILL can be aimed within a write. The system's own signal can, and is as sudden.
            signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    def strike(self):
        if self.bytes:
            _limit_files_to(self.bytes)
        elif self.seconds:
            threading.Timer(self.seconds, Instant(self.write).strike).start()
        else:
            os.kill(os.getpid(), signal.SIGKILL)


def _limit_files_to(size):
    sys.dont_write_bytecode = True  # Python would keep a module's cache that was cut short
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


class Process:
    """Runs its commands in turn."""

    def __init__(self, user, *commands, killed_at=None, largest_file=None, together=None):
        self._results, sender = _FORKS.Pipe(duplex=False)
        arguments = (sender, str(user.path), commands, killed_at, largest_file, together)
        self._process = _FORKS.Process(target=_work, args=arguments, daemon=True)
        self._process.start()
        sender.close()

    def _join(self):
        self._process.join(_PATIENCE)
        status = self._process.exitcode  # None if it hangs, which must not pass for a kill
        self._process.kill()
        return status

    def finished(self):
        """Each command's result. A traceback fails the test. Afterwards `writes` lists what was changed."""
        assert self._results.poll(_PATIENCE)
        results, self.writes = self._results.recv()
        assert self._join() == 0
        return results

    def was_killed(self):
        return self._join() in (-signal.SIGKILL, -signal.SIGXFSZ)


def starting_line(processes):
    return _FORKS.Barrier(processes)


def _work(sender, home, commands, killed_at, largest_file, together):
    writes = []

    def watch(event, arguments):
        path = _path_changed(event, arguments)
        if path.startswith(home):
            if killed_at and killed_at.write == len(writes):
                killed_at.strike()
            writes.append((event, path.removeprefix(home)))

    if killed_at:
        killed_at.prepare()
    sys.addaudithook(watch)
    if largest_file is not None:
        _limit_files_to(largest_file)
    if together:
        together.wait(_PATIENCE)
    results = [run_command("--home", home, *command) for command in commands]
    sender.send((results, writes))


def _path_changed(event, arguments):
    if event in ("os.rename", "os.link"):
        return str(arguments[1])
    opened_to_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    return str(arguments[0]) if opened_to_write or event == "shutil.rmtree" else ""
