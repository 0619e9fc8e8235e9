"""Counts kin person by person and year by year.

This is slower than `census`, and yields what its sums cannot: the distribution of the number of
kin, the relatives' ages, and censuses on each person's own birthdays.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel
from engine.compiled.columns import by_reference
from engine.compiled.intrinsics import copy_record
from engine.measures.kin.census import Totals
from engine.measures.kin.entries import row_in
from engine.measures.kin.listing import list_kin
from engine.measures.kin.network import Network
from engine.measures.lexis import MID_YEAR, Frame
from engine.measures.spells import Spells


class Egos(NamedTuple):
    """Spells in the population."""

    person: NDArray[np.int64]
    first: NDArray[np.int64]  # census
    stop: NDArray[np.int64]
    cohort: NDArray[np.int64]  # the census at which the person is aged 0
    sex: NDArray[np.int64]

    @classmethod
    def of(cls, lives: Spells, births: NDArray[np.float64], frame: Frame, censuses: int) -> "Egos":
        birth = births[lives.person]
        origin = frame.start if frame.by_period else birth
        first, stop = (
            np.clip((time - origin - MID_YEAR) / 12 + 1, 0, censuses).astype(np.int64)
            for time in (lives.start, lives.end)
        )
        cohort = np.floor((birth - origin - MID_YEAR) / 12).astype(np.int64) + 1
        return cls(*(own[first < stop] for own in (lives.person, first, stop, cohort, lives.state)))


class _Ego(NamedTuple):
    person: int
    first: int
    stop: int
    origin: float  # the time at which the year of census 0 begins


class Details(NamedTuple):
    """Sums over people, by (year, age group, sex, kin) and then number, or the relative's age."""

    numbers: NDArray[np.float64]
    ages: NDArray[np.float64]  # with an empty last axis when it is not wanted


class _Place(NamedTuple):
    """Where an ego's figures go."""

    cohort: int
    sex: int
    by_period: bool
    age_group: NDArray[np.int64]


@kernel
def count_kin_in_detail(
    columns: Network,
    egos: Egos,
    wanted: NDArray[np.int64],
    frame: Frame,
    age_group: NDArray[np.int64],
    totals: Totals,
    details: Details,
    by_census: NDArray[np.int64],
) -> None:
    """`by_census` is room for two rows of as many censuses as anybody lives through, plus one."""
    network = by_reference(columns)
    changes, lost = by_census[0], by_census[1]
    for row in range(len(egos.person)):
        person = egos.person[row]
        origin = frame.start if frame.by_period else network.birth[person]
        ego = _Ego(person, egos.first[row], egos.stop[row], origin)
        place = _Place(egos.cohort[row], egos.sex[row], frame.by_period, age_group)
        list_kin(network, egos.person[row : row + 1], 0)
        for kind in range(len(wanted)):
            for census in range(ego.first, ego.stop):
                changes[census] = lost[census] = 0
            step = wanted[kind]
            is_tied = network.steps[step].is_tied != 0
            for position in range(network.bounds[step, 0], network.bounds[step, 1]):
                relative = row_in(network.entries[position])
                first, stop = _shared_censuses(network, ego, position, is_tied)
                changes[first] += 1
                changes[stop] -= 1
                year = (network.death[relative] - origin) / 12
                if ego.first <= year < ego.stop and _is_loss(network, ego, position, is_tied):
                    lost[int(year)] = 1
                if details.ages.shape[4]:
                    cohort = math.floor((network.birth[relative] - origin - MID_YEAR) / 12) + 1
                    _add_ages(details.ages, place, kind, cohort, first, stop)
            _add_ego(totals, details, ego, place, kind, by_census)
    copy_record(columns.cursor, network.cursor)


@inlined
def _census_within(ego: _Ego, time: float) -> int:
    """The first census after the time, held within the ego's own."""
    census = (time - ego.origin - MID_YEAR) / 12 + 1
    # Spelt out, because min and max take time to look for NaN.
    census = census if census > ego.first else ego.first
    return int(census if census < ego.stop else ego.stop)


@inlined
def _is_loss(network: Network, ego: _Ego, position: int, by_union: bool) -> bool:
    """Whether the relative dies while the ego lives and the tie between them holds."""
    death = network.death[row_in(network.entries[position])]
    is_shared = (network.birth[ego.person] <= death) & (death <= network.death[ego.person])
    if by_union:
        is_shared &= (network.since[position] <= death) & (death <= network.until[position])
    return bool(is_shared)


@inlined
def _shared_censuses(network: Network, ego: _Ego, position: int, by_union: bool) -> tuple[int, int]:
    relative = row_in(network.entries[position])
    since, until = network.birth[relative], network.death[relative]
    if by_union:
        since, until = max(since, network.since[position]), min(until, network.until[position])
    return _census_within(ego, since), _census_within(ego, max(since, until))


@inlined
def _group_of(place: _Place, age: int) -> int:
    return int(place.age_group[min(age, len(place.age_group) - 1)])


@inlined
def _add_ages(
    ages: NDArray[np.float64], place: _Place, kind: int, cohort: int, first: int, stop: int
) -> None:
    for census in range(first, stop):
        own, theirs = _group_of(place, census - place.cohort), _group_of(place, census - cohort)
        if own >= 0 and theirs >= 0:
            ages[census * place.by_period, own, place.sex, kind, theirs] += 1


@inlined
def _add_ego(
    totals: Totals,
    details: Details,
    ego: _Ego,
    place: _Place,
    kind: int,
    by_census: NDArray[np.int64],
) -> None:
    living, sex, top_class = 0, place.sex, details.numbers.shape[4] - 1
    for census in range(ego.first, ego.stop):
        living += by_census[0, census]
        year, group = census * place.by_period, _group_of(place, census - place.cohort)
        if group >= 0:
            totals.living[year, group, sex, kind] += living
            totals.with_any[year, group, sex, kind] += living > 0
            totals.bereaved[year, group, sex, kind] += by_census[1, census]
            details.numbers[year, group, sex, kind, min(living, top_class)] += 1
