"""A Dask worker that runs one task at a time, and ends with its scheduler.

Started as a program of its own, so that a user's script needs no `__main__` guard.
"""

import argparse
import asyncio
import gc
import importlib
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from ensemble.cluster import lifetime

LOOPBACK = "127.0.0.1"
JOB = "KINSEMBLE_JOB"  # a worker job's script sets it to the job's id, as squeue shows it
CONNECTED = "connected"  # what a worker prints, for the loop that starts it again
SCHEDULER_FILE = "scheduler"
_SCHEDULER_GONE = 75  # an exit code; after 0, the worker is not wanted again
_PATIENCE = 60  # seconds to wait for a scheduler that should be there
_KNOCKING = 5  # seconds to wait at one of its addresses
# -P keeps a folder called `engine` in the working directory from shadowing ours.
_PROGRAM = ("-P", "-m", "ensemble.cluster.worker")
ENVIRONMENT = {
    # One thread each: the cluster has a worker for every core.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # glibc would give each replicate's arrays back to the system, and fetch fresh pages for the
    # next. See mallopt(3).
    "MALLOC_TRIM_THRESHOLD_": str(128 * 2**20),
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_ARENA_MAX": "1",
}
_DASK_SETTINGS = {
    # Results go to the store, so there is nothing to spill, and pausing would hang.
    **{f"distributed.worker.memory.{key}": False for key in ("target", "spill", "pause")},
    # By default Dask interrupts a task 150 times a second, to watch it and itself.
    "distributed.worker.profile.interval": "250ms",
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
}


def command(credentials: Path, *options: str, python: Sequence[str] | None = None) -> list[str]:
    return [*(python or [sys.executable]), *_PROGRAM, str(credentials), *options]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("credentials", type=Path)
    parser.add_argument("--interface")
    parser.add_argument("--share", type=int, help="workers that share the memory; else srun's")
    parser.add_argument("--parent", type=int, help="end when this process does")
    parser.add_argument("--announce", action="store_true", help="print a word on connecting")
    parser.add_argument("--store", type=Path, help="wait for this store's next coordinator")
    options = parser.parse_args()
    if options.parent:
        threading.Thread(target=_end_with, args=(options.parent,), daemon=True).start()
    gc.set_threshold(100_000)  # as the command line does
    importlib.import_module("ensemble.running.task")  # while the scheduler is starting
    is_wanted = options.credentials.exists
    if options.store:
        from ensemble.cluster.slurm.waiting import Waiting

        is_wanted = Waiting(options.store).is_worthwhile
    if address := _find_scheduler(options.credentials / SCHEDULER_FILE, is_wanted):
        asyncio.run(_work(address, options))


def _end_with(pid: int) -> None:
    """Not by `os.getppid`: on Windows that never changes, and may be a launcher's."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(0)


def _find_scheduler(address_file: Path, is_wanted: Callable[[], bool]) -> str | None:
    """The first published address that answers, or None if this worker is no longer wanted."""
    published, since = list[str](), time.monotonic()
    while is_wanted() and lifetime.seconds_left() > 0:
        addresses = []
        with suppress(OSError):
            addresses = address_file.read_text(encoding="utf-8").split()
        for address in addresses:
            if _answers(address):
                return address
        if addresses != published:
            published, since = addresses, time.monotonic()
        waited = time.monotonic() - since
        if addresses and waited > _PATIENCE:
            sys.exit(f"The scheduler does not answer at {' or '.join(addresses)}.")
        time.sleep(0.02 if waited < 2 else 0.5)
    return None


def _answers(address: str) -> bool:
    parts = urlsplit(address)
    with suppress(OSError), socket.create_connection((parts.hostname, parts.port or 0), _KNOCKING):
        return True
    return False


async def _work(address: str, options: argparse.Namespace) -> None:
    # Imported late, so that the parent is followed from the start.
    import dask
    from distributed import Worker

    from ensemble.cluster import resources
    from ensemble.cluster.credentials import security_from

    dask.config.set(_DASK_SETTINGS)
    is_local = urlsplit(address).hostname == LOOPBACK
    worker = Worker(
        address,
        name=f"{os.environ.get(JOB, 'local')}/{resources.node_name()}/{os.getpid()}",
        nthreads=1,
        security=security_from(options.credentials),
        host=LOOPBACK if is_local else None,
        interface=None if is_local else options.interface,
        dashboard_address=f"{LOOPBACK}:0",
        memory_limit=resources.memory() // (options.share or resources.tasks_here()),
        death_timeout=_PATIENCE,
    )
    await worker
    if options.announce:
        print(CONNECTED, flush=True)
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what tasks print goes to the log
    while worker.status.name not in ("closing", "closed", "failed"):
        if lifetime.seconds_left() < 0:
            os._exit(0)
        await asyncio.sleep(0.2)
    os._exit(_SCHEDULER_GONE)  # without waiting for a task whose result nobody wants


if __name__ == "__main__":
    main()
