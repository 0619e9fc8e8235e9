"""A cluster as the coordinator sees it: something that runs a stream of tasks."""

import queue
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker
from distributed.client import FutureCancelledError

from engine.inputs import KinsembleError

_POLL = 0.25  # seconds
_ATTEMPTS = 3  # each already survives the several worker deaths that Dask allows


class ClusterError(KinsembleError):
    """The cluster cannot do the work."""


class WorkerDied(NamedTuple):
    """In place of the result of a task that took down every worker that it ran on."""

    item: Any


def connect(scheduler: str) -> Client:
    """To an address, or through a scheduler file. TLS comes from Dask's own configuration."""
    is_file = "://" not in scheduler and scheduler.endswith(".json")
    if is_file and not Path(scheduler).is_file():
        raise ClusterError(f"there is no scheduler file {scheduler}. Start the scheduler first.")
    try:
        where: dict[str, Any] = {"scheduler_file" if is_file else "address": scheduler}
        return Client(**where, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None


class Workforce:
    """Somebody else's cluster. Subclasses also start and replace workers."""

    def __init__(self, client: Client) -> None:
        self.client = client

    @property
    def workers(self) -> int:
        """How many tasks can run at once."""
        return sum(self.client.nthreads().values())

    @property
    def dashboard(self) -> str | None:
        with suppress(KeyError):
            return str(self.client.dashboard_link)
        return None

    def tend(self, tasks_left: int) -> None:
        """Called about once a second."""

    def map(
        self, function: Callable[[Any], Any], items: Iterable[Any], tick: Callable[[], int]
    ) -> Iterator[Any]:
        """Results as they arrive, with only a few tasks for each worker in flight.

        `tick` is called while waiting, and returns the present number of workers.
        """
        finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        flying: dict[Future[Any], tuple[Any, int]] = {}

        def submit(item: Any, attempt: int) -> None:
            key = f"{function.__name__.strip('_')}-{secrets.token_hex(8)}"
            # Bound in advance, since Dask would look inside the arguments for tasks.
            future = self.client.submit(partial(function, item), key=key, pure=False)
            flying[future] = (item, attempt)
            future.add_done_callback(finished.put)

        waiting = iter(items)
        try:
            while True:
                room = 2 * tick() + 2 - len(flying)
                for _, item in zip(range(room), waiting, strict=False):
                    submit(item, 1)
                if not flying:
                    return
                try:
                    future = finished.get(timeout=_POLL)
                    result = future.result(timeout=5)
                except queue.Empty:
                    continue
                except TimeoutError:
                    if future.status == "error":  # the task's own, as from a network disk
                        raise
                    # Its worker died holding the result, and the task is running again.
                    future.add_done_callback(finished.put)
                    continue
                except FutureCancelledError:
                    raise ClusterError("the scheduler has gone. Run again to resume.") from None
                except KilledWorker:
                    item, attempt = flying[future]
                    result = WorkerDied(item)
                    if attempt < _ATTEMPTS:
                        del flying[future]
                        submit(item, attempt + 1)
                        continue
                del flying[future]
                yield result
        finally:
            for future in flying:
                future.release()
