"""The period's due events, in order of month and then of each person's random turn.

A month is cut into buckets by turn, each a short sorted list. An entry is not removed when its
event is called off; the loop passes over people who are no longer due.
"""

import numpy as np

from engine.compiled import inlined, routine
from engine.compiled.random import Key, bits
from engine.monthly.timetable import PERIOD
from engine.monthly.world import LONG_AGO, TURN, World

END = -1
_TURN_BITS = 31
_PEOPLE_PER_BUCKET = 512  # about one event to a bucket at ordinary rates


@inlined
def turn_in(month: int, key: Key) -> int:
    return int(np.int64(bits(key, TURN, month - LONG_AGO) >> np.uint64(64 - _TURN_BITS)))


@inlined
def clear_calendar(world: World) -> None:
    state = world.state
    state.entries = state.bucket = state.turn = state.bucket_bits = 0
    while _PEOPLE_PER_BUCKET << state.bucket_bits < state.people - state.oldest:
        state.bucket_bits += 1
    for bucket in range(PERIOD << state.bucket_bits):
        world.buckets[bucket] = END


@routine
def enter(world: World, person: int, month: int) -> None:
    state, entries = world.state, world.entries
    turn = turn_in(month, world.people[person].key)
    if month == state.now:
        turn = max(turn, state.turn)
    bucket = ((month - state.period_start) << state.bucket_bits) + (
        turn >> (_TURN_BITS - state.bucket_bits)
    )
    earlier, later = END, world.buckets[bucket]
    while later != END and entries[later].turn <= turn:
        earlier, later = later, entries[later].next
    new = state.entries
    state.entries += 1
    entries[new].person, entries[new].turn, entries[new].next = person, turn, later
    if earlier == END:
        world.buckets[bucket] = new
    else:
        entries[earlier].next = new


@inlined
def take_next(world: World) -> int:
    """The next person entered for this month, or END."""
    state = world.state
    bucket, stop = state.bucket, (state.now + 1 - state.period_start) << state.bucket_bits
    while bucket < stop and world.buckets[bucket] == END:
        bucket += 1
    state.bucket = bucket
    if bucket == stop:
        return END
    entry = world.entries[world.buckets[bucket]]
    world.buckets[bucket] = entry.next
    state.turn = entry.turn
    return int(entry.person)
