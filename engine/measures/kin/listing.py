"""Lists the relatives of a block of people, each relative once, for all years together."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, routine
from engine.compiled.intrinsics import prefetch
from engine.compiled.vectors import clamp_bytes
from engine.measures.kin.entries import entry_of, row_in, slot_in
from engine.measures.kin.in_laws import (
    list_hosts,
    list_parents_in_law,
    list_siblings_in_law,
    list_spouses,
)
from engine.measures.kin.itinerary import (
    CHILDREN,
    JOINED,
    MERGED,
    OF_SEX,
    PARENTS,
    PARENTS_IN_LAW,
    SHARING,
    SIBLINGS_IN_LAW,
    SIBSHIPS,
    SPOUSES,
    TIED_CHILDREN,
    TIED_PARENTS,
    TIED_PARTNERS,
    WITHOUT,
)
from engine.measures.kin.lists import append, append_children, has_room, new_stamps
from engine.measures.kin.network import Network
from engine.measures.kin.tied import list_filtered, list_merged, list_tied

Range = tuple[int, int]

# The usual places to strike out, as bits.
_SELF, _TO_PARENTS, _TO_GRANDPARENTS = 0b1, 0b111, 0b1111111


@routine
def list_kin(network: Network, people: NDArray[np.int64], sibships: int) -> None:
    """Fill the network's lists for at most BLOCK people. The last so many stand for sibships."""
    network.cursor.length, network.cursor.slots = 0, len(people)
    for slot in range(len(people)):
        append(network, entry_of(people[slot], 0, slot), True)
        _record_line(network, slot, people[slot])
    network.bounds[0, 0], network.bounds[0, 1] = 0, len(people) - sibships
    hosts = list_hosts(network) if network.cursor.needs_hosts else 0
    for step in range(1, len(network.steps)):
        if network.steps[step].operation == SIBSHIPS:
            network.bounds[step, 0], network.bounds[step, 1] = network.bounds[0, 1], len(people)
        else:
            network.bounds[step, 0] = _take(network, network.steps[step], hosts)
            network.bounds[step, 1] = network.cursor.length


@inlined
def _take(network: Network, step: Any, hosts: int) -> int:
    """Make a step's list, and return where it starts."""
    first, operation = network.cursor.length, step.operation
    source = network.bounds[step.source, 0], network.bounds[step.source, 1]
    if operation == PARENTS:
        _append_parents_of(network, source)
    elif operation == CHILDREN:
        _append_children_of(network, source)
        _strike_line(network, first, step.detail)
    elif operation in (OF_SEX, SHARING, WITHOUT):
        list_filtered(network, step)
    elif operation in (TIED_PARTNERS, TIED_PARENTS, TIED_CHILDREN):
        list_tied(network, step)
    elif operation == MERGED:
        list_merged(network, step)
    elif operation == JOINED:
        for position in range(source[0], source[1]):
            network.since[position], network.until[position] = -np.inf, np.inf
        first = source[0]
    elif operation == SPOUSES:
        first = list_spouses(network, hosts)
    elif operation == PARENTS_IN_LAW:
        first = list_parents_in_law(network, hosts)
    elif operation == SIBLINGS_IN_LAW:
        first = list_siblings_in_law(network, hosts)
    return int(first)


@inlined
def _record_line(network: Network, slot: int, ego: int) -> None:
    line = network.lines[slot]
    line[0] = ego
    for position in range(len(line) // 2):
        parents = network.parents[line[position]]
        line[2 * position + 1], line[2 * position + 2] = parents.mother, parents.father


@routine
def _append_parents_of(network: Network, source: Range) -> None:
    stamps = new_stamps(network, network.cursor.slots)
    if has_room(network, 2 * (source[1] - source[0])):
        for position in range(source[0], source[1]):
            parents = network.parents[row_in(network.entries[position])]
            prefetch(network.marks[parents.mother])
            prefetch(network.marks[parents.father])
        for position in range(source[0], source[1]):
            parents = network.parents[row_in(network.entries[position])]
            slot = slot_in(network.entries[position])
            _append_parent(network, parents.mother, slot, stamps + slot)
            _append_parent(network, parents.father, slot, stamps + slot)


@inlined
def _append_parent(network: Network, who: int, slot: int, stamp: int) -> None:
    mark, limits = network.marks[who], network.limits[slot]
    entry = clamp_bytes(entry_of(who, mark.life, 0), limits.low, limits.high)
    append(network, entry, (mark.stamp != stamp) & (who != network.cursor.nobody))
    mark.stamp = stamp


@routine
def _append_children_of(network: Network, source: Range) -> None:
    # A loop that only loads has many loads under way; one that also appends has few.
    for position in range(source[0], source[1]):
        prefetch(network.broods[network.first_brood[row_in(network.entries[position])]])
    stamps = new_stamps(network, network.cursor.slots)
    for position in range(source[0], source[1]):
        entry = network.entries[position]
        limits = network.limits[slot_in(entry)]
        append_children(network, row_in(entry), stamps + slot_in(entry), limits.low, limits.high)


@routine
def _strike_line(network: Network, first: int, places: int) -> None:
    """Take those at some places of each person's own line off the list from `first` on."""
    # With constants, the compiler unrolls the loop over the places.
    if places == _SELF:
        _strike(network, first, _SELF, 1)
    elif places == _TO_PARENTS:
        _strike(network, first, _TO_PARENTS, 3)
    elif places == _TO_GRANDPARENTS:
        _strike(network, first, _TO_GRANDPARENTS, 7)
    elif places:
        _strike(network, first, places, network.lines.shape[1])


@inlined
def _strike(network: Network, first: int, places: int, length: int) -> None:
    stop, network.cursor.length = network.cursor.length, first
    for position in range(first, stop):
        entry, is_struck = network.entries[position], False
        for place in range(length):
            is_there = np.int32(entry) == network.lines[slot_in(entry), place]
            is_struck |= is_there & bool(places >> place & 1)
        append(network, entry, not is_struck)
