"""Stretches of people's lives, and the group that people were in at any time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.population import NOBODY, Genealogy, latest_and_previous


class Spells(NamedTuple):
    """Each row: a person, from `start` to `end`, in some state."""

    person: NDArray[Any]
    start: NDArray[np.float64]
    end: NDArray[np.float64]
    state: NDArray[Any]

    def where(self, kept: NDArray[Any]) -> "Spells":
        return Spells(*(column[kept] for column in self))


def lives(genealogy: Genealogy) -> Spells:
    people, count = genealogy.people, len(genealogy)
    return Spells(np.arange(count), people.birth, people.death, np.zeros(count, int))


def changing(genealogy: Genealogy, first: Any, person: Any, time: Any, state: Any) -> Spells:
    """Lives cut at each change of state. A person's changes must be in order of time."""
    people = genealogy.people
    previous = latest_and_previous(person, len(genealogy))[1]
    is_first = previous == NOBODY
    first_end, end = people.death.copy(), people.death[person]
    first_end[person[is_first]] = time[is_first]
    end[previous[~is_first]] = time[~is_first]
    return Spells(
        np.concatenate([np.arange(len(genealogy)), person]),
        np.concatenate([people.birth, time]),
        np.concatenate([first_end, end]),
        np.concatenate([first, state]).astype(int),
    )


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
