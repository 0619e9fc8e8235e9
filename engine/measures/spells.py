"""Stretches of people's lives, and the group that people were in at any time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import kernel
from engine.population import Genealogy


class Spells(NamedTuple):
    """Each row: a person, from `start` to `end`, in some state."""

    person: NDArray[Any]
    start: NDArray[np.float64]
    end: NDArray[np.float64]
    state: NDArray[Any]

    def where(self, kept: NDArray[Any] | slice) -> "Spells":
        return Spells(*(column[kept] for column in self))


def lives(genealogy: Genealogy) -> Spells:
    people, count = genealogy.people, len(genealogy)
    return Spells(np.arange(count), people.birth, people.death, np.zeros(count, int))


def changing(genealogy: Genealogy, first: Any, person: Any, time: Any, state: Any) -> Spells:
    """Lives cut at each change of state. A person's changes must be in order of time."""
    people, count = genealogy.people, len(genealogy)
    spells = Spells(
        np.concatenate([np.arange(count), person]),
        np.concatenate([people.birth, time]),
        np.empty(count + len(person)),
        np.concatenate([first, state], dtype=np.int64),
    )
    _close_spells(spells, people.death.copy())
    return spells


@kernel
def _close_spells(spells: Spells, next_change: NDArray[np.float64]) -> None:
    for row in range(len(spells.person) - 1, -1, -1):
        person = spells.person[row]
        spells.end[row] = next_change[person]
        next_change[person] = min(next_change[person], spells.start[row])


def group_spells(genealogy: Genealogy) -> Spells:
    moves, first = genealogy.moves, genealogy.people.group.copy()
    movers, first_move = np.unique(moves.person, return_index=True)
    first[movers] = moves.origin[first_move]
    return changing(genealogy, first, moves.person, moves.time, moves.destination)


class Membership:
    """When each person belongs to one part of the population, or to the whole of it."""

    def __init__(self, spells: Spells | None = None) -> None:
        self._spells = None if spells is None else spells.where(np.argsort(spells.person))

    def clip(self, spells: Spells) -> Spells:
        if self._spells is None:
            return spells
        theirs, own = self._pairs(spells.person)
        start = np.maximum(spells.start[theirs], own.start)
        end = np.minimum(spells.end[theirs], own.end)
        return Spells(own.person, start, end, spells.state[theirs]).where(start < end)

    def only_members(self, person: NDArray[Any], time: NDArray[np.float64]) -> NDArray[np.float64]:
        """The times of events, infinite where the person is no member.

        A move in the month of an event comes after it, as it does in the simulation.
        """
        if self._spells is None:
            return time
        theirs, own = self._pairs(person)
        held = theirs[(own.start < time[theirs]) & (time[theirs] <= own.end)]
        kept = np.full(len(time), np.inf)
        kept[held] = time[held]
        return kept

    def _pairs(self, person: NDArray[Any]) -> tuple[NDArray[Any], Spells]:
        """Each position in `person`, once for each of that person's spells of membership."""
        assert self._spells is not None
        first = np.searchsorted(self._spells.person, person)
        counts = np.searchsorted(self._spells.person, person, side="right") - first
        theirs = np.repeat(np.arange(len(person)), counts)
        offsets = np.arange(len(theirs)) - np.repeat(np.cumsum(counts) - counts, counts)
        return theirs, self._spells.where(first[theirs] + offsets)
