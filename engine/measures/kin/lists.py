"""What the lists of kin are made with.

Each step makes one flat list for a whole block of people, from an earlier list in one loop.
An entry is always written, and kept or not by whether the length then moves. Loops over one small
family would leave the processor mispredicting their ends and waiting on each load in turn.
"""

import numpy as np

from engine.compiled import inlined
from engine.compiled.intrinsics import choose, prefetch_at
from engine.compiled.vectors import LINE_WORDS, clamp_line, store
from engine.measures.kin.entries import entry_of, row_in, slot_in
from engine.measures.kin.network import NONE, Network


@inlined
def has_room(network: Network, entries: int) -> bool:
    if network.cursor.length + entries <= len(network.entries):
        return True
    network.cursor.overflowed = True
    return False


@inlined
def append(network: Network, entry: int, is_kept: bool) -> None:
    network.entries[network.cursor.length] = entry
    network.cursor.length += is_kept


@inlined
def new_stamps(network: Network, count: int) -> int:
    """The first of so many unused stamps. Each marks what is on one person's list."""
    network.cursor.stamp += count
    return int(network.cursor.stamp - count + 1)


@inlined
def append_children(network: Network, parent: int, stamp: int, low: int, high: int) -> None:
    """Clamped between two entries, and without the broods that already bear the stamp."""
    position, side = network.first_brood[parent], network.female[parent]
    while has_room(network, LINE_WORDS):
        brood = network.broods[position]
        store(network.entries, network.cursor.length, clamp_line(brood, low, high))
        network.cursor.length += brood.count * (brood.stamp != stamp)
        brood.stamp, position = stamp, brood.next[side]
        if position == NONE:
            return


@inlined
def spell_of(network: Network, step: int, position: int) -> tuple[float, float]:
    """From when until when an entry on a step's list holds."""
    if network.steps[step].is_tied:
        return network.since[position], network.until[position]
    return -np.inf, np.inf


@inlined
def add_spell(
    network: Network,
    target: tuple[int, int],
    slot: int,
    who: int,
    since: float,
    until: float,
    is_kept: bool,
) -> None:
    """`target` is where the list starts, and its first stamp."""
    mark, stamp = network.marks[who], target[1] + slot
    prefetch_at(network.death, who)  # which whoever reads the list will need
    is_kept &= (who != network.lines[slot, 0]) & (since <= until)
    if choose(is_kept, mark.stamp, -1) == stamp:
        since, until = _absorb_overlaps(network, target[0], slot, who, since, until)
    mark.stamp = choose(is_kept, stamp, mark.stamp)
    network.since[network.cursor.length], network.until[network.cursor.length] = since, until
    append(network, entry_of(who, mark.life, slot), is_kept)


@inlined
def _absorb_overlaps(
    network: Network, first: int, slot: int, who: int, since: float, until: float
) -> tuple[float, float]:
    """Take out the relative's earlier spells that overlap this one, and widen it to cover them."""
    position = network.cursor.length - 1
    while position >= first and slot_in(network.entries[position]) == slot:
        start, end = network.since[position], network.until[position]
        if row_in(network.entries[position]) == who and start <= until and since <= end:
            since, until = min(since, start), max(until, end)
            network.cursor.length = last = network.cursor.length - 1
            network.entries[position] = network.entries[last]
            network.since[position] = network.since[last]
            network.until[position] = network.until[last]
        position -= 1
    return since, until
