"""The kinds of kin, by rsocsim's names, and the qualifiers that narrow them."""

import re
from enum import IntEnum
from functools import cache
from typing import NamedTuple

from engine.inputs import InputError, suggest


class Relation(IntEnum):
    """In an order in which each can be listed from those before it."""

    PARENTS = 0
    GPARENTS = 1
    GGPARENTS = 2
    CHILDREN = 3
    GCHILDREN = 4
    GGCHILDREN = 5
    SIBLINGS = 6
    FULL_SIBLINGS = 7
    HALF_SIBLINGS = 8
    NIBLINGS = 9
    UNCLESAUNTS = 10
    FIRSTCOUSINS = 11
    GUNCLESAUNTS = 12
    # From here on, ties begin and end with unions.
    SPOUSE = 13
    PARTNER_OR_CHILD = 14
    PARENTSINLAW = 15
    SIBLINGSINLAW = 16


# Generations up from a person to the common ancestor, and down from there to the relative.
STEPS = {
    Relation.PARENTS: (1, 0),
    Relation.GPARENTS: (2, 0),
    Relation.GGPARENTS: (3, 0),
    Relation.CHILDREN: (0, 1),
    Relation.GCHILDREN: (0, 2),
    Relation.GGCHILDREN: (0, 3),
    Relation.SIBLINGS: (1, 1),
    Relation.FULL_SIBLINGS: (1, 1),
    Relation.HALF_SIBLINGS: (1, 1),
    Relation.NIBLINGS: (1, 2),
    Relation.UNCLESAUNTS: (2, 1),
    Relation.FIRSTCOUSINS: (2, 2),
    Relation.GUNCLESAUNTS: (3, 1),
    Relation.SPOUSE: (0, 0),
    Relation.PARTNER_OR_CHILD: (0, 1),
    Relation.PARENTSINLAW: (1, 0),
    Relation.SIBLINGSINLAW: (1, 1),
}
DEFAULT_KIN = (
    *("ggparents", "gparents", "parents", "siblings", "spouse", "children", "gchildren"),
    *("ggchildren", "unclesaunts", "gunclesaunts", "firstcousins", "niblings"),
    *("parentsinlaw", "siblingsinlaw"),
)
EITHER_SEX = -1

_NOT_MATRILINEAL = (Relation.FULL_SIBLINGS, Relation.HALF_SIBLINGS)


class Kin(NamedTuple):
    relation: Relation
    female: int = EITHER_SEX
    matrilineal: bool = False


@cache
def parse_kin(name: str) -> Kin:
    """Read a name of the form [matrilineal_][female_|male_]RELATION.

    >>> parse_kin("matrilineal_female_gparents")
    Kin(relation=<Relation.GPARENTS: 1>, female=1, matrilineal=True)
    """
    match = re.fullmatch(r"(matrilineal_)?(female_|male_)?(.*)", name, re.DOTALL)
    assert match is not None
    line, sex, word = match.groups()
    relations = {relation.name.lower(): relation for relation in Relation}
    if word not in relations:
        raise InputError(f"'{name}' is not a kind of kin. {suggest(word, relations)}")
    if line and (relations[word] >= Relation.SPOUSE or relations[word] in _NOT_MATRILINEAL):
        raise InputError(f"{word} cannot be traced through mothers only. Remove 'matrilineal_'.")
    return Kin(relations[word], int(sex == "female_") if sex else EITHER_SEX, bool(line))
