"""Spares solving birth hazards again, while a study's births repeat those of the study before it.

A sweep that draws its rates compiles a study for each replicate. Many draws change only deaths, or
only the later years.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.study.exact import Calibrator
from engine.study.hazards import Hazards, Stretch, hazards_of
from engine.study.progression import FamilyCalibrator
from engine.study.rates import Event, RateClass
from engine.study.settings import MAX_AGE

Solver = Calibrator | FamilyCalibrator


class _Added(NamedTuple):
    """The rows that a solver adds to a stretch's table."""

    ends: list[int]  # of each of the years that they serve
    rows: NDArray[np.float64]  # without the ages at which all are 0
    row_of: Mapping[RateClass, int]


@dataclass
class Solved:
    """What a solver was asked for each stretch of a study, and what it found."""

    founder_parities: NDArray[np.float64]
    checkpoint: tuple[int, Solver] | None = None  # the solver, after so many stretches
    questions: list[Any] = field(default_factory=list)
    answers: list[list[_Added]] = field(default_factory=list)


class Recalling:
    """Gives exactly what its solver would. `earlier` is from a solver with the same premises."""

    def __init__(self, solver: Solver, groups: int, earlier: Solved | None) -> None:
        self._solver, self._groups, self._earlier = solver, groups, earlier
        self._skipped: list[Stretch] = []
        self.solved = Solved(solver.founder_parities)
        if earlier:
            self.solved = Solved(earlier.founder_parities, earlier.checkpoint)

    def repeat(self, stretch: Stretch) -> list[_Added]:
        """For a stretch whose births are known to be those of the earlier study."""
        assert self._earlier is not None
        position = len(self._skipped)
        self._skipped.append(stretch)
        self.solved.questions.append(self._earlier.questions[position])
        self.solved.answers.append(self._earlier.answers[position])
        return self.solved.answers[-1]

    def deliver(self, target: Hazards, stretch: Stretch) -> list[tuple[int, Hazards]]:
        question, position = _question(target, stretch), len(self._skipped)
        if self._earlier:
            if self._earlier.questions[position : position + 1] == [question]:
                return _with_rows(target, self.repeat(stretch))
            self._catch_up()
        delivered = list(self._solver.deliver(target, stretch))
        self.solved.founder_parities = self._solver.founder_parities
        self.solved.questions.append(question)
        self.solved.answers.append(_added_rows(target, delivered))
        return delivered

    def _catch_up(self) -> None:
        """Take the solver through the skipped stretches, and keep it there for the next study."""
        done, solved, self._earlier = 0, self.solved, None
        if solved.checkpoint and solved.checkpoint[0] <= len(self._skipped):
            done, self._solver = deepcopy(solved.checkpoint)
        else:
            solved.checkpoint = None
        for stretch in self._skipped[done:]:
            list(self._solver.deliver(hazards_of(stretch, self._groups, adjusted=False), stretch))
        if done < len(self._skipped):
            solved.checkpoint = len(self._skipped), deepcopy(self._solver)


def _question(target: Hazards, stretch: Stretch) -> tuple[Any, ...]:
    """All that a solver reads of a stretch."""
    births = {row for people, row in target.row_of.items() if people.event is Event.BIRTH}
    rates = [target.table[row].tobytes() for row in sorted(births)]
    return stretch.for_births, target.row_of, len(target.table), rates


def _added_rows(target: Hazards, delivered: list[tuple[int, Hazards]]) -> list[_Added]:
    added: dict[Hazards, _Added] = {}
    for end, own in delivered:
        if own not in added:
            rows = own.table[len(target.table) :]
            ages = np.flatnonzero(rows.any(axis=0)).max(initial=0) + 1
            added[own] = _Added([], rows[:, :ages].copy(), own.row_of)
        added[own].ends.append(end)
    return list(added.values())


def _with_rows(target: Hazards, answer: list[_Added]) -> list[tuple[int, Hazards]]:
    delivered = []
    for ends, rows, row_of in answer:
        table = np.zeros((len(target.table) + len(rows), MAX_AGE))
        table[: len(target.table)], table[len(target.table) :, : rows.shape[1]] = target.table, rows
        hazards = Hazards(table, row_of)
        delivered += [(end, hazards) for end in ends]
    return delivered
