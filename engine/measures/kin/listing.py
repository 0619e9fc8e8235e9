"""Lists one person's relatives of every kind, each once, for all years together.

Families are small and uneven, so a processor mispredicts most loops over them. Entries are
therefore written first, and kept or not by how far the list's length then moves.
"""

from typing import Any

import numpy as np

from engine.compiled import inlined, routine
from engine.measures.kin.network import RELATIONS, STRIDE, Network
from engine.measures.kin.types import Relation
from engine.population import NOBODY

PARENTS, GPARENTS, GGPARENTS, CHILDREN, GCHILDREN, GGCHILDREN = map(int, list(Relation)[:6])
SIBLINGS, FULL_SIBLINGS, HALF_SIBLINGS, NIBLINGS = map(int, list(Relation)[6:10])
UNCLESAUNTS, FIRSTCOUSINS, GUNCLESAUNTS = map(int, list(Relation)[10:13])
SPOUSE, PARTNER_OR_CHILD, PARENTSINLAW, SIBLINGSINLAW = map(int, list(Relation)[13:])


@routine
def list_kin(network: Network, ego: int) -> None:
    """Fill `bounds` and `relatives`. A direct ancestor is never also an aunt or an uncle."""
    network.cursor.length = 0
    _open(network, ego, PARENTS)
    _append_parents(network, ego)
    if _open(network, ego, GPARENTS):
        _add_parents_of(network, PARENTS)
    if _open(network, ego, GGPARENTS):
        _add_parents_of(network, GPARENTS)
    if _open(network, ego, CHILDREN):
        _append_children(network, network.nodes[ego], True)
    if _open(network, ego, GCHILDREN):
        _add_children_of(network, CHILDREN)
    if _open(network, ego, GGCHILDREN):
        _add_children_of(network, GCHILDREN)
    if _open(network, ego, SIBLINGS):
        _add_children_of(network, PARENTS)
    if _open(network, ego, FULL_SIBLINGS):
        _add_siblings(network, ego, True)
    if _open(network, ego, HALF_SIBLINGS):
        _add_siblings(network, ego, False)
    if _open(network, ego, NIBLINGS):
        _add_children_of(network, SIBLINGS)
    if _open(network, ego, UNCLESAUNTS):
        _exclude(network, PARENTS)
        _add_children_of(network, GPARENTS)
    if _open(network, ego, FIRSTCOUSINS):
        _add_children_of(network, UNCLESAUNTS)
    if _open(network, ego, GUNCLESAUNTS):
        _exclude(network, GPARENTS)
        _add_children_of(network, GGPARENTS)
    _list_by_union(network, ego)
    network.bounds[RELATIONS] = network.cursor.length


@inlined
def _list_by_union(network: Network, ego: int) -> None:
    if _open(network, ego, SPOUSE):
        _add_partners(network, ego, SPOUSE, ego, -np.inf, np.inf)
    if _open(network, ego, PARTNER_OR_CHILD):
        _add_partners(network, ego, PARTNER_OR_CHILD, ego, -np.inf, np.inf)
        for position in range(network.bounds[CHILDREN], network.bounds[CHILDREN + 1]):
            _add_spell(network, ego, PARTNER_OR_CHILD, network.relatives[position], -np.inf, np.inf)
    node = network.nodes[ego]
    if _open(network, ego, PARENTSINLAW):
        for position in range(node.first_tie, node.stop_tie):
            tie = network.ties[position]
            for parent in (network.nodes[tie.partner].mother, network.nodes[tie.partner].father):
                if parent != NOBODY:
                    _add_spell(network, ego, PARENTSINLAW, parent, tie.start, tie.end)
    if _open(network, ego, SIBLINGSINLAW):
        for position in range(network.bounds[SIBLINGS], network.bounds[SIBLINGS + 1]):
            _add_partners(network, ego, SIBLINGSINLAW, network.relatives[position], -np.inf, np.inf)
        for position in range(node.first_tie, node.stop_tie):
            _add_partners_siblings(network, ego, network.ties[position])


@inlined
def _open(network: Network, ego: int, relation: int) -> bool:
    """Start the relation's list, which ego cannot join, and say whether it is needed."""
    cursor = network.cursor
    network.bounds[relation] = cursor.length
    cursor.stamp += 1
    network.nodes[ego].stamp = cursor.stamp
    return bool(cursor.needed >> relation & 1)


@inlined
def _append(network: Network, who: int, is_kept: bool) -> None:
    network.relatives[network.cursor.length] = who
    network.cursor.length += is_kept


@inlined
def _drop_repeats(network: Network, first: int) -> None:
    cursor = network.cursor
    stop, cursor.length = cursor.length, first
    for position in range(first, stop):
        node = network.nodes[network.relatives[position]]
        _append(network, network.relatives[position], node.stamp != cursor.stamp)
        node.stamp = cursor.stamp


@inlined
def _exclude(network: Network, relation: int) -> None:
    for position in range(network.bounds[relation], network.bounds[relation + 1]):
        network.nodes[network.relatives[position]].stamp = network.cursor.stamp


@inlined
def _append_parents(network: Network, who: int) -> None:
    node = network.nodes[who]
    _append(network, node.mother, node.mother != NOBODY)
    _append(network, node.father, node.father != NOBODY)


@inlined
def _add_parents_of(network: Network, relation: int) -> None:
    first = network.cursor.length
    for position in range(network.bounds[relation], network.bounds[relation + 1]):
        _append_parents(network, network.relatives[position])
    _drop_repeats(network, first)


@inlined
def _append_children(network: Network, parent: Any, is_kept: bool) -> None:
    end, first = network.cursor.length, parent.first_child
    count = (parent.stop_child - first) * is_kept
    for offset in range(STRIDE):
        network.relatives[end + offset] = network.children[first + offset]
    for offset in range(STRIDE, count):
        network.relatives[end + offset] = network.children[first + offset]
    network.cursor.length += count


@inlined
def _add_children_of(network: Network, relation: int) -> None:
    first, just_read = network.cursor.length, (-1, -1)
    for position in range(network.bounds[relation], network.bounds[relation + 1]):
        parent = network.nodes[network.relatives[position]]
        is_new = (parent.first_child != just_read[0]) | (parent.stop_child != just_read[1])
        _append_children(network, parent, is_new)
        just_read = (parent.first_child + 0, parent.stop_child + 0)
    _drop_repeats(network, first)


@inlined
def _add_siblings(network: Network, ego: int, full: bool) -> None:
    """Two children of one mother whose fathers are unknown are half siblings."""
    own = network.nodes[ego]
    for position in range(network.bounds[SIBLINGS], network.bounds[SIBLINGS + 1]):
        other = network.nodes[network.relatives[position]]
        shares_both = other.mother == own.mother != NOBODY and other.father == own.father != NOBODY
        _append(network, network.relatives[position], shares_both == full)


@inlined
def _add_partners(
    network: Network, ego: int, relation: int, who: int, since: float, until: float
) -> None:
    node = network.nodes[who]
    # Somebody with no union reads the next person's first, and keeps nothing of it.
    since = since if node.stop_tie > node.first_tie else np.inf
    for position in range(node.first_tie, max(node.stop_tie, node.first_tie + 1)):
        tie = network.ties[position]
        _add_spell(network, ego, relation, tie.partner, max(since, tie.start), min(until, tie.end))


@inlined
def _add_partners_siblings(network: Network, ego: int, tie: Any) -> None:
    partner, just_read = network.nodes[tie.partner], -1
    for parent in (partner.mother, partner.father):
        if parent == NOBODY or network.nodes[parent].first_child == just_read:
            continue
        just_read = network.nodes[parent].first_child
        for position in range(just_read, network.nodes[parent].stop_child):
            sibling = network.children[position]
            since = tie.start if sibling != tie.partner else np.inf
            _add_spell(network, ego, SIBLINGSINLAW, sibling, since, tie.end)
            _add_partners(network, ego, SIBLINGSINLAW, sibling, since, tie.end)


@inlined
def _add_spell(
    network: Network, ego: int, relation: int, who: int, since: float, until: float
) -> None:
    """An infinite `since` adds nothing."""
    cursor, node = network.cursor, network.nodes[who]
    is_kept = (who != ego) & (since <= until) & (since < np.inf)
    if is_kept & (node.stamp == cursor.stamp):
        since, until = _absorb_overlaps(network, relation, who, since, until)
    node.stamp = cursor.stamp if is_kept else node.stamp
    is_full = cursor.length + 1 >= len(network.relatives)
    cursor.overflowed |= is_full
    network.since[cursor.length], network.until[cursor.length] = since, until
    _append(network, who, is_kept & (not is_full))


@routine
def _absorb_overlaps(
    network: Network, relation: int, who: int, since: float, until: float
) -> tuple[float, float]:
    """Take out the relative's earlier spells that overlap this one, and widen it to cover them."""
    kept = network.bounds[relation]
    for position in range(kept, network.cursor.length):
        other, start, end = (
            network.relatives[position],
            network.since[position],
            network.until[position],
        )
        if other == who and start <= until and since <= end:
            since, until = min(since, start), max(until, end)
        else:
            network.relatives[kept], network.since[kept], network.until[kept] = other, start, end
            kept += 1
    network.cursor.length = kept
    return since, until
