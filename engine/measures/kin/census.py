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
from engine.compiled.intrinsics import copy_record
from engine.measures.kin.listing import SPOUSE, Network, list_kin
from engine.measures.lexis import MID_YEAR

WINDOW = 128  # years counted in one pass: two words of bits
NO_LOSS = WINDOW
_WORDS = 4  # for each kind of kin: two of "has any", two of "lost any"
_BYTE_FULL = 255
_LOW_BITS = np.uint64(0x0101010101010101)
# Row k has the bits below k set, and then bit k alone.
_MASKS = np.array(
    [
        [mask >> shift & (2**64 - 1) for mask in ((1 << k) - 1, 1 << k) for shift in (0, 64)]
        for k in range(WINDOW + 1)
    ],
    np.uint64,
)


class Egos(NamedTuple):
    """Spells in the population, sorted so that those of one cohort and sex are adjacent."""

    person: NDArray[np.int64]
    first: NDArray[np.int64]  # census
    stop: NDArray[np.int64]
    cohort: NDArray[np.int64]  # the census at which the person is aged 0
    sex: NDArray[np.int64]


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


def census_after(elapsed: NDArray[np.float64], years: int) -> NDArray[np.int64]:
    """The first of the censuses after each time, or `years` if none is."""
    return np.asarray(np.clip(np.floor((elapsed - MID_YEAR) / 12) + 1, 0, years), np.int64)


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
        ego, cohort, sex = egos.person[row], egos.cohort[row], egos.sex[row]
        list_kin(network, ego)
        for kind in range(len(wanted.relation)):
            _tally(
                network, cell, kind, wanted.relation[kind], wanted.female[kind], egos, row, origin
            )
        _add_masks(cell)
        pending += 1
        is_last = row + 1 == count or egos.cohort[row + 1] != cohort or egos.sex[row + 1] != sex
        if is_last or pending == _BYTE_FULL:
            _spread(cell, totals, cohort, sex, age_group)
            pending = 0
    copy_record(columns.cursor, network.cursor)


@inlined
def _census_after(time: float, origin: float) -> int:
    return int(min(max((time - origin - MID_YEAR) / 12 + 1, 0.0), WINDOW))


@inlined
def _place_lives(network: Network, origin: float) -> None:
    for who in range(len(network.nodes)):
        node, year = network.nodes[who], (network.death[who] - origin) / 12
        node.first = _census_after(network.birth[who], origin)
        node.stop = _census_after(network.death[who], origin)
        node.loss = math.floor(year) if 0 <= year < WINDOW else NO_LOSS


@inlined
def _tally(
    network: Network,
    cell: _Cell,
    kind: int,
    relation: int,
    female: int,
    egos: Egos,
    row: int,
    origin: float,
) -> None:
    ego, ego_first, ego_stop = egos.person[row], egos.first[row], egos.stop[row]
    any_low = any_high = loss_low = loss_high = np.uint64(0)
    for position in range(network.bounds[relation], network.bounds[relation + 1]):
        relative = network.relatives[position]
        node = network.nodes[relative]
        first, stop, loss = (
            max(node.first, ego_first),
            min(node.stop, ego_stop),
            node.loss,
        )
        if relation >= SPOUSE:
            since, until = network.since[position], network.until[position]
            first = max(first, _census_after(since, origin))
            stop = min(stop, _census_after(until, origin))
            death = network.death[relative]
            loss = loss if (since <= death) & (death <= until) else NO_LOSS
        if (loss == ego_first) | (loss == ego_stop - 1):
            is_shared = network.birth[ego] <= network.death[relative] <= network.death[ego]
            loss = loss if is_shared else NO_LOSS
        is_other_sex = node.female + female == 1 and female >= 0
        stop = first if is_other_sex else max(stop, first)
        loss = NO_LOSS if is_other_sex else loss
        cell.changes[kind, first] += 1
        cell.changes[kind, stop] -= 1
        any_low |= _MASKS[stop, 0] ^ _MASKS[first, 0]
        any_high |= _MASKS[stop, 1] ^ _MASKS[first, 1]
        loss_low |= _MASKS[loss, 2]
        loss_high |= _MASKS[loss, 3]
    word = kind * _WORDS
    cell.masks[word], cell.masks[word + 1] = any_low, any_high
    cell.masks[word + 2] = loss_low & (_MASKS[ego_stop, 0] ^ _MASKS[ego_first, 0])
    cell.masks[word + 3] = loss_high & (_MASKS[ego_stop, 1] ^ _MASKS[ego_first, 1])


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
