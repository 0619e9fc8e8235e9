"""Keeps a store to one writer at a time."""

import errno
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from filelock import FileLock, Timeout

from ensemble.store.folder import Store, StoreError
from ensemble.store.progress import BEAT, HEARTBEAT, STALL, Progress, Writer

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)  # as some Lustre and NFS disks answer
_LEASE = "lease.json"  # a heartbeat that stands in for the lock on those


@contextmanager
def locked(store: Store, *, ended_job: str | None = None) -> Iterator[None]:
    """Keep other writers out. The system frees a dead writer's lock.

    Some cluster file systems lock within one machine only, so a live heartbeat counts too,
    unless it has stopped and is that of `ended_job`, a SLURM job that seems to be over.
    """
    store.check_is_ours()
    store.records.mkdir(parents=True, exist_ok=True)
    for name in (HEARTBEAT, _LEASE):
        if _is_beating(store, name, ended_job):
            raise _taken(store, name)
    # A soft lock, which is only a file, would outlive a writer that is killed.
    lock = FileLock(store.records / "lock", thread_local=False, fallback_to_soft=False)
    with ExitStack() as stack:
        try:
            stack.enter_context(lock.acquire(timeout=0.5))
        except Timeout:
            raise _taken(store, HEARTBEAT) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            (store.records / "lock").touch()  # it also marks the folder as ours
            stack.callback((store.records / _LEASE).unlink, missing_ok=True)
            stack.enter_context(Writer(store, _LEASE).beating())
        yield


def _is_beating(store: Store, name: str, ended_job: str | None) -> bool:
    holder = Progress.read(store, name)
    if holder is None or not holder.is_alive():
        return False
    if ended_job is None or holder.slurm_job != ended_job:
        return True
    # Another user, or this folder under another path, sees no jobs even while they run.
    silence = max(time.time() - holder.updated, 0)
    deadline = time.monotonic() + max(STALL - silence, 3 * BEAT)
    while time.monotonic() < deadline:
        time.sleep(BEAT / 2)
        if (now := Progress.read(store, name)) and now != holder:
            return now.is_alive()
    return False


def _taken(store: Store, name: str) -> StoreError:
    return StoreError(
        f"{store.label} is being written by {Progress.read(store, name) or 'another process'}. "
        f"Wait for it, or stop it with `kinsemble cancel {store.label}`."
    )
