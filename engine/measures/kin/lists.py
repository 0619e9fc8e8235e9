"""What the lists of kin are made with.

Each relation is one flat list for a whole block of people, made from an earlier list in one loop.
An entry is always written, and kept or not by whether the length then moves. Loops over one small
family would leave the processor mispredicting their ends and waiting on each load in turn.
"""

from engine.compiled import inlined
from engine.compiled.vectors import LINE_WORDS, clamp_line, store
from engine.measures.kin.network import NONE, Network

Range = tuple[int, int]


@inlined
def is_needed(network: Network, relation: int) -> bool:
    return bool(network.cursor.needed >> relation & 1)


@inlined
def listed(network: Network, relation: int, first: int) -> Range:
    """Record the entries from `first` on as the relation's list."""
    network.bounds[relation, 0], network.bounds[relation, 1] = first, network.cursor.length
    return first, network.cursor.length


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
