"""Counts kin person by person and year by year.

This is slower than `census`, and yields what bit masks cannot: the distribution of the number of
kin, the relatives' ages, and censuses on each person's own birthdays.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel
from engine.compiled.columns import by_reference
from engine.compiled.intrinsics import copy_record
from engine.measures.kin.census import Egos, Totals, Wanted
from engine.measures.kin.listing import SPOUSE, Network, list_kin
from engine.measures.lexis import MID_YEAR, Frame

NUMBER_CLASSES = 11  # the last is open


class Details(NamedTuple):
    """Sums over people, by (year, age group, sex, kin) and then number, or the relative's age."""

    numbers: NDArray[np.float64]
    ages: NDArray[np.float64]  # with an empty last axis when it is not wanted


class _Ego(NamedTuple):
    person: int
    origin: float
    first: int
    stop: int
    cohort: int
    sex: int
    by_period: bool


@kernel
def count_kin_in_detail(
    columns: Network,
    egos: Egos,
    wanted: Wanted,
    frame: Frame,
    age_group: NDArray[np.int64],
    totals: Totals,
    details: Details,
    by_census: NDArray[np.int64],
) -> None:
    """`by_census` is room for two rows of as many censuses as anybody lives through."""
    network = by_reference(columns)
    living, lost = by_census[0], by_census[1]
    for row in range(len(egos.person)):
        person = egos.person[row]
        origin = frame.start if frame.by_period else network.birth[person]
        ego = _Ego(
            person,
            origin,
            egos.first[row],
            egos.stop[row],
            egos.cohort[row],
            egos.sex[row],
            frame.by_period,
        )
        list_kin(network, person)
        for kind in range(len(wanted.relation)):
            for census in range(ego.first, ego.stop):
                living[census] = lost[census] = 0
            relation = wanted.relation[kind]
            for position in range(network.bounds[relation], network.bounds[relation + 1]):
                female = network.nodes[network.relatives[position]].female
                if wanted.female[kind] < 0 or wanted.female[kind] == female:
                    first, stop, loss = _shared_life(network, ego, relation, position)
                    for census in range(first, stop):
                        living[census] += 1
                    if ego.first <= loss < ego.stop:
                        lost[loss] = 1
                    if details.ages.shape[4]:
                        born = network.birth[network.relatives[position]]
                        _add_ages(details.ages, ego, kind, born, first, stop, age_group)
            _add_ego(totals, details, ego, kind, by_census, age_group)
    copy_record(columns.cursor, network.cursor)


@inlined
def _census_after(ego: _Ego, time: float) -> int:
    return int(min(max((time - ego.origin - MID_YEAR) / 12 + 1, ego.first), ego.stop))


@inlined
def _shared_life(network: Network, ego: _Ego, relation: int, position: int) -> tuple[int, int, int]:
    """The censuses at which ego has this living relative, and the year of losing them, or -1."""
    relative = network.relatives[position]
    since, until = network.birth[ego.person], network.death[ego.person]
    if relation >= SPOUSE:
        since, until = max(since, network.since[position]), min(until, network.until[position])
    death = network.death[relative]
    is_lost = since <= death <= until and death < np.inf
    return (
        _census_after(ego, max(since, network.birth[relative])),
        _census_after(ego, min(until, death)),
        math.floor((death - ego.origin) / 12) if is_lost else -1,
    )


@inlined
def _group_of(age_group: NDArray[np.int64], age: int) -> int:
    return int(age_group[min(age, len(age_group) - 1)])


@inlined
def _add_ages(
    ages: NDArray[np.float64],
    ego: _Ego,
    kind: int,
    born: float,
    first: int,
    stop: int,
    age_group: NDArray[np.int64],
) -> None:
    cohort = math.floor((born - ego.origin - MID_YEAR) / 12) + 1
    for census in range(first, stop):
        own, theirs = (
            _group_of(age_group, census - ego.cohort),
            _group_of(age_group, census - cohort),
        )
        if own >= 0 and theirs >= 0:
            ages[census * ego.by_period, own, ego.sex, kind, theirs] += 1


@inlined
def _add_ego(
    totals: Totals,
    details: Details,
    ego: _Ego,
    kind: int,
    by_census: NDArray[np.int64],
    age_group: NDArray[np.int64],
) -> None:
    for census in range(ego.first, ego.stop):
        year, group = census * ego.by_period, _group_of(age_group, census - ego.cohort)
        if group >= 0:
            living = by_census[0, census]
            totals.living[year, group, ego.sex, kind] += living
            totals.with_any[year, group, ego.sex, kind] += living > 0
            totals.bereaved[year, group, ego.sex, kind] += by_census[1, census]
            details.numbers[year, group, ego.sex, kind, min(living, NUMBER_CLASSES - 1)] += 1
