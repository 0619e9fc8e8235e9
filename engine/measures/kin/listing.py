"""Lists the relatives of a block of people, each relative once, for all years together.

Each relation is one flat list for the whole block, made from an earlier list in one loop. An
entry is always written, and kept or not by whether the length then moves. Loops over one small
family would leave the processor mispredicting their ends and waiting on each load in turn.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, routine
from engine.compiled.intrinsics import prefetch
from engine.measures.kin.network import LINE, STRIDE, Network
from engine.measures.kin.types import Relation
from engine.population import NOBODY

PARENTS, GPARENTS, GGPARENTS, CHILDREN, GCHILDREN, GGCHILDREN = map(int, list(Relation)[:6])
SIBLINGS, FULL_SIBLINGS, HALF_SIBLINGS, NIBLINGS = map(int, list(Relation)[6:10])
UNCLESAUNTS, FIRSTCOUSINS, GUNCLESAUNTS = map(int, list(Relation)[10:13])
SPOUSE, PARTNER_OR_CHILD, PARENTSINLAW, SIBLINGSINLAW = map(int, list(Relation)[13:])

Range = tuple[int, int]
# Parts of a line that may not be listed: nobody is their own kin, nor an ancestor an uncle or aunt.
_NOBODY, _SELF, _TO_PARENTS, _TO_GRANDPARENTS = (0, 0), (0, 1), (0, 3), (0, LINE)


@routine
def list_kin(network: Network, egos: NDArray[np.int64]) -> None:
    """Fill the network's lists for at most BLOCK people."""
    network.cursor.length = 0
    for slot in range(len(egos)):
        _append(network, egos[slot], slot, True)
        _record_line(network, slot, egos[slot])
    selves = (0, len(egos))
    parents = _listed(network, PARENTS, _parents_of(network, selves))
    grandparents = _up(network, GPARENTS, parents)
    great_grandparents = _up(network, GGPARENTS, grandparents)
    children = _down(network, CHILDREN, selves, _NOBODY)
    _down(network, GGCHILDREN, _down(network, GCHILDREN, children, _NOBODY), _NOBODY)
    siblings = _down(network, SIBLINGS, parents, _SELF)
    _list_siblings(network, FULL_SIBLINGS, siblings)
    _list_siblings(network, HALF_SIBLINGS, siblings)
    _down(network, NIBLINGS, siblings, _SELF)
    _down(network, FIRSTCOUSINS, _down(network, UNCLESAUNTS, grandparents, _TO_PARENTS), _SELF)
    _down(network, GUNCLESAUNTS, great_grandparents, _TO_GRANDPARENTS)
    if network.cursor.needed >> SPOUSE:
        _list_by_union(network, len(egos), children)


@inlined
def _is_needed(network: Network, relation: int) -> bool:
    return bool(network.cursor.needed >> relation & 1)


@inlined
def _listed(network: Network, relation: int, entries: Range) -> Range:
    network.bounds[relation, 0], network.bounds[relation, 1] = entries
    return entries


@inlined
def _has_room(network: Network, entries: int) -> bool:
    has_room = network.cursor.length + entries + STRIDE < len(network.relatives)
    network.cursor.overflowed |= not has_room
    return bool(has_room)


@inlined
def _append(network: Network, who: int, owner: int, is_kept: bool) -> None:
    end = network.cursor.length
    network.relatives[end], network.owners[end] = who, owner
    network.cursor.length += is_kept


@inlined
def _record_line(network: Network, slot: int, ego: int) -> None:
    network.lines[slot, 0] = ego
    for position in range(LINE // 2):
        who, mother, father = network.lines[slot, position], NOBODY, NOBODY
        if who != NOBODY:
            mother, father = network.nodes[who].mother, network.nodes[who].father
        network.lines[slot, 2 * position + 1], network.lines[slot, 2 * position + 2] = (
            mother,
            father,
        )


@inlined
def _up(network: Network, relation: int, source: Range) -> Range:
    if not _is_needed(network, relation):
        return 0, 0
    return _listed(network, relation, _distinct(network, _parents_of(network, source), _NOBODY))


@inlined
def _down(network: Network, relation: int, source: Range, barred: Range) -> Range:
    if not _is_needed(network, relation):
        return 0, 0
    return _listed(network, relation, _distinct(network, _children_of(network, source), barred))


@inlined
def _fetch(network: Network, source: Range, records: NDArray[Any]) -> None:
    """A loop that only loads has many loads under way; one that also appends has one."""
    for position in range(source[0], source[1]):
        prefetch(records[network.relatives[position]])


@routine
def _parents_of(network: Network, source: Range) -> Range:
    _fetch(network, source, network.nodes)
    first = network.cursor.length
    if _has_room(network, 2 * (source[1] - source[0])):
        for position in range(source[0], source[1]):
            node, owner = network.nodes[network.relatives[position]], network.owners[position]
            _append(network, node.mother, owner, node.mother != NOBODY)
            _append(network, node.father, owner, node.father != NOBODY)
    return first, network.cursor.length


@routine
def _children_of(network: Network, source: Range) -> Range:
    for position in range(source[0], source[1]):
        prefetch(network.children[network.nodes[network.relatives[position]].first_child :])
    first, last_owner, last_first, last_stop = network.cursor.length, -1, -1, -1
    for position in range(source[0], source[1]):
        node, owner = network.nodes[network.relatives[position]], network.owners[position]
        eldest, stop, end = node.first_child, node.stop_child, network.cursor.length
        is_new = (owner != last_owner) | (eldest != last_first) | (stop != last_stop)
        last_owner, last_first, last_stop = owner, eldest, stop
        count = (stop - eldest) * is_new
        if not _has_room(network, count):
            break
        _copy_children(network, eldest, end, owner)
        for copied in range(STRIDE, count, STRIDE):
            _copy_children(network, eldest + copied, end + copied, owner)
        network.cursor.length += count
    return first, network.cursor.length


@inlined
def _copy_children(network: Network, source: int, target: int, owner: int) -> None:
    for offset in range(STRIDE):
        network.relatives[target + offset] = network.children[source + offset]
    for offset in range(STRIDE):
        network.owners[target + offset] = owner


@inlined
def _new_stamps(network: Network, entries: Range) -> int:
    """The first of a run of unused stamps, one for each owner of these entries."""
    first = network.cursor.stamp + 1
    network.cursor.stamp = first + (
        network.owners[entries[1] - 1] if entries[1] > entries[0] else 0
    )
    return int(first)


@inlined
def _distinct(network: Network, entries: Range, barred: Range) -> Range:
    """Thin out the newest entries, which are in order of their owners."""
    _fetch(network, entries, network.lives)
    stamps, network.cursor.length = _new_stamps(network, entries), entries[0]
    for position in range(entries[0], entries[1]):
        who, owner = network.relatives[position], network.owners[position]
        life = network.lives[who]
        is_kept = life.stamp != stamps + owner
        life.stamp = stamps + owner
        for part in range(barred[0], barred[1]):
            is_kept &= who != network.lines[owner, part]
        _append(network, who, owner, is_kept)
    return entries[0], network.cursor.length


@routine
def _list_siblings(network: Network, relation: int, siblings: Range) -> None:
    """Two children of one mother whose fathers are unknown are half siblings."""
    first = network.cursor.length
    if _is_needed(network, relation) and _has_room(network, siblings[1] - siblings[0]):
        for position in range(siblings[0], siblings[1]):
            who, owner = network.relatives[position], network.owners[position]
            node, line = network.nodes[who], network.lines[owner]
            is_full = node.mother == line[1] != NOBODY and node.father == line[2] != NOBODY
            _append(network, who, owner, is_full == (relation == FULL_SIBLINGS))
    _listed(network, relation, (first, network.cursor.length))


@inlined
def _list_by_union(network: Network, slots: int, children: Range) -> None:
    """In-laws come through hosts: each person, and each partner for as long as the union lasts."""
    hosts = _list_hosts(network, slots)
    spouses = _listed(network, SPOUSE, _spells_of(network, hosts, False))
    first = network.cursor.length
    if _is_needed(network, PARTNER_OR_CHILD):
        _repeat(network, spouses, True)
        _repeat(network, children, False)
    _listed(network, PARTNER_OR_CHILD, (first, network.cursor.length))
    if network.cursor.needed >> PARENTSINLAW:
        parents = _parents_of(network, hosts)
        _listed(network, PARENTSINLAW, _spells_of(network, parents, False))
        if _is_needed(network, SIBLINGSINLAW):
            siblings = _distinct(network, _children_of(network, parents), _NOBODY)
            _listed(network, SIBLINGSINLAW, _spells_of(network, siblings, True))


@inlined
def _list_hosts(network: Network, slots: int) -> Range:
    """In this list, and those made from it, an owner is a position among the hosts."""
    first = network.cursor.length
    for slot in range(slots):
        ego = network.lines[slot, 0]
        first_tie, stop_tie = network.tie_range[ego, 0], network.tie_range[ego, 1]
        if not _has_room(network, 1 + stop_tie - first_tie):
            break
        _add_host(network, first, slot, ego, -np.inf, np.inf)
        for position in range(first_tie, stop_tie):
            tie = network.ties[position]
            _add_host(network, first, slot, tie.partner, tie.start, tie.end)
    return first, network.cursor.length


@inlined
def _add_host(
    network: Network, first: int, slot: int, who: int, since: float, until: float
) -> None:
    host = network.hosts[network.cursor.length - first]
    host.slot, host.who, host.since, host.until = slot, who, since, until
    _append(network, who, network.cursor.length - first, True)


@inlined
def _repeat(network: Network, source: Range, by_union: bool) -> None:
    if _has_room(network, source[1] - source[0]):
        for position in range(source[0], source[1]):
            end = network.cursor.length
            network.since[end] = network.since[position] if by_union else -np.inf
            network.until[end] = network.until[position] if by_union else np.inf
            _append(network, network.relatives[position], network.owners[position], True)


@inlined
def _spells_of(network: Network, source: Range, are_siblings: bool) -> Range:
    """A partner's relatives are in-laws; a host's siblings also bring their own partners."""
    _fetch(network, source, network.lives)
    for position in range(source[0], source[1] if are_siblings else 0):
        tie = network.ties[network.tie_range[network.relatives[position], 0]]
        prefetch(network.lives[tie.partner])
    first, stamps = network.cursor.length, _new_stamps(network, source)
    for position in range(source[0], source[1]):
        who, host = network.relatives[position], network.hosts[network.owners[position]]
        first_tie, stop_tie = 0, 0
        if are_siblings:
            first_tie, stop_tie = network.tie_range[who, 0], network.tie_range[who, 1]
        if not _has_room(network, 2 + stop_tie - first_tie):
            break
        is_other = (who != host.who) | (not are_siblings)
        is_in_law = is_other & (host.who != network.lines[host.slot, 0])
        _add_spell(network, (first, stamps), host, who, -np.inf, np.inf, is_in_law)
        if are_siblings:
            # Somebody with no union reads the next person's first, and keeps nothing of it.
            for own in range(first_tie, max(stop_tie, first_tie + 1)):
                tie, is_kept = network.ties[own], is_other & (own < stop_tie)
                _add_spell(network, (first, stamps), host, tie.partner, tie.start, tie.end, is_kept)
    return first, network.cursor.length


@inlined
def _add_spell(
    network: Network,
    target: tuple[int, int],
    host: Any,
    who: int,
    since: float,
    until: float,
    is_kept: bool,
) -> None:
    """`target` is where the list starts, and its first stamp."""
    life, stamp = network.lives[who], target[1] + host.slot
    since, until = max(since, host.since), min(until, host.until)
    is_kept &= (who != network.lines[host.slot, 0]) & (since <= until)
    if is_kept & (life.stamp == stamp):
        since, until = _absorb_overlaps(network, target[0], host.slot, who, since, until)
    life.stamp = stamp if is_kept else life.stamp
    network.since[network.cursor.length], network.until[network.cursor.length] = since, until
    _append(network, who, host.slot, is_kept)


@routine
def _absorb_overlaps(
    network: Network, first: int, owner: int, who: int, since: float, until: float
) -> tuple[float, float]:
    """Take out the relative's earlier spells that overlap this one, and widen it to cover them."""
    position = network.cursor.length - 1
    while position >= first and network.owners[position] == owner:
        start, end = network.since[position], network.until[position]
        if network.relatives[position] == who and start <= until and since <= end:
            since, until = min(since, start), max(until, end)
            network.cursor.length = last = network.cursor.length - 1
            network.relatives[position] = network.relatives[last]
            network.since[position] = network.since[last]
            network.until[position] = network.until[last]
        position -= 1
    return since, until
