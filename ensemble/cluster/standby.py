"""Workers forked in advance, which spares each a second or two of imports.

A fork is safe only while this process has a single thread, so they are made before the run
begins, and wait to be told their command.
"""

import os
import signal
import subprocess
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

from ensemble.cluster import worker

_STOPPING = (signal.SIGINT, signal.SIGTERM)
_APPENDING = os.O_WRONLY | os.O_APPEND | os.O_CREAT


class Standby:
    """Once it is started, it answers as a `subprocess.Popen` does."""

    def __init__(self, others: list["Standby"]) -> None:
        theirs, self._orders = Pipe(duplex=False)
        self.returncode: int | None = None
        self.pid = os.fork()
        if self.pid == 0:
            # With no copy of these ends left open, it sees when the parent has gone.
            for own in (self, *others):
                own._orders.close()
            _serve(theirs)
        theirs.close()

    def start(self, command: list[str], log: Path) -> "Standby":
        with suppress(OSError):  # it has died, which `poll` will show
            self._orders.send((worker.arguments_of(command), log))
        return self

    def poll(self) -> int | None:
        if self.returncode is None:
            try:
                pid, status = os.waitpid(self.pid, os.WNOHANG)
            except ChildProcessError:  # the caller had us ignore SIGCHLD
                pid, status = self.pid, 0
            self.returncode = os.waitstatus_to_exitcode(status) if pid else None
        return self.returncode

    def wait(self, timeout: float = float("inf")) -> int:
        deadline = time.monotonic() + timeout
        while (code := self.poll()) is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired("worker", timeout)
            time.sleep(0.005)
        return code

    def terminate(self) -> None:
        self._send(signal.SIGTERM)

    def kill(self) -> None:
        self._send(signal.SIGKILL)

    def _send(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)


@contextmanager
def standing_by(count: int) -> Iterator[list[Standby]]:
    """So many, or none where a fork is not known to be safe."""
    made: list[Standby] = []
    try:
        with suppress(OSError):  # no /proc, or no more processes
            while len(made) < count and len(list(Path("/proc/self/task").iterdir())) == 1:
                with _signals_held():
                    made.append(Standby(made))
        yield list(made)
    finally:
        for own in made:
            own.kill()
        for own in made:
            own.wait()


@contextmanager
def _signals_held() -> Iterator[None]:
    """Python discards what a handler raises during a fork."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPPING)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(orders: Connection) -> NoReturn:
    try:
        for number in _STOPPING:
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPPING)
        arguments, log = orders.recv()
        nothing, output = os.open(os.devnull, os.O_RDONLY), os.open(log, _APPENDING, 0o666)
        for descriptor, file in enumerate((nothing, output, output)):
            os.dup2(file, descriptor)
        worker.main(arguments)
    except EOFError:
        pass
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)  # never back into the parent's code
