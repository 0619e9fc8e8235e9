"""Counts living and lost kin at mid-year censuses.

A relative's life is an interval of censuses, and so two changes to a table by census and kind of
kin. Running through a person's table then counts all kinds at once, each in a lane of one vector.
Full siblings have the same ancestors, aunts and cousins, so those go into one table for them all.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel, routine
from engine.compiled.columns import aligned, by_reference
from engine.compiled.intrinsics import choose, copy_record, lowest_bit
from engine.compiled.vectors import (
    LANES,
    are_any,
    bits_of,
    clamp_bytes,
    clear_lanes,
    load_lanes,
    store,
    zero_lanes,
)
from engine.measures.kin.calendar import Calendar, census_after, census_in_year_of
from engine.measures.kin.entries import (
    entry_of,
    held_between,
    life_in,
    life_of,
    limits_of,
    row_in,
    slot_in,
    without_loss,
)
from engine.measures.kin.itinerary import JOINED
from engine.measures.kin.listing import list_kin
from engine.measures.kin.network import BROOD_SIZE, Network

_SLOTS = 64  # people and sibships that are listed together; their tables stay in the cache
_SEAT = np.dtype([(name, "i8") for name in ("first", "stop", "sibship")])
# In a table, a relative counts as 2, which leaves the lowest bit to say that one dies that year.
_RELATIVE, _LOSS = 2, 1
_BEREAVED_SHIFT = 16  # those with any kin and the bereaved are summed in halves of one number
_MOST_MEMBERS = 2**16 - 1  # at a time, so that neither half overflows


class Totals(NamedTuple):
    """Sums over people, by (year, age group, sex, kin)."""

    living: NDArray[np.float64]
    with_any: NDArray[np.float64]
    bereaved: NDArray[np.float64]


class _Work(NamedTuple):
    wanted: NDArray[np.int64]
    people: NDArray[np.int64]  # by slot: the members, and then one of each of their sibships
    seats: NDArray[Any]
    tables: NDArray[np.int32]  # (slot, census, lane), flattened
    table_size: int
    # By (set of lanes, sex, age group + 1, census, the living and the other two, lane):
    sums: NDArray[np.int32]
    first_cell: NDArray[np.int64]  # by age: where its group starts
    year: NDArray[np.int64]  # by census


def count_kin(
    network: Network,
    members: NDArray[Any],
    wanted: NDArray[np.int64],
    calendar: Calendar,
    age_group: NDArray[np.int64],
    totals: Totals,
) -> None:
    """Add to `totals`. `wanted` has the step that lists each kind of kin."""
    censuses, groups, sexes, kinds = totals.living.shape
    table_size = (censuses + 2) * LANES
    work = _Work(
        wanted,
        np.empty(_SLOTS, np.int64),
        np.empty(_SLOTS, _SEAT),
        _zeros(_SLOTS * table_size),
        table_size,
        _zeros(math.ceil(kinds / LANES), sexes, groups + 1, censuses + 1, 2, LANES),
        (age_group + 1) * (censuses + 1),
        calendar.year,
    )
    _place_lives(network, calendar)
    for first in range(0, len(members), _MOST_MEMBERS):
        _count_kin(network, calendar, members[first : first + _MOST_MEMBERS], work)
        _hand_over(work.sums, totals)


def _zeros(*shape: int) -> NDArray[np.int32]:
    zeros = aligned(math.prod(shape), np.int32)
    zeros[:] = 0
    return zeros.reshape(shape)


@kernel
def _place_lives(columns: Network, dates: Calendar) -> None:
    network, calendar = by_reference(columns), by_reference(dates)
    for who in range(len(network.birth)):
        network.marks[who].life = life_of(
            census_after(calendar, network.birth[who]),
            census_after(calendar, network.death[who]),
            census_in_year_of(calendar, network.death[who]),
        )
    for position in range(len(network.broods)):
        children = network.broods[position].children
        for child in range(BROOD_SIZE):
            who = row_in(children[child])
            children[child] = entry_of(who, network.marks[who].life, 0)


@kernel
def _count_kin(columns: Network, dates: Calendar, members: NDArray[Any], room: _Work) -> None:
    network, calendar, work = by_reference(columns), by_reference(dates), by_reference(room)
    while len(members) and not network.cursor.overflowed:
        count, slots = _seat(work, network, members)
        list_kin(network, work.people[:slots], slots - count)
        for step in range(len(network.steps)):
            # A joined list shares its entries with the lists that it joins.
            if network.steps[step].is_tied and network.steps[step].operation != JOINED:
                _hold_to_unions(network, calendar, step)
        for first_kind in range(0, len(work.wanted), LANES):
            for kind in range(first_kind, min(first_kind + LANES, len(work.wanted))):
                _record_changes(work, network, work.wanted[kind], kind - first_kind)
            for slot in range(count):
                _doubt_first_and_last(work, network, members[slot], slot, first_kind)
                _add_member(work, members[slot], slot, first_kind)
            for slot in range(count, slots):
                for census in range(work.seats[slot].first - 1, work.seats[slot].stop + 1):
                    clear_lanes(work.tables, _row(work, slot, census))
        members = members[count:]
    copy_record(columns.cursor, network.cursor)


@routine
def _seat(work: _Work, network: Network, members: NDArray[Any]) -> tuple[int, int]:
    """Give slots to the next members, and then to their sibships. Count members, and slots."""
    count, slots = 1, 2
    while count < len(members) and slots + 2 <= len(work.seats):
        count, slots = count + 1, slots + 1 + members[count].starts_sibship
    for slot in range(count, slots):
        work.seats[slot].first, work.seats[slot].stop = len(work.year), 0
    sibship = count - members[0].starts_sibship
    for slot in range(count):
        member, seat = members[slot], work.seats[slot]
        sibship += member.starts_sibship
        seat.first, seat.stop, seat.sibship = member.first, member.stop, sibship
        shared = work.seats[sibship]
        shared.first, shared.stop = min(seat.first, shared.first), max(seat.stop, shared.stop)
        work.people[slot] = work.people[sibship] = member.person
    for slot in range(slots):
        seat, limits = work.seats[slot], network.limits[slot]
        limits.low, limits.high = limits_of(slot, seat.first, seat.stop)
    return count, slots


@routine
def _hold_to_unions(network: Network, calendar: Calendar, step: int) -> None:
    """Keep the censuses and the loss that fall while the tie holds."""
    for position in range(network.bounds[step, 0], network.bounds[step, 1]):
        since, until = network.since[position], network.until[position]
        first, stop = census_after(calendar, since), census_after(calendar, until)
        entry = network.entries[position]
        death, own = network.death[row_in(entry)], network.limits[slot_in(entry)]
        entry = held_between(entry, first, stop)
        entry = choose((since <= death) & (death <= until), entry, without_loss(entry))
        network.entries[position] = clamp_bytes(entry, own.low, own.high)


@routine
def _record_changes(work: _Work, network: Network, step: int, lane: int) -> None:
    for entry in network.entries[network.bounds[step, 0] : network.bounds[step, 1]]:
        table, (first, stop, loss) = _row(work, slot_in(entry), 0) + lane, life_in(entry)
        work.tables[table + first * LANES] += _RELATIVE
        work.tables[table + stop * LANES] -= _RELATIVE
        work.tables[table + loss * LANES] |= _LOSS


@inlined
def _row(work: _Work, slot: int, census: int) -> int:
    return int(slot * work.table_size + census * LANES)


@inlined
def _changes(work: _Work, slot: int, sibship: int, census: int) -> Any:
    """A kind is in the member's table or in the sibship's, and is 0 in the other."""
    own = load_lanes(work.tables, _row(work, slot, census))
    return own + load_lanes(work.tables, _row(work, sibship, census))


@inlined
def _cell(work: _Work, cohort: int, census: int) -> int:
    age = min(work.year[census] - cohort, len(work.first_cell) - 1)
    return int((work.first_cell[age] + census) * 2 * LANES)


@routine
def _add_member(work: _Work, member: Any, slot: int, first_kind: int) -> None:
    """Add to the sums, and clear the member's table."""
    sums, cohort, living = work.sums[first_kind // LANES, member.sex], member.cohort, zero_lanes()
    first, stop, sibship = work.seats[slot].first, work.seats[slot].stop, work.seats[slot].sibship
    for census in range(work.seats[sibship].first, first):
        living = living + (load_lanes(work.tables, _row(work, sibship, census)) >> 1)
    for census in range(first, stop):
        changes, cell = _changes(work, slot, sibship, census), _cell(work, cohort, census)
        living = living + (changes >> 1)
        others = are_any(living) + ((changes & _LOSS) << _BEREAVED_SHIFT)
        store(sums, cell, load_lanes(sums, cell) + living)
        store(sums, cell + LANES, load_lanes(sums, cell + LANES) + others)
        clear_lanes(work.tables, _row(work, slot, census))
    clear_lanes(work.tables, _row(work, slot, first - 1))
    clear_lanes(work.tables, _row(work, slot, stop))


@inlined
def _doubt_first_and_last(
    work: _Work, network: Network, member: Any, slot: int, first_kind: int
) -> None:
    """Only in the years of a person's birth and death does it matter on which day kin die."""
    first, last, sibship = member.first, member.stop - 1, work.seats[slot].sibship
    early = member.is_newborn * bits_of(_changes(work, slot, sibship, first) & _LOSS)
    late = member.is_dying * bits_of(_changes(work, slot, sibship, last) & _LOSS)
    if first == last:
        early, late = early | late, 0
    if early | late:
        _doubt_losses(work, network, member, slot, first_kind, first, early)
        _doubt_losses(work, network, member, slot, first_kind, last, late)


@routine
def _doubt_losses(
    work: _Work, network: Network, member: Any, slot: int, first_kind: int, census: int, lanes: int
) -> None:
    """Take back the losses of kin who die before the member's birth, or after the death."""
    sums, cell = work.sums[first_kind // LANES, member.sex], _cell(work, member.cohort, census)
    born, died = network.birth[member.person], network.death[member.person]
    while lanes:
        lane, is_lost = lowest_bit(lanes), False
        lanes &= lanes - 1
        step, is_own = work.wanted[first_kind + lane], work.tables[_row(work, slot, census) + lane]
        owner = slot if is_own & _LOSS else work.seats[slot].sibship
        for entry in network.entries[_first_of(network, step, owner) : network.bounds[step, 1]]:
            if slot_in(entry) != owner:
                break
            if life_in(entry)[2] == census:
                is_lost |= born <= network.death[row_in(entry)] <= died
        sums.flat[cell + LANES + lane] -= (not is_lost) << _BEREAVED_SHIFT


@inlined
def _first_of(network: Network, step: int, slot: int) -> int:
    """Where a slot's entries start on a list."""
    low, high = network.bounds[step, 0], network.bounds[step, 1]
    while low < high:
        middle = (low + high) >> 1
        is_before = slot_in(network.entries[middle]) < slot
        low, high = choose(is_before, middle + 1, low), choose(is_before, high, middle)
    return int(low)


@kernel
def _hand_over(sums: NDArray[np.int32], totals: Totals) -> None:
    censuses, groups, sexes, kinds = totals.living.shape
    for first in range(0, kinds, LANES):
        for sex, group, census in np.ndindex(sexes, groups, censuses):
            own, cell = sums[first // LANES, sex, group + 1, census + 1], (census, group, sex)
            living, with_any = totals.living[cell][first:], totals.with_any[cell][first:]
            bereaved = totals.bereaved[cell][first:]
            for lane in range(min(LANES, kinds - first)):
                living[lane] += own[0, lane]
                with_any[lane] += own[1, lane] & _MOST_MEMBERS
                bereaved[lane] += own[1, lane] >> _BEREAVED_SHIFT & _MOST_MEMBERS
            clear_lanes(own, 0)
            clear_lanes(own, LANES)
