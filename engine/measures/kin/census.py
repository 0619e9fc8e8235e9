"""Counts living and lost kin at every mid-year census, without looping over the years.

A relative's life is an interval of censuses. Counts are a difference array, and "has any" and
"lost any" are ORs of bit masks with a bit a year. People who share a year of birth and a sex
share their cell in every year, so they are summed first and spread over the table once.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel, routine
from engine.compiled.columns import by_reference
from engine.compiled.intrinsics import copy_record, prefetch
from engine.measures.kin.listing import SPOUSE, list_kin
from engine.measures.kin.network import Network
from engine.measures.lexis import MID_YEAR

WINDOW = 128  # years counted in one pass: two words of bits
NO_LOSS = WINDOW
_WORDS = 4  # for each kind of kin: two of "has any", two of "lost any"
_BYTE_FULL = 255
_LOW_BITS = np.uint64(0x0101010101010101)


def _words(masks: list[int]) -> NDArray[np.uint64]:
    return np.array(
        [[mask >> shift & (2**64 - 1) for shift in (0, 64)] for mask in masks], np.uint64
    )


_BELOW = _words([(1 << census) - 1 for census in range(WINDOW + 1)])
_ONLY = _words([1 << census for census in range(WINDOW + 1)])


class Egos(NamedTuple):
    """Spells in the population, sorted so that those of one cohort and sex are adjacent."""

    person: NDArray[np.int64]
    first: NDArray[np.int64]  # census
    stop: NDArray[np.int64]
    cohort: NDArray[np.int64]  # the census at which the person is aged 0
    sex: NDArray[np.int64]


class Ego(NamedTuple):
    person: int
    first: int
    stop: int
    origin: float  # the time at which the year of census 0 begins


class Wanted(NamedTuple):
    relation: NDArray[np.int64]
    female: NDArray[np.int64]


class Totals(NamedTuple):
    """Sums over people, by (year, age group, sex, kin)."""

    living: NDArray[np.float64]
    with_any: NDArray[np.float64]
    bereaved: NDArray[np.float64]


class _Cell(NamedTuple):
    changes: NDArray[np.int32]  # (kin, census)
    masks: NDArray[np.uint64]  # one person's, by kin and word
    bytes: NDArray[np.uint64]  # (bit within a byte, mask): eight counters to a word
    below: NDArray[np.uint64]  # (census, word): the bits of all earlier censuses
    only: NDArray[np.uint64]  # (census, word): its own bit


def census_after(elapsed: NDArray[np.float64], years: int) -> NDArray[np.int64]:
    """The first of the censuses after each time, or `years` if none is."""
    return np.asarray(np.clip((elapsed - MID_YEAR) / 12 + 1, 0, years), np.int64)


def count_kin(
    network: Network,
    egos: Egos,
    wanted: Wanted,
    origin: float,
    age_group: NDArray[np.int64],
    totals: Totals,
) -> None:
    """Add to `totals`, which covers at most WINDOW years from the time `origin`."""
    kinds = len(wanted.relation)
    cell = _Cell(
        np.zeros((kinds, WINDOW + 1), np.int32),
        np.zeros(kinds * _WORDS, np.uint64),
        np.zeros((8, kinds * _WORDS), np.uint64),
        _BELOW,
        _ONLY,
    )
    _count_kin(network, egos, wanted, float(origin), age_group, totals, cell)


@kernel
def _count_kin(
    columns: Network,
    egos: Egos,
    wanted: Wanted,
    origin: float,
    age_group: NDArray[np.int64],
    totals: Totals,
    cell_columns: _Cell,
) -> None:
    network, cell = by_reference(columns), by_reference(cell_columns)
    _place_lives(network, origin)
    pending, count = 0, len(egos.person)
    for row in range(count):
        ego = Ego(egos.person[row], egos.first[row], egos.stop[row], origin)
        upcoming = min(row + 1, count - 1)
        _prefetch_family(network, egos.person[upcoming])
        list_kin(network, ego.person)
        for kind in range(len(wanted.relation)):
            relation, female = wanted.relation[kind], wanted.female[kind]
            # Most lists are plain, and get a loop of their own without the rarer tests.
            if relation < SPOUSE and female < 0:
                _tally(network, cell, ego, kind, relation, -1, False)
            else:
                _tally(network, cell, ego, kind, relation, female, relation >= SPOUSE)
        _add_masks(cell)
        pending += 1
        cohort, sex = egos.cohort[row], egos.sex[row]
        is_last = upcoming == row or egos.cohort[upcoming] != cohort or egos.sex[upcoming] != sex
        if is_last or pending == _BYTE_FULL:
            _spread(cell, totals, cohort, sex, age_group)
            pending = 0
    copy_record(columns.cursor, network.cursor)


@inlined
def _prefetch_family(network: Network, who: int) -> None:
    node = network.nodes[who]
    prefetch(network.nodes[max(node.mother, 0)])
    prefetch(network.nodes[max(node.father, 0)])


@inlined
def census_within(ego: Ego, time: float) -> int:
    """The first census after the time, held within the ego's own."""
    return int(min(max((time - ego.origin - MID_YEAR) / 12 + 1, ego.first), ego.stop))


@inlined
def is_loss(network: Network, ego: Ego, position: int, by_union: bool) -> bool:
    """Whether the relative dies while the ego lives and the tie between them holds."""
    death = network.death[network.relatives[position]]
    is_shared = (network.birth[ego.person] <= death) & (death <= network.death[ego.person])
    if by_union:
        is_shared &= (network.since[position] <= death) & (death <= network.until[position])
    return bool(is_shared)


@inlined
def _place_lives(network: Network, origin: float) -> None:
    window = Ego(0, 0, WINDOW, origin)
    for who in range(len(network.nodes)):
        node, year = network.nodes[who], (network.death[who] - origin) / 12
        node.first = census_within(window, network.birth[who])
        node.stop = census_within(window, network.death[who])
        node.loss = math.floor(year) if 0 <= year < WINDOW else NO_LOSS


@inlined
def _tally(
    network: Network, cell: _Cell, ego: Ego, kind: int, relation: int, female: int, by_union: bool
) -> None:
    any_low = any_high = loss_low = loss_high = np.uint64(0)
    for position in range(network.bounds[relation], network.bounds[relation + 1]):
        node = network.nodes[network.relatives[position]]
        first, stop, loss = max(node.first, ego.first), min(node.stop, ego.stop), node.loss + 0
        if by_union:
            since = census_within(ego, network.since[position])
            until = census_within(ego, network.until[position])
            first, stop = max(first, since), min(stop, until)
        else:
            since, until = ego.first, ego.stop
        # Only in the years at either end does the order of events within the year matter.
        is_at_edge = (
            (loss == since - by_union)
            | (loss == since)
            | (loss == until - 1)
            | (loss == until - 1 + by_union)
        )
        if is_at_edge:
            loss = loss if is_loss(network, ego, position, by_union) else NO_LOSS
        elif by_union:
            loss = loss if (since < loss) & (loss < until) else NO_LOSS
        stop = max(stop, first)
        if female >= 0 and node.female != female:
            stop, loss = first, NO_LOSS
        cell.changes[kind, first] += 1
        cell.changes[kind, stop] -= 1
        any_low |= cell.below[stop, 0] ^ cell.below[first, 0]
        any_high |= cell.below[stop, 1] ^ cell.below[first, 1]
        loss_low |= cell.only[loss, 0]
        loss_high |= cell.only[loss, 1]
    word = kind * _WORDS
    cell.masks[word], cell.masks[word + 1] = any_low, any_high
    cell.masks[word + 2] = loss_low & (cell.below[ego.stop, 0] ^ cell.below[ego.first, 0])
    cell.masks[word + 3] = loss_high & (cell.below[ego.stop, 1] ^ cell.below[ego.first, 1])


@inlined
def _add_masks(cell: _Cell) -> None:
    for bit in range(8):
        for word in range(len(cell.masks)):
            cell.bytes[bit, word] += (cell.masks[word] >> np.uint64(bit)) & _LOW_BITS


@inlined
def _count_of(cell: _Cell, word: int, year: int) -> int:
    counters = cell.bytes[year & 7, word + (year >> 6)]
    return int(np.int64((counters >> np.uint64(year & 56)) & np.uint64(_BYTE_FULL)))


@routine
def _spread(
    cell: _Cell, totals: Totals, cohort: int, sex: int, age_group: NDArray[np.int64]
) -> None:
    years, _, _, kinds = totals.living.shape
    for year in range(max(cohort, 0), years):
        group = age_group[min(year - cohort, len(age_group) - 1)]
        for kind in range(kinds):
            cell.changes[kind, year + 1] += cell.changes[kind, year]
            if group >= 0:
                totals.living[year, group, sex, kind] += cell.changes[kind, year]
                totals.with_any[year, group, sex, kind] += _count_of(cell, kind * _WORDS, year)
                totals.bereaved[year, group, sex, kind] += _count_of(cell, kind * _WORDS + 2, year)
    for kind in range(kinds):
        for census in range(WINDOW + 1):
            cell.changes[kind, census] = 0
    for bit in range(8):
        for word in range(len(cell.masks)):
            cell.bytes[bit, word] = 0
