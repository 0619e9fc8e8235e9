"""Who is counted at which censuses, in an order that lets full siblings share lists of kin."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel
from engine.compiled.columns import by_reference
from engine.measures.kin.calendar import Calendar, census_after
from engine.measures.lexis import MID_YEAR
from engine.measures.spells import Spells
from engine.population import NOBODY, People

# A spell in the population. `cohort` is the year at whose census the person is aged 0.
MEMBER = np.dtype(
    [("person", "i4"), ("father", "i4"), ("cohort", "i2")]
    + [(name, "u1") for name in ("first", "stop", "sex", "starts_sibship")]
    + [(name, "u1") for name in ("is_newborn", "is_dying")]  # in the first year, and in the last
)


class _Sorting(NamedTuple):
    members: NDArray[Any]
    places: NDArray[np.int32]  # by mother + 1: where her next child goes


def members_of(people: People, lives: Spells, calendar: Calendar) -> NDArray[Any]:
    """The spells that span a census, in order of mother. Their state is the sex."""
    sorting = _Sorting(np.empty(len(lives.person), MEMBER), np.zeros(len(people.id) + 2, np.int32))
    return sorting.members[: _sort_by_mother(people, lives, calendar, sorting)]


@kernel
def _sort_by_mother(columns: People, spells: Spells, dates: Calendar, sorting: _Sorting) -> int:
    people, lives, calendar = by_reference(columns), by_reference(spells), by_reference(dates)
    members, places = sorting
    for row in range(len(lives.person)):
        is_seen = census_after(calendar, lives.start[row]) < census_after(calendar, lives.end[row])
        places[people.mother[lives.person[row]] + 2] += is_seen
    for mother in range(1, len(places)):
        places[mother] += places[mother - 1]
    count = places[-1]
    for row in range(len(lives.person)):
        first, stop = (
            census_after(calendar, lives.start[row]),
            census_after(calendar, lives.end[row]),
        )
        if first < stop:
            who = lives.person[row]
            member = members[places[people.mother[who] + 1]]
            places[people.mother[who] + 1] += 1
            member.person, member.first, member.stop = who, first, stop
            member.sex, member.starts_sibship = lives.state[row], _may_be_inbred(people, who)
            born, died = people.birth[who] - calendar.origin, people.death[who] - calendar.origin
            member.father, member.cohort = people.father[who], np.floor((born - MID_YEAR) / 12) + 1
            member.is_newborn = born > 12 * calendar.year[first] - 1
            member.is_dying = died < 12 * calendar.year[stop - 1] + 13
    for row in range(1, count):
        member, previous = members[row], members[row - 1]
        member.starts_sibship |= member.father != previous.father
        member.starts_sibship |= people.mother[member.person] != people.mother[previous.person]
    return int(count)


@inlined
def _may_be_inbred(people: People, who: int) -> bool:
    """True wherever one parent descends from the other, which makes siblings each other's uncles.

    Rows are in order of birth, so the elder is then no younger than both parents-in-law.
    """
    elder = min(people.mother[who], people.father[who])
    younger = max(people.mother[who], people.father[who], 0)
    return bool((elder != NOBODY) & (elder <= max(people.mother[younger], people.father[younger])))
