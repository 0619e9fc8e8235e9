"""The period's due events, in order of month and then of each person's random turn.

Entries are appended to their month, in pages. A month is sorted into the agenda as it opens, so
the loop can see who comes next; whoever is entered after that waits in a heap. An entry is not
removed when its event is called off: the loop passes over people who are no longer due.
"""

import numpy as np

from engine.compiled import inlined, routine
from engine.compiled.intrinsics import leading_zeros
from engine.compiled.random import Key, bits
from engine.monthly.cumulative import PERIOD
from engine.monthly.world import LONG_AGO, PAGE, TURN, World

END = -1
_TURN_BITS = 31
# A rank is a turn followed by the entry's position, so that ties go in order of entering.
_POSITION_BITS = 32
_POSITION = 2**_POSITION_BITS - 1
_LAST = 2**63 - 1


@inlined
def turn_in(month: int, key: Key) -> int:
    return int(np.int64(bits(key, TURN, month - LONG_AGO) >> np.uint64(64 - _TURN_BITS)))


@inlined
def clear_calendar(world: World) -> None:
    state = world.state
    state.entries, state.turn, state.open_month = PERIOD * PAGE, 0, LONG_AGO
    for month in range(PERIOD):
        world.months[month].end, world.months[month].count = month * PAGE, 0


@inlined
def enter(world: World, person: int, month: int) -> None:
    state, own = world.state, world.months[month - world.state.period_start]
    turn, position = turn_in(month, world.people[person].key), own.end
    if month == state.open_month:
        turn = max(turn, state.turn)
        _push_latecomer(world, turn << _POSITION_BITS | position)
    world.entries[position].person, world.entries[position].turn = person, turn
    own.end, own.count = position + 1, own.count + 1
    if own.end & (PAGE - 1) == 0:
        world.next_page[position // PAGE] = own.end = state.entries
        state.entries += PAGE


@routine
def open_month(world: World) -> None:
    """Deal the entries into about as many buckets by turn, which leaves little to sort."""
    state, agenda, buckets = world.state, world.agenda, world.buckets
    count = world.months[state.now - state.period_start].count
    ranks = world.latecomers  # the heap is empty, so it can hold them meanwhile
    bucket_bits = 64 - leading_zeros(count)
    shift = _TURN_BITS + _POSITION_BITS - bucket_bits
    for bucket in range((1 << bucket_bits) + 1):
        buckets[bucket] = 0
    page = (state.now - state.period_start) * PAGE
    for first in range(0, count, PAGE):
        for offset in range(min(PAGE, count - first)):
            rank = world.entries[page + offset].turn << _POSITION_BITS | page + offset
            ranks[first + offset] = rank
            buckets[(rank >> shift) + 1] += 1
        page = world.next_page[page // PAGE]
    for bucket in range(1 << bucket_bits):
        buckets[bucket + 1] += buckets[bucket]
    for place in range(count):
        bucket = ranks[place] >> shift
        agenda[buckets[bucket]] = ranks[place]
        buckets[bucket] += 1
    agenda[count] = world.latecomers[0] = _LAST  # marks the end of each
    _finish_sorting(world, count)
    state.open_month, state.taken, state.listed, state.latecomers = state.now, 0, count, 0


@inlined
def _finish_sorting(world: World, count: int) -> None:
    agenda, greatest = world.agenda, world.agenda[0]
    # One pass without branches mends most, and spares the insertion sort its mispredictions.
    for place in range(count):
        rank = agenda[place + 1]
        agenda[place], greatest = min(rank, greatest), max(rank, greatest)
    for place in range(1, count):
        rank, gap = agenda[place], place
        while gap and agenda[gap - 1] > rank:
            agenda[gap] = agenda[gap - 1]
            gap -= 1
        agenda[gap] = rank


@inlined
def take_next(world: World) -> int:
    """The next person entered for the open month, or END."""
    state = world.state
    rank = world.agenda[state.taken]
    if world.latecomers[0] < rank:
        rank = _pop_latecomer(world)
    elif rank == _LAST:
        return END
    else:
        state.taken += 1
    state.turn = rank >> _POSITION_BITS
    return int(world.entries[rank & _POSITION].person)


@inlined
def listed_at(world: World, place: int) -> int:
    return int(world.entries[world.agenda[place] & _POSITION].person)


@routine
def _push_latecomer(world: World, rank: int) -> None:
    heap, place = world.latecomers, world.state.latecomers
    world.state.latecomers += 1
    while place and heap[(place - 1) >> 1] > rank:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place] = rank


@routine
def _pop_latecomer(world: World) -> int:
    heap = world.latecomers
    world.state.latecomers = size = world.state.latecomers - 1
    first, moved, place = heap[0], heap[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += heap[child + 1] < heap[child]  # which at the end is `moved`, and ends the loop
        if moved <= heap[child]:
            break
        heap[place], place = heap[child], child
    heap[place], heap[size] = moved, _LAST
    return int(first)
