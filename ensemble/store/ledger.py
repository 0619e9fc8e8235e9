"""The record of finished batches, kept apart from the data and written after it.

Zarr reads a chunk that was never written as NaN, so the data cannot say what is done. Only the
coordinator appends here; anybody may read.
"""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.store.files import Seal, damage
from ensemble.store.folder import Store
from ensemble.sweep.resolved import Sweep


class Batch(NamedTuple):
    scenario: int
    number: int


class Failure(NamedTuple):
    replicate: int
    cause: str


@dataclass
class Receipt:
    """A later receipt for a batch replaces an earlier one. A count of 0 withdraws it."""

    batch: Batch
    count: int  # of replicates, from the batch's first
    failures: list[Failure] = field(default_factory=list)
    seals: dict[str, Seal] = field(default_factory=dict)  # by path within the store
    seconds: float = 0.0  # in all
    model_seconds: float = 0.0  # of those, simulating and measuring

    @property
    def done(self) -> int:
        return self.count - len(self.failures)


class Ledger:
    def __init__(self, store: Store) -> None:
        self._store, self._path = store, store.records / "ledger.jsonl"
        self.receipts: dict[Batch, Receipt] = {}  # without their seals, which stay on disk
        self.position = 0  # bytes read so far
        self._offsets: dict[Batch, int] = {}
        self.refresh()

    def refresh(self) -> None:
        """Read what has been appended since the last time."""
        if self.position and (not self._path.exists() or self._path.stat().st_size < self.position):
            self.receipts, self._offsets, self.position = {}, {}, 0  # the store was overwritten
        for offset, end, receipt in _read(self._path, self.position):
            self.position = end
            if receipt:
                receipt.seals = {}
                self.receipts[receipt.batch], self._offsets[receipt.batch] = receipt, offset

    def append(self, receipt: Receipt) -> None:
        with self._path.open("ab") as file:
            # A line that a crash left unfinished must not run into this one.
            is_torn = file.tell() > self.position
            file.write(b"\n" * is_torn + json.dumps(asdict(receipt)).encode() + b"\n")
        self.refresh()

    def sealed(self, batch: Batch) -> Receipt:
        """The batch's receipt with its seals, or an empty one."""
        if batch not in self._offsets:
            return Receipt(batch, 0)
        return next(_read(self._path, self._offsets[batch]))[2] or Receipt(batch, 0)

    def audit(self, *, thorough: bool) -> Iterator[tuple[Batch, str]]:
        """Each finished batch's files that are no longer as they were written."""
        for offset, _, receipt in _read(self._path, 0):
            if receipt and self._offsets.get(receipt.batch) == offset:
                for name, seal in receipt.seals.items():
                    if fault := damage(self._store.path / name, seal, thorough=thorough):
                        yield receipt.batch, f"{name} {fault}"

    def withdraw_damaged(self, *, thorough: bool) -> list[str]:
        faults = list(self.audit(thorough=thorough))
        for batch in dict.fromkeys(batch for batch, _ in faults):
            self.append(Receipt(batch, 0))
        return [fault for _, fault in faults]

    def lacking(self, sweep: Sweep) -> Iterator[tuple[Batch, int]]:
        """Batches that are missing, short or hold failures, each with its number of replicates.

        Scenarios take turns, so that a partial store has some of each.
        """
        for number, first in enumerate(range(0, sweep.replicates, sweep.batch_size)):
            count = min(sweep.batch_size, sweep.replicates - first)
            for scenario in range(len(sweep.scenarios)):
                receipt = self.receipts.get(Batch(scenario, number))
                if receipt is None or receipt.done < count:
                    yield Batch(scenario, number), count

    def completed(self, sweep: Sweep) -> NDArray[np.bool_]:
        """By (scenario, replicate)."""
        done = np.zeros((len(sweep.scenarios), sweep.replicates), bool)
        for (scenario, number), receipt in self.receipts.items():
            if scenario < len(done):
                first = number * sweep.batch_size
                done[scenario, first : first + receipt.count] = True
                done[
                    scenario,
                    [f.replicate for f in receipt.failures if f.replicate < sweep.replicates],
                ] = False
        return done


def _read(path: Path, start: int) -> Iterator[tuple[int, int, Receipt | None]]:
    """Each whole line's start, end and receipt, which is None if the line is torn."""
    if not path.exists():
        return
    with path.open("rb") as file:
        file.seek(start)
        for line in file:
            if not line.endswith(b"\n"):
                return
            yield start, start + len(line), _parse(line)
            start += len(line)


def _parse(line: bytes) -> Receipt | None:
    try:
        receipt = Receipt(**json.loads(line))
    except (ValueError, TypeError):
        return None
    receipt.batch = Batch(*receipt.batch)
    receipt.failures = [Failure(*failure) for failure in receipt.failures]
    receipt.seals = {name: Seal(*seal) for name, seal in receipt.seals.items()}
    return receipt
