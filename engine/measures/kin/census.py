"""Counts living and lost kin at every mid-year census, without looping over the years.

A relative's life is an interval of censuses. Counts are a difference array, and "has any" and
"lost any" are ORs of bit masks with a bit a year. People who share a year of birth and a sex
share their cell in every year, so they are summed first and spread over the table once.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel, routine
from engine.compiled.columns import by_reference
from engine.compiled.intrinsics import copy_record
from engine.measures.kin.listing import SPOUSE, list_kin
from engine.measures.kin.network import BLOCK, Network
from engine.measures.lexis import MID_YEAR

WINDOW = 128  # years counted in one pass: two words of bits
NO_LOSS = WINDOW
_WORDS = 4  # for each kind of kin: two of "has any", two of "lost any"
_LOW_BITS = np.uint64(0x0101010101010101)


# Row k: two words with the bits below k, and two with bit k alone.
_BITS = np.array(
    [
        [mask >> shift & (2**64 - 1) for mask in ((1 << k) - 1, 1 << k) for shift in (0, 64)]
        for k in range(WINDOW + 1)
    ],
    np.uint64,
)
_OVERLAP = np.dtype([(name, "u1") for name in ("first", "stop", "loss", "slot")], align=True)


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


class _Block(NamedTuple):
    person: NDArray[np.int64]
    first: NDArray[np.int64]
    stop: NDArray[np.int64]
    origin: float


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
    masks: NDArray[np.uint64]  # (slot, kin and word)
    bytes: NDArray[np.uint64]  # (mask, bit within a byte): eight counters to a word
    bits: NDArray[np.uint64]
    overlaps: NDArray[Any]  # beside the network's lists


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
        np.zeros((BLOCK, kinds * _WORDS), np.uint64),
        np.zeros((kinds * _WORDS, 8), np.uint64),
        _BITS,
        np.empty(len(network.relatives), _OVERLAP).view(np.recarray),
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
    first, count = 0, len(egos.person)
    while first < count:
        cohort, sex, stop = egos.cohort[first], egos.sex[first], first + 1
        while stop < min(count, first + BLOCK) and (egos.cohort[stop], egos.sex[stop]) == (
            cohort,
            sex,
        ):
            stop += 1
        block = _Block(
            egos.person[first:stop], egos.first[first:stop], egos.stop[first:stop], origin
        )
        list_kin(network, block.person)
        for kind in range(len(wanted.relation)):
            relation, female = wanted.relation[kind], wanted.female[kind]
            # Most lists are plain, and get a loop of their own without the rarer tests.
            if relation < SPOUSE and female < 0:
                _overlap(network, cell, block, relation, -1, False)
            else:
                _overlap(network, cell, block, relation, female, relation >= SPOUSE)
            _tally(cell, kind, network.bounds[relation, 0], network.bounds[relation, 1])
        _add_masks(cell, block)
        _spread(cell, totals, cohort, sex, age_group)
        first = stop
    copy_record(columns.cursor, network.cursor)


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
        life, year = network.lives[who], (network.death[who] - origin) / 12
        life.first = census_within(window, network.birth[who])
        life.stop = census_within(window, network.death[who])
        life.loss = math.floor(year) if 0 <= year < WINDOW else NO_LOSS


@inlined
def _overlap(
    network: Network, cell: _Cell, block: _Block, relation: int, female: int, by_union: bool
) -> None:
    """Work out the censuses that each relative counts in, and the year of the loss."""
    for position in range(network.bounds[relation, 0], network.bounds[relation, 1]):
        slot, life = np.uint64(network.owners[position]), network.lives[network.relatives[position]]
        ego = Ego(block.person[slot], block.first[slot], block.stop[slot], block.origin)
        since, until, loss = ego.first, ego.stop, life.loss + 0
        if by_union:
            since = census_within(ego, network.since[position])
            until = census_within(ego, network.until[position])
        # Only in the years at either end does the order of events within the year matter.
        is_at_edge = (loss == since) | (loss == until - 1)
        if is_at_edge | (by_union & ((loss == since - 1) | (loss == until))):
            is_lost = (ego.first <= loss < ego.stop) & is_loss(network, ego, position, by_union)
        else:
            is_lost = (since < loss) & (loss < until)
        first = max(life.first, since)
        stop = max(min(life.stop, until), first)
        if female >= 0 and life.female != female:
            stop, is_lost = first, False
        overlap = cell.overlaps[position]
        overlap.first, overlap.stop, overlap.loss = first, stop, loss if is_lost else NO_LOSS
        overlap.slot = slot


@routine
def _tally(cell: _Cell, kind: int, first_entry: int, stop_entry: int) -> None:
    """Apart from `_overlap`, whose loads would otherwise wait on these scattered stores."""
    word = kind * _WORDS
    for position in range(first_entry, stop_entry):
        overlap = cell.overlaps[position]
        first, stop, loss, slot = overlap.first, overlap.stop, overlap.loss, overlap.slot
        bits = (
            cell.bits[stop, 0] ^ cell.bits[first, 0],
            cell.bits[stop, 1] ^ cell.bits[first, 1],
            cell.bits[loss, 2],
            cell.bits[loss, 3],
        )
        masks = (
            cell.masks[slot, word] | bits[0],
            cell.masks[slot, word + 1] | bits[1],
            cell.masks[slot, word + 2] | bits[2],
            cell.masks[slot, word + 3] | bits[3],
        )
        for offset in range(_WORDS):
            cell.masks[slot, word + offset] = masks[offset]
        cell.changes[kind, first] += 1
        cell.changes[kind, stop] -= 1


@inlined
def _add_masks(cell: _Cell, block: _Block) -> None:
    """Count each year's bits over the block, and clear the masks for the next."""
    words = cell.masks.shape[1]
    for slot in range(len(block.person)):
        for word in range(words):
            mask, cell.masks[slot, word] = cell.masks[slot, word], 0
            for bit in range(8):
                cell.bytes[word, bit] += (mask >> np.uint64(bit)) & _LOW_BITS


@inlined
def _count_of(cell: _Cell, word: int, year: int) -> int:
    counters = cell.bytes[word + (year >> 6), year & 7]
    return int(np.int64((counters >> np.uint64(year & 56)) & np.uint64(255)))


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
    for word in range(len(cell.bytes)):
        for bit in range(8):
            cell.bytes[word, bit] = 0
