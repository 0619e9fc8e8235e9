"""What a worker does: simulate and measure some replicates of one block, and write them."""

import time
from bdb import BdbQuit
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from engine.inputs import Inputs
from engine.measures import Values
from ensemble.cluster import lifetime, resources
from ensemble.models import Context
from ensemble.models.functions import cause_of
from ensemble.models.shared_past import SharedPast
from ensemble.store import Receipt, Store, StoreError
from ensemble.store.blocks import Block, Slot, read_slots, write_block
from ensemble.store.files import discard, is_transient, retrying
from ensemble.store.folder import software
from ensemble.store.pieces import load_piece, save_piece
from ensemble.store.progress import check_is_writing
from ensemble.sweep import Runner, Sweep
from ensemble.sweep.block_shape import MOST_BRANCHES

NOTE_SUFFIX = ".running"
_FENCE_INTERVAL = 1.0  # seconds
_WORKER_OVERHEAD = 300 * 2**20  # bytes: the imports, and one block's figures
_NOTE_BYTES = 64


class Run(NamedTuple):
    """What all tasks of one run share."""

    store: Store
    token: str
    source: str  # the digest of the coordinator's code
    replicates: int  # a precision target raises it during the run


class Rest(NamedTuple):
    """What a block holds besides the slots of its last task."""

    stored: list[Slot]  # in the block's files already
    pieces: dict[str, list[Slot]]
    failures: dict[Slot, str]


class Task(NamedTuple):
    run: Run
    name: str
    block: Block
    slots: list[Slot]
    seconds: float  # after which it saves what it has, and hands back the other slots
    seconds_each: float  # as far as the coordinator knows
    rest: Rest | None  # given to the block's last task, which writes the block's files

    @property
    def note_path(self) -> Path:
        return self.run.store.pieces / f"{self.name}{NOTE_SUFFIX}"


@dataclass
class Report:
    """A task gives the block's receipts, or else a piece and the slots that it left."""

    done: list[Slot] = field(default_factory=list)
    failures: dict[Slot, str] = field(default_factory=dict)
    left: list[Slot] = field(default_factory=list)
    piece: str | None = None
    receipts: list[Receipt] = field(default_factory=list)
    seconds: float = 0.0
    model_seconds: float = 0.0


class Note(NamedTuple):
    """What a task is doing. It stays on the disk if the worker dies, and names the replicate."""

    slot: Slot | None = None  # None before the first replicate, and after the last
    seconds_each: float = 0.0  # once two are done, since the first may compile the engine


def read_note(task: Task) -> Note | None:
    """None if the task has not begun."""
    try:
        scenario, replicate, seconds = task.note_path.read_bytes().split()
        return Note(Slot(int(scenario), int(replicate)), float(seconds))
    except ValueError:
        return Note()
    except OSError:
        return None


def stored_context(store: Store, sweep: Sweep, memory: int | None = None) -> Context:
    """What the models need, from the store alone."""
    return Context(Inputs(frozen=store.inputs(sweep)), sweep.execute, memory)


def memory_for_people(limit: int) -> int | None:
    """The part of a worker's memory that a population may fill. None means any."""
    return max(limit - _WORKER_OVERHEAD, limit // 4) or None


def run_task(task: Task) -> Report:
    if task.slots and lifetime.seconds_left() < task.seconds_each:
        lifetime.retire()
    started, store, rest = time.monotonic(), task.run.store, task.rest
    _check_fence(task.run)
    with _noting(task.note_path) as note:
        sweep, _ = _stored_sweep(str(store.path), task.run.token, task.run.replicates)
        figures: dict[Slot, Values] = {}
        slots = list(task.slots)
        for piece, saved in rest.pieces.items() if rest else ():
            figures |= load_piece(store, sweep, piece)
            slots += [slot for slot in saved if slot not in figures]
        report = _simulate(task, slots, figures, note)
        note(Note())
        _check_fence(task.run)
        if rest and not report.left:
            figures |= read_slots(store, sweep, rest.stored)
            failures = rest.failures | report.failures
            report.receipts = write_block(store, sweep, task.block, figures, failures)
        elif report.done:
            report.piece = save_piece(store, sweep, {slot: figures[slot] for slot in report.done})
    report.seconds = time.monotonic() - started
    return report


def _simulate(
    task: Task, slots: list[Slot], figures: dict[Slot, Values], note: Callable[[Note], None]
) -> Report:
    """Add to `figures` until the slots, or the task's time, run out."""
    report, last = Report(), 0.0
    started = checked = time.monotonic()
    for position, slot in enumerate(slots):
        now = time.monotonic()
        is_late = now - started > task.seconds or lifetime.seconds_left() < last
        if position and is_late:
            report.left = slots[position:]
            break
        if now - checked > _FENCE_INTERVAL:
            _check_fence(task.run)
            checked = now
        note(Note(slot, last if position > 1 else 0.0))
        try:
            figures[slot] = retrying(partial(_figures_of, task.run, slot))
            report.done.append(slot)
        except (BdbQuit, StoreError):  # neither is the replicate's fault
            raise
        except (Exception, SystemExit) as error:
            if is_transient(error):
                raise
            report.failures[slot] = cause_of(error)
        last = time.monotonic() - now
    report.model_seconds = time.monotonic() - started
    return report


@contextmanager
def _noting(path: Path) -> Iterator[Callable[[Note], None]]:
    def write(note: Note) -> None:
        text = "{} {} {:.6f}".format(*note.slot, note.seconds_each) if note.slot else ""
        with suppress(OSError):
            file.seek(0)
            file.write(text.encode().ljust(_NOTE_BYTES))

    file = retrying(lambda: path.open("wb", buffering=0))
    try:
        yield write
    finally:
        with suppress(OSError):
            file.close()
        discard(path)


def _check_fence(run: Run) -> None:
    """A worker that has outlived its coordinator, or has other code, must not write."""
    if software()["source"] != run.source:
        raise StoreError(
            "a worker has another kinsemble than the coordinator. Install the same one "
            "everywhere, and run again."
        )
    check_is_writing(run.store, run.token)


def _figures_of(run: Run, slot: Slot) -> Values:
    _, runner_of = _stored_sweep(str(run.store.path), run.token, run.replicates)
    return runner_of(slot.scenario).run(slot.replicate)[1]


@lru_cache(maxsize=2)
def _stored_sweep(path: str, token: str, replicates: int) -> tuple[Sweep, Callable[[int], Runner]]:
    """With each scenario's runner, whose compiled rates are kept while it may be wanted again."""
    store = Store(path)
    sweep = store.sweep().model_copy(update={"replicates": replicates})
    context = stored_context(store, sweep, memory_for_people(resources.task_memory()))
    context.threads = max(resources.cpus() // (len(sweep.scenarios) * replicates), 1)
    context.past = SharedPast() if sweep.branches > 1 else None
    kept = MOST_BRANCHES if len(sweep.scenarios) <= MOST_BRANCHES else sweep.branches
    return sweep, lru_cache(kept)(partial(Runner, sweep, context=context))
