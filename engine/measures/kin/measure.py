"""The kin variables of one genealogy, and lists of chosen persons' kin."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from numpy.typing import NDArray

from engine.compiled import kernel
from engine.compiled.columns import by_reference
from engine.compiled.intrinsics import copy_record
from engine.measures.choice import Choice
from engine.measures.kin.calendar import calendar_of
from engine.measures.kin.census import Totals, count_kin
from engine.measures.kin.detail import Details, Egos, count_kin_in_detail
from engine.measures.kin.entries import MOST_CENSUSES, row_in, slot_in
from engine.measures.kin.itinerary import Itinerary
from engine.measures.kin.listing import list_kin
from engine.measures.kin.network import BLOCK, Network, network_of, with_room
from engine.measures.kin.sibships import members_of
from engine.measures.kin.types import Kin
from engine.measures.lexis import group_of_age, in_age_groups
from engine.measures.subject import SEXES, Subject
from engine.measures.variables import Coordinate, Coordinates, Measure, Ratio, Values, Variable
from engine.population import Genealogy
from engine.study import MAX_AGE


def _kin(subject: Subject) -> Values:
    """One pass serves all three measures. It gives only the subject's `rows`."""
    chosen = subject.choice.measures
    in_detail = KIN_NUMBERS.name in chosen or KIN_AGES.name in chosen or not subject.frame.by_period
    itinerary = Itinerary(by_sibship=not in_detail)
    either = itinerary.add_partners_and_children()
    wanted = np.array([*map(itinerary.add, subject.choice.kinds), either])
    heads = in_age_groups(subject.by_sex.heads[subject.rows], subject.age_groups)

    def sums_of(share: int) -> tuple[NDArray[np.float64], ...]:
        network = network_of(subject.genealogy, itinerary)  # which holds a thread's lists too
        return with_room(
            network, partial(_details if in_detail else _totals, subject, wanted, share)
        )

    if subject.threads == 1:
        sums = sums_of(0)
    else:  # all are whole numbers, so the order of adding does not matter
        with ThreadPoolExecutor(subject.threads) as pool:
            sums = tuple(
                map(np.add.reduce, zip(*pool.map(sums_of, range(subject.threads)), strict=True))
            )
    living, with_any, bereaved, *details = sums
    return {
        PERSONS.name: heads,
        "living": living[..., :-1],
        "with_any": with_any[..., :-1],
        "bereaved": bereaved[..., :-1],
        "without_family": heads - with_any[..., -1],
        **{
            name: own[..., :-1, :]
            for name, own in zip(("by_number", "by_age"), details, strict=False)
        },
    }


def _coordinates(choice: Choice, _: NDArray[np.int64]) -> Coordinates:
    return {
        "kin": Coordinate(np.array(choice.kin), "kind of relative"),
        "kin_number": Coordinate(np.arange(choice.top_class + 1), "living kin; the last is open"),
        "kin_age_group": Coordinate(choice.age_labels, "relative's age group", "years"),
    }


def _per_person(numerator: str) -> Ratio:
    return Ratio(numerator, PERSONS.name)


_BY_AGE = ("year", "age_group", "sex")
_BY_KIN = (*_BY_AGE, "kin")
PERSONS = Variable("persons_at_mid_year", _BY_AGE, "persons alive", "persons", is_auxiliary=True)
KIN = Measure(
    "kin",
    [
        Variable(
            "kin_count",
            _BY_KIN,
            "mean number of living kin",
            "kin per person",
            _per_person("living"),
        ),
        Variable(
            "kin_any",
            _BY_KIN,
            "share with one or more living kin",
            "share",
            _per_person("with_any"),
        ),
        Variable(
            "kin_loss",
            _BY_KIN,
            "share who lose one or more kin in the year",
            "share",
            _per_person("bereaved"),
        ),
        Variable(
            "kinless",
            _BY_AGE,
            "share with neither a living partner nor child",
            "share",
            _per_person("without_family"),
            kin=("partner_or_child",),
        ),
        PERSONS,
    ],
    _kin,
    _coordinates,
)
KIN_NUMBERS = Measure(
    "kin_distribution",
    [
        Variable(
            "kin_distribution",
            (*_BY_KIN, "kin_number"),
            "share by number of living kin",
            "share",
            _per_person("by_number"),
        ),
        PERSONS,
    ],
    _kin,
    _coordinates,
)
KIN_AGES = Measure(
    "kin_ages",
    [
        Variable(
            "kin_ages",
            (*_BY_KIN, "kin_age_group"),
            "living kin by their age",
            "kin per person",
            _per_person("by_age"),
        ),
        PERSONS,
    ],
    _kin,
    _coordinates,
)


def _totals(subject: Subject, wanted: NDArray[np.int64], share: int, network: Network) -> Totals:
    """Over one thread's share of the people."""
    years, lives = np.arange(subject.frame.years)[subject.rows], subject.lives
    totals = Totals(*np.zeros((3, len(years), len(subject.age_groups), len(SEXES), len(wanted))))
    for first in range(0, len(years), MOST_CENSUSES):
        window = slice(first, first + MOST_CENSUSES)
        calendar = calendar_of(subject.frame.start, years[window])
        members = members_of(subject.genealogy.people, lives, calendar)
        members = np.array_split(members, subject.threads)[share]
        part = Totals(*(table[window] for table in totals))
        count_kin(network, members, wanted, calendar, group_of_age(subject.age_groups), part)
    return totals


def _details(
    subject: Subject, wanted: NDArray[np.int64], share: int, network: Network
) -> tuple[NDArray[np.float64], ...]:
    frame, groups, choice = subject.frame, len(subject.age_groups), subject.choice
    shape = (frame.years, groups, len(SEXES), len(wanted))
    totals = Totals(*np.zeros((3, *shape)))
    details = Details(
        np.zeros((*shape, choice.top_class + 1)),
        np.zeros((*shape, groups if KIN_AGES.name in choice.measures else 0)),
    )
    censuses = frame.years if frame.by_period else MAX_AGE // 12
    lives = subject.lives.where(slice(share, None, subject.threads))
    egos = Egos.of(lives, subject.genealogy.people.birth, frame, censuses)
    by_census, age_group = np.zeros((2, censuses + 1), np.int64), group_of_age(subject.age_groups)
    count_kin_in_detail(network, egos, wanted, frame, age_group, totals, details, by_census)
    return tuple(table[subject.rows] for table in (*totals, *details))


def relatives(
    genealogy: Genealogy, persons: Sequence[int], kinds: Sequence[Kin]
) -> Iterator[tuple[str, NDArray[np.int64], NDArray[np.int64]]]:
    """A kind's name, persons' rows and their relatives' rows, in pieces.

    Relatives are living or dead, as rsocsim's retrieve_kin has them.
    """
    itinerary = Itinerary()
    wanted = [itinerary.add(kind) for kind in kinds]
    network = network_of(genealogy, itinerary, last_union_only=True)
    for first in range(0, len(persons), BLOCK):
        egos = np.array(persons[first : first + BLOCK], np.int64)
        network = with_room(network, partial(_listed, egos))
        for kind, step in zip(kinds, wanted, strict=True):
            entries = network.entries[slice(*network.bounds[step])]
            yield kind.name, egos[slot_in(entries)], row_in(entries)


def _listed(egos: NDArray[np.int64], network: Network) -> Network:
    _list_kin(network, egos)
    return network


@kernel
def _list_kin(columns: Network, egos: NDArray[np.int64]) -> None:
    network = by_reference(columns)
    list_kin(network, egos, 0)
    copy_record(columns.cursor, network.cursor)
