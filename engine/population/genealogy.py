"""Everybody who ever lived, their unions and their moves between groups, as columns.

Time runs in months, and SOCSIM's month m covers [m, m + 1). A child is exposed to the whole of
its first month's risks, so a birth in that month stands at m and any other event at m + 0.5.
What has not happened stands at infinity. Links between people are row numbers.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from engine.compiled import kernel

NOBODY = -1
MID_MONTH = 0.5


class Status(IntEnum):
    SINGLE = 1
    DIVORCED = 2
    WIDOWED = 3
    MARRIED = 4
    COHABITING = 5


class Ending(IntEnum):
    """Why a union ended, in SOCSIM's codes."""

    DIVORCE = 2
    DEATH = 3
    SEPARATION = 4
    MARRIAGE = 5
    COHABITANT_DIED = 6
    IN_FORCE = 16


class People(NamedTuple):
    """In order of birth. `group` and `status` are the last that each person had."""

    id: NDArray[np.int64]
    female: NDArray[np.bool_]
    birth: NDArray[np.float64]
    death: NDArray[np.float64]
    mother: NDArray[np.int32]
    father: NDArray[np.int32]
    group: NDArray[np.uint8]
    status: NDArray[np.uint8]
    fmult: NDArray[np.float32]


class Unions(NamedTuple):
    """Marriages and cohabitations, in order of their start."""

    id: NDArray[np.int64]
    wife: NDArray[np.int32]
    husband: NDArray[np.int32]
    start: NDArray[np.float64]
    end: NDArray[np.float64]
    ending: NDArray[np.uint8]
    cohabiting: NDArray[np.bool_]

    @classmethod
    def empty(cls, count: int = 0) -> Self:
        dtypes = ("i8", "i4", "i4", "f8", "f8", "u1", "?")
        return cls(*(np.empty(count, dtype) for dtype in dtypes))


class Moves(NamedTuple):
    """Transitions between groups, in order of time."""

    person: NDArray[np.int32]
    time: NDArray[np.float64]
    origin: NDArray[np.uint8]
    destination: NDArray[np.uint8]

    @classmethod
    def empty(cls, count: int = 0) -> Self:
        return cls(*(np.empty(count, dtype) for dtype in ("i4", "f8", "u1", "u1")))


@dataclass(frozen=True, eq=False)
class Genealogy:
    """A population with its whole history, simulated over the months [start, end)."""

    people: People
    start: int
    end: int
    unions: Unions = field(default_factory=Unions.empty)
    moves: Moves = field(default_factory=Moves.empty)
    extra: NDArray[np.float64] | None = None  # SOCSIM's .opox columns, a row a person
    founder_statuses: NDArray[np.uint8] | None = None  # the founders' own `first_statuses`

    def __len__(self) -> int:
        return len(self.people.id)

    @property
    def alive(self) -> NDArray[np.bool_]:
        """Who is alive at the end."""
        return np.asarray(self.people.death >= self.end)

    @cached_property
    def first_statuses(self) -> NDArray[np.uint8]:
        """Before any union on record. A founder may arrive divorced or widowed without one."""
        first = np.where(
            self.people.status >= Status.MARRIED, np.uint8(Status.SINGLE), self.people.status
        )
        for spouse in (self.unions.wife, self.unions.husband):
            first[spouse[~self.unions.cohabiting]] = Status.SINGLE
        if self.founder_statuses is not None:
            first[: len(self.founder_statuses)] = self.founder_statuses
        return first

    def children_ever_born(self) -> NDArray[np.int64]:
        parents = np.concatenate([self.people.mother, self.people.father])
        return np.bincount(parents[parents != NOBODY], minlength=len(self))


def founders(birth: ArrayLike, female: ArrayLike, start: int, group: ArrayLike = 1) -> Genealogy:
    """Single people with no recorded kin, about to be simulated from the month `start`."""
    order = np.argsort(birth, kind="stable")
    count = len(order)
    people = People(
        id=np.arange(1, count + 1),
        female=np.asarray(female, np.bool_)[order],
        birth=np.asarray(birth, np.float64)[order],
        death=np.full(count, np.inf),
        mother=np.full(count, NOBODY, np.int32),
        father=np.full(count, NOBODY, np.int32),
        group=np.broadcast_to(group, count).astype(np.uint8)[order],
        status=np.full(count, Status.SINGLE, np.uint8),
        fmult=np.zeros(count, np.float32),
    )
    return Genealogy(people, start, start)


def latest_and_previous(owner: NDArray[Any], owners: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """For rows in order of time: each owner's latest row, and each row's previous one.

    >>> latest_and_previous(np.array([1, NOBODY, 1]), owners=2)
    (array([-1,  2]), array([-1, -1,  0]))
    """
    latest, previous = np.full(owners, NOBODY), np.full(len(owner), NOBODY)
    _chain(np.ascontiguousarray(owner, np.int32), latest, previous)
    return latest, previous


@kernel
def _chain(
    owner: NDArray[np.int32], latest: NDArray[np.int64], previous: NDArray[np.int64]
) -> None:
    for row in range(len(owner)):
        if owner[row] != NOBODY:
            previous[row], latest[owner[row]] = latest[owner[row]], row
