"""Turns kinds of kin into steps, each of which makes one list of people from earlier lists.

Paths that begin alike share their first lists: cousins are made from the list of aunts and uncles.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.measures.kin.types import DOWN, PARTNER, RELATIONS, UP, Kin, Relation

# What a step does. Compiled code compares plain integers.
SELVES = 0
PARENTS = 1
CHILDREN = 2  # `detail` has a bit for each place in the person's own line that is struck out
OF_SEX = 3  # `detail` is 1 for women
SHARING = 4  # `detail` is the number of parents shared with the person
WITHOUT = 5
MERGED = 6
JOINED = 7  # two adjacent lists, taken as one without copying
TIED_PARTNERS = 8
TIED_PARENTS = 9
TIED_CHILDREN = 10
SPOUSES = 11
PARENTS_IN_LAW = 12
SIBLINGS_IN_LAW = 13
SIBSHIPS = 14  # one person for each set of full siblings, to list the kin that they share

# The default in-laws have faster code of their own.
_SHORTCUTS = {
    RELATIONS["spouse"].path: SPOUSES,
    RELATIONS["parentsinlaw"].path: PARENTS_IN_LAW,
    RELATIONS["siblingsinlaw"].path: SIBLINGS_IN_LAW,
}
_IS_FEMALE = {"mother": 1, "daughter": 1, "female": 1, "father": 0, "son": 0, "male": 0}
_FIRST_STEP = {"maternal": "mother", "paternal": "father"}


class Step(NamedTuple):
    operation: int
    source: int = 0  # the position of an earlier step
    other: int = 0
    detail: int = 0
    is_tied: bool = False  # whether each entry holds only from `since` to `until`


STEP = np.dtype([(name, "i8") for name in Step._fields])


class Itinerary:
    """Collects steps. Each method returns the position of the step that makes the list asked for.

    >>> from engine.measures.kin.types import parse_kin
    >>> itinerary = Itinerary()
    >>> [itinerary.add(parse_kin(name)) for name in ("niblings", "parents", "siblings")]
    [3, 1, 2]
    """

    def __init__(self, *, by_sibship: bool = False) -> None:
        self._steps, self._by_sibship = [Step(SELVES)], by_sibship

    @property
    def steps(self) -> NDArray[Any]:
        return np.array([tuple(step) for step in self._steps], STEP)

    @property
    def line_length(self) -> int:
        """How many places of each person's line are needed: the person, the parents, and so on."""
        return max([3, *(s.detail.bit_length() for s in self._steps if s.operation == CHILDREN)])

    @property
    def needs_hosts(self) -> bool:
        return any(step.operation in _SHORTCUTS.values() for step in self._steps)

    def add(self, kin: Kin) -> int:
        relation = kin.relation
        start = self._step(Step(SIBSHIPS)) if self._by_sibship and _is_shared(relation) else 0
        found = self._reached(relation, kin.line, start)
        if relation.without:
            excluded = self._reached(Relation(relation.without, ""), "", start)
            found = self._filter(WITHOUT, found, other=excluded)
        if relation.shared_parents:
            found = self._filter(SHARING, found, detail=relation.shared_parents)
        return self.of_sex(found, kin.sex)

    def add_partners_and_children(self) -> int:
        """The first thing to add, if at all. This costs no copy, but may list somebody twice."""
        children, partners = self._follow(["down"], ""), self._follow([PARTNER], "")
        assert (children, partners) == (1, 2)
        return self._step(Step(JOINED, children, partners, is_tied=True))

    def merged(self, lists: Sequence[int]) -> int:
        """One list, on which nobody stands twice at the same time."""
        # Lists without spells merge faster, so they go first.
        found, *others = sorted(set(lists), key=lambda own: (self._steps[own].is_tied, own))
        for other in others:
            found = self._step(Step(MERGED, found, other, is_tied=self._steps[other].is_tied))
        return found

    def _reached(self, relation: Relation, line: str, start: int) -> int:
        if relation.path in _SHORTCUTS:
            return self._step(Step(_SHORTCUTS[relation.path], is_tied=True))
        return self.merged([self._follow(path, line, start) for path in relation.paths])

    def _follow(self, path: Sequence[str], line: str, start: int = 0) -> int:
        found, up, down = start, 0, 0
        for word in path:
            if word == PARTNER:
                operation = TIED_PARTNERS if found else SPOUSES
                found = self._step(Step(operation, found, is_tied=True))
            elif self._steps[found].is_tied:
                operation = TIED_PARENTS if word in UP else TIED_CHILDREN
                found = self.of_sex(self._step(Step(operation, found, is_tied=True)), word)
            elif word in DOWN:
                down += 1
                found = self.of_sex(found, "female" if line == "matrilineal" else "")
                step = Step(CHILDREN, found, detail=_struck(up, down, line))
                found = self.of_sex(self._step(step), word)
            else:
                up += 1
                if line == "matrilineal":
                    word = "mother"
                elif line and up == 1:
                    word = _FIRST_STEP[line]
                found = self.of_sex(self._step(Step(PARENTS, found)), word)
        return found

    def of_sex(self, source: int, word: str) -> int:
        if word not in _IS_FEMALE:
            return source
        return self._filter(OF_SEX, source, detail=_IS_FEMALE[word])

    def _filter(self, operation: int, source: int, other: int = 0, detail: int = 0) -> int:
        return self._step(Step(operation, source, other, detail, self._steps[source].is_tied))

    def _step(self, step: Step) -> int:
        if step not in self._steps:
            self._steps.append(step)
        return self._steps.index(step)


def _is_shared(relation: Relation) -> bool:
    """Whether full siblings have the same such kin, unless one parent descends from the other."""
    if relation.without or any(PARTNER in path for path in relation.paths):
        return False
    ups = [sum(word in UP for word in path) for path in relation.paths]
    downs = [sum(word in DOWN for word in path) for path in relation.paths]
    return all(down == 0 or (up > 1 and down <= up) for up, down in zip(ups, downs, strict=True))


def _struck(up: int, down: int, line: str) -> int:
    """The places in a person's line that a step down may reach, and must leave out.

    The person has place 0, and the mother and father of place n have places 2n + 1 and 2n + 2.
    The first step down leaves the line of descent, so an ancestor is never an aunt or uncle.
    Steps below the person's own generation could lead back to the person.
    """
    if down > 1:
        return int(0 < up < down)
    if line == "matrilineal":
        return sum(1 << ((1 << generation) - 1) for generation in range(up))
    return (1 << ((1 << up) - 1)) - 1
