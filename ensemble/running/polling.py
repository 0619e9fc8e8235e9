"""Regenerates a store's replicates, and puts one question to each."""

import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from distributed import Client
from numpy.typing import NDArray

from engine.inputs import InputError
from engine.measures import Question, Survey
from ensemble.cluster import resources
from ensemble.cluster.places import open_executor
from ensemble.models import Context
from ensemble.models.functions import cause_of
from ensemble.models.population import Population
from ensemble.models.questions import deaths_of, timing_of
from ensemble.running.resume import reproduce
from ensemble.running.task import memory_for_people, stored_context
from ensemble.store import Store, StoreError
from ensemble.store.folder import software
from ensemble.sweep import Runner, Sweep

_WORTH_WORKERS = 10.0  # seconds of waiting, which is about twice what starting them takes
_MOST_THREADS = 4  # more would mostly wait for the interpreter's lock
_SMALL_REPLICATE = 1.0  # seconds; several larger ones may not fit in one process's memory
_TASK_SECONDS = 2.0
_TRIED_HERE = 2  # replicates: one loads the engine, and the next shows how long each takes


class Poll(NamedTuple):
    """What is asked, and of whom."""

    question: Question
    labels: tuple[int, ...]  # years, or generations
    bounds: tuple[int, ...]  # of the age groups, and where the last one stops
    sexes: tuple[int, ...]

    def grouped(self, by_age: NDArray[np.float64]) -> NDArray[np.float64]:
        """From (year, age, sex) to the chosen age groups and sexes."""
        chosen = by_age[:, : self.bounds[-1], list(self.sexes)]
        return np.add.reduceat(chosen, self.bounds[:-1], axis=1)


class _Task(NamedTuple):
    path: str
    token: str  # keeps a worker from using what it read of an earlier store at this path
    poll: Poll
    scenario: int
    replicates: Sequence[int]
    checked: int | None  # the replicate to compare with its stored figures


def poll_replicates(
    store: Store,
    poll: Poll,
    replicates: Mapping[int, Sequence[int]],
    place: tuple[int | None, Client | None],
    watch: Callable[[int, int], None],
) -> dict[int, NDArray[np.float64]]:
    """For each scenario, the sums and the people, both by (replicate, year, age group, sex).

    `place` has the number of workers and the client. `watch` is told how many are done of how many.
    """
    sweep, token = store.sweep(), uuid.uuid4().hex
    is_upgraded = store.manifest()["software"] != software()
    waiting = {scenario: list(own) for scenario, own in replicates.items()}

    def next_task(size: int) -> _Task:
        scenario, own = next(iter(waiting.items()))
        taken, waiting[scenario] = own[:size], own[size:]
        if not waiting[scenario]:
            del waiting[scenario]
        may_differ = is_upgraded or "hook" in sweep.scenarios[scenario].model
        checked = replicates[scenario][0] if may_differ else None
        return _Task(str(store.path), token, poll, scenario, taken, checked)

    def tasks(size: int) -> Iterator[_Task]:
        while waiting:
            yield next_task(size)

    found: dict[tuple[int, int], NDArray[np.float64]] = {}
    (workers, client), total, seconds = place, sum(map(len, replicates.values())), 0.0
    try:
        for _ in range(min(_TRIED_HERE, total) if client is None else 0):
            started = time.monotonic()
            found |= _answer(next_task(1))
            seconds = time.monotonic() - started
            watch(len(found), total)
        threads = _threads_for(sweep, seconds)
        is_quick = seconds * (total - len(found)) / threads < _WORTH_WORKERS
        with ExitStack() as stack:
            if client is None and (not waiting or (workers is None and is_quick)):
                pool = stack.enter_context(ThreadPoolExecutor(threads))
                stack.callback(pool.shutdown, cancel_futures=True)
                results = (pool.map if threads > 1 else map)(_answer, tasks(1))
            else:
                rest = list(tasks(max(int(_TASK_SECONDS / max(seconds, 0.2)), 1)))
                executor = stack.enter_context(open_executor(workers, client, tasks=len(rest)))
                results = executor.map(_answer, rest)
            for answers in results:
                found |= answers
                watch(len(found), total)
    finally:
        _runner.cache_clear()
        _stored.cache_clear()
    return {
        scenario: np.stack([found[scenario, replicate] for replicate in own], axis=1)
        for scenario, own in replicates.items()
    }


def _threads_for(sweep: Sweep, seconds_each: float) -> int:
    """Compiled code runs in several at once, but drawing rates and users' hooks do not."""
    runs_python = sweep.draws_rates or any("hook" in own.model for own in sweep.scenarios)
    if runs_python or seconds_each > _SMALL_REPLICATE:
        return 1
    return min(resources.default_workers(), _MOST_THREADS)


def _answer(task: _Task) -> dict[tuple[int, int], NDArray[np.float64]]:
    (sweep, context), poll, found = _stored(task.path, task.token), task.poll, {}
    for replicate in task.replicates:
        if replicate == task.checked:
            outcome: Any = reproduce(Store(task.path), sweep, context, task.scenario, replicate)
        else:
            try:
                outcome = _runner(task.path, task.token, task.scenario).simulate(replicate)
            except Exception as error:
                raise StoreError(
                    f"replicate {replicate} of '{sweep.names[task.scenario]}' now fails: "
                    f"{cause_of(error)}"
                ) from None
        if isinstance(outcome, Population) and outcome.final_year < poll.labels[-1]:
            raise InputError(f"a draw ends with {outcome.final_year}. Ask for earlier years.")
        survey = Survey(outcome.genealogy, [poll.question], deaths_of(outcome))
        people, sums = timing_of(outcome, list(poll.labels), []).censuses(survey)
        found[task.scenario, replicate] = np.stack([poll.grouped(sums[0]), poll.grouped(people)])
    return found


@lru_cache(maxsize=1)
def _stored(path: str, token: str) -> tuple[Sweep, Context]:
    store = Store(path)
    sweep = store.sweep()
    return sweep, stored_context(store, sweep, memory_for_people(resources.task_memory()))


@lru_cache(maxsize=2)
def _runner(path: str, token: str, scenario: int) -> Runner:
    sweep, context = _stored(path, token)
    return Runner(sweep, scenario, context)
