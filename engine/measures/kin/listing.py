"""Lists the relatives of a block of people, each relative once, for all years together."""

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
from engine.measures.kin.lists import (
    Range,
    append,
    append_children,
    has_room,
    is_needed,
    listed,
    new_stamps,
)
from engine.measures.kin.network import LINE, Network
from engine.measures.kin.types import Relation

PARENTS, GPARENTS, GGPARENTS, CHILDREN, GCHILDREN, GGCHILDREN = map(int, list(Relation)[:6])
SIBLINGS, FULL_SIBLINGS, HALF_SIBLINGS, NIBLINGS = map(int, list(Relation)[6:10])
UNCLESAUNTS, FIRSTCOUSINS, GUNCLESAUNTS = map(int, list(Relation)[10:13])
SPOUSE, PARTNER_OR_CHILD, PARENTSINLAW, SIBLINGSINLAW = map(int, list(Relation)[13:])

# How much of a line may not be listed: nobody is their own kin, nor an ancestor an uncle or aunt.
_NOBODY, _SELF, _TO_PARENTS, _TO_GRANDPARENTS = 0, 1, 3, LINE


@routine
def list_kin(network: Network, egos: NDArray[np.int64]) -> None:
    """Fill the network's lists for at most BLOCK people."""
    network.cursor.length, network.cursor.slots = 0, len(egos)
    for slot in range(len(egos)):
        append(network, entry_of(egos[slot], 0, slot), True)
        _record_line(network, slot, egos[slot])
    selves = (0, len(egos))
    hosts = list_hosts(network) if network.cursor.needed >> SPOUSE else 0
    # Nothing may come between these two lists, which together are PARTNER_OR_CHILD.
    children = _down(network, CHILDREN, selves, _NOBODY)
    listed(network, SPOUSE, list_spouses(network, hosts))
    _join_spouses_to(network, children)
    _down(network, GGCHILDREN, _down(network, GCHILDREN, children, _NOBODY), _NOBODY)
    parents = _up(network, PARENTS, selves)
    siblings = _down(network, SIBLINGS, parents, _SELF)
    _list_siblings(network, FULL_SIBLINGS, siblings)
    _list_siblings(network, HALF_SIBLINGS, siblings)
    _down(network, NIBLINGS, siblings, _SELF)
    grandparents = _up(network, GPARENTS, parents)
    _down(network, FIRSTCOUSINS, _down(network, UNCLESAUNTS, grandparents, _TO_PARENTS), _NOBODY)
    _down(network, GUNCLESAUNTS, _up(network, GGPARENTS, grandparents), _TO_GRANDPARENTS)
    if is_needed(network, PARENTSINLAW):
        listed(network, PARENTSINLAW, list_parents_in_law(network, hosts))
    if is_needed(network, SIBLINGSINLAW):
        listed(network, SIBLINGSINLAW, list_siblings_in_law(network, hosts))


@inlined
def _record_line(network: Network, slot: int, ego: int) -> None:
    line = network.lines[slot]
    line[0] = ego
    for position in range(_TO_PARENTS):
        parents = network.parents[line[position]]
        line[2 * position + 1], line[2 * position + 2] = parents.mother, parents.father


@inlined
def _join_spouses_to(network: Network, children: Range) -> None:
    listed(network, PARTNER_OR_CHILD, children[0])
    for position in range(children[0], children[1]):
        network.since[position], network.until[position] = -np.inf, np.inf


@routine
def _up(network: Network, relation: int, source: Range) -> Range:
    first, stamps = network.cursor.length, new_stamps(network, network.cursor.slots)
    if is_needed(network, relation) and has_room(network, 2 * (source[1] - source[0])):
        for position in range(source[0], source[1]):
            parents = network.parents[row_in(network.entries[position])]
            prefetch(network.marks[parents.mother])
            prefetch(network.marks[parents.father])
        for position in range(source[0], source[1]):
            parents = network.parents[row_in(network.entries[position])]
            slot = slot_in(network.entries[position])
            _append_parent(network, parents.mother, slot, stamps + slot)
            _append_parent(network, parents.father, slot, stamps + slot)
    return listed(network, relation, first)


@inlined
def _append_parent(network: Network, who: int, slot: int, stamp: int) -> None:
    mark, limits = network.marks[who], network.limits[slot]
    entry = clamp_bytes(entry_of(who, mark.life, 0), limits.low, limits.high)
    append(network, entry, (mark.stamp != stamp) & (who != network.cursor.nobody))
    mark.stamp = stamp


@inlined
def _down(network: Network, relation: int, source: Range, barred: int) -> Range:
    first = network.cursor.length
    if is_needed(network, relation):
        _append_children_of(network, source)
        if barred:
            _strike_line(network, first, barred)
    return listed(network, relation, first)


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


@inlined
def _strike_line(network: Network, first: int, barred: int) -> None:
    stop, network.cursor.length = network.cursor.length, first
    for position in range(first, stop):
        entry, is_barred = network.entries[position], False
        for part in range(barred):
            is_barred |= np.int32(entry) == network.lines[slot_in(entry), part]
        append(network, entry, not is_barred)


@routine
def _list_siblings(network: Network, relation: int, siblings: Range) -> None:
    """Two children of one mother whose fathers are unknown are half siblings."""
    first, nobody = network.cursor.length, network.cursor.nobody
    if is_needed(network, relation) and has_room(network, siblings[1] - siblings[0]):
        for position in range(siblings[0], siblings[1]):
            entry = network.entries[position]
            parents, line = network.parents[row_in(entry)], network.lines[slot_in(entry)]
            is_full = parents.mother == line[1] != nobody and parents.father == line[2] != nobody
            append(network, entry, is_full == (relation == FULL_SIBLINGS))
    listed(network, relation, first)
