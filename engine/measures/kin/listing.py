"""Lists one person's relatives of every kind, each once, for all years together."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel, routine
from engine.measures.kin.types import Relation
from engine.population import NOBODY, Ending, Genealogy

NODE = np.dtype(
    [
        ("mother", "i4"),
        ("father", "i4"),
        ("first_child", "i4"),  # [first, stop) in `children`
        ("stop_child", "i4"),
        ("first_tie", "i4"),  # [first, stop) in `ties`
        ("stop_tie", "i4"),
        ("stamp", "i4"),  # of the last list that the person was put on
        ("female", "u1"),
        # Censuses [first, stop) find the person alive, who dies in the year `loss`.
        ("first", "u1"),
        ("stop", "u1"),
        ("loss", "u1"),
    ],
    align=True,
)
TIE = np.dtype([("start", "f8"), ("end", "f8"), ("partner", "i8")], align=True)
CURSOR = np.dtype([(name, "i8") for name in ("stamp", "length", "needed", "overflowed")])

PARENTS, GPARENTS, GGPARENTS, CHILDREN, GCHILDREN, GGCHILDREN = range(6)
SIBLINGS, FULL_SIBLINGS, HALF_SIBLINGS, NIBLINGS, UNCLESAUNTS, FIRSTCOUSINS = range(6, 12)
GUNCLESAUNTS, SPOUSE, PARTNER_OR_CHILD, PARENTSINLAW, SIBLINGSINLAW, RELATIONS = range(12, 18)

_LISTED_FROM = {
    Relation.GGPARENTS: [Relation.GPARENTS],
    Relation.GCHILDREN: [Relation.CHILDREN],
    Relation.GGCHILDREN: [Relation.GCHILDREN],
    Relation.FULL_SIBLINGS: [Relation.SIBLINGS],
    Relation.HALF_SIBLINGS: [Relation.SIBLINGS],
    Relation.NIBLINGS: [Relation.SIBLINGS],
    Relation.UNCLESAUNTS: [Relation.GPARENTS],
    Relation.FIRSTCOUSINS: [Relation.UNCLESAUNTS],
    Relation.GUNCLESAUNTS: [Relation.GGPARENTS],
    Relation.PARTNER_OR_CHILD: [Relation.CHILDREN],
    Relation.SIBLINGSINLAW: [Relation.SIBLINGS],
}
_BEFORE_DEATHS = 0.25  # months; whoever dies in the month of a divorce is no longer a spouse


class Network(NamedTuple):
    """A genealogy's links, and the lists of the person last asked for."""

    cursor: Any  # one CURSOR record
    nodes: NDArray[Any]
    children: NDArray[np.int32]
    ties: NDArray[Any]
    birth: NDArray[np.float64]
    death: NDArray[np.float64]
    bounds: NDArray[np.int64]  # relation r is relatives[bounds[r] : bounds[r + 1]]
    relatives: NDArray[np.int32]
    since: NDArray[np.float64]  # beside `relatives`, for ties by union
    until: NDArray[np.float64]


def network_of(
    genealogy: Genealogy,
    relations: Iterable[Relation],
    *,
    matrilineal: bool = False,
    last_union_only: bool = False,
) -> Network:
    """With `last_union_only`, a spouse is the partner of the last union, however it ended."""
    people, unions = genealogy.people, genealogy.unions
    needed, waiting = 1 << PARENTS, list(relations)
    while waiting:
        needed |= 1 << waiting[-1]
        waiting += _LISTED_FROM.get(waiting.pop(), [])
    room = (RELATIONS + 2) * (len(genealogy) + len(unions.id)) + 1024
    network = Network(
        np.rec.array([(0, 0, needed, 0)], CURSOR)[0],
        np.zeros(len(genealogy), NODE).view(np.recarray),
        np.empty(2 * len(genealogy), np.int32),
        np.empty(2 * len(unions.id), TIE).view(np.recarray),
        people.birth,
        people.death,
        np.zeros(RELATIONS + 1, np.int64),
        np.empty(room, np.int32),
        np.empty(room),
        np.empty(room),
    )
    father = np.full_like(people.father, NOBODY) if matrilineal else people.father
    _link_children(network.nodes, network.children, people.mother, father, people.female)
    by_death = np.isin(unions.ending, (Ending.DEATH, Ending.COHABITANT_DIED))
    start, end = unions.start, unions.end - _BEFORE_DEATHS * ~by_death
    if last_union_only:
        start, end = np.full_like(start, -np.inf), np.full_like(end, np.inf)
    _link_partners(network.nodes, network.ties, unions.wife, unions.husband, start, end)
    if last_union_only:
        nodes = network.nodes
        nodes["first_tie"] = np.maximum(nodes["first_tie"], nodes["stop_tie"] - 1)
    return network


@kernel
def _link_children(
    nodes: NDArray[Any],
    children: NDArray[np.int32],
    mother: NDArray[np.int32],
    father: NDArray[np.int32],
    female: NDArray[np.bool_],
) -> None:
    for child in range(len(nodes)):
        node = nodes[child]
        node.mother, node.father, node.female = mother[child], father[child], female[child]
        for parent in (node.mother, node.father):
            if parent != NOBODY:
                nodes[parent].stop_child += 1
    total = 0
    for node in nodes:
        count = node.stop_child
        node.first_child = node.stop_child = total
        total += count
    for child in range(len(nodes)):
        for parent in (mother[child], father[child]):
            if parent != NOBODY:
                children[nodes[parent].stop_child] = child
                nodes[parent].stop_child += 1
    # A couple with no children by others shares one list, which is then read once, not twice.
    for node in nodes:
        if not node.female and node.stop_child > node.first_child:
            wife = mother[children[node.first_child]]
            if wife != NOBODY and _same_children(children, node, nodes[wife]):
                node.first_child, node.stop_child = nodes[wife].first_child, nodes[wife].stop_child


@inlined
def _same_children(children: NDArray[np.int32], his: Any, hers: Any) -> bool:
    count = his.stop_child - his.first_child
    if count != hers.stop_child - hers.first_child:
        return False
    is_same = True
    for position in range(count):
        is_same &= children[his.first_child + position] == children[hers.first_child + position]
    return is_same


@kernel
def _link_partners(
    nodes: NDArray[Any],
    ties: NDArray[Any],
    wife: NDArray[np.int32],
    husband: NDArray[np.int32],
    start: NDArray[np.float64],
    end: NDArray[np.float64],
) -> None:
    for union in range(len(wife)):
        nodes[wife[union]].stop_tie += 1
        nodes[husband[union]].stop_tie += 1
    total = 0
    for node in nodes:
        count = node.stop_tie
        node.first_tie = node.stop_tie = total
        total += count
    for union in range(len(wife)):
        for who, partner in ((wife[union], husband[union]), (husband[union], wife[union])):
            tie = ties[nodes[who].stop_tie]
            tie.partner, tie.start, tie.end = partner, start[union], end[union]
            nodes[who].stop_tie += 1


@routine
def list_kin(network: Network, ego: int) -> None:
    """Fill `bounds` and `relatives`. A direct ancestor is never also an aunt or an uncle."""
    network.cursor.length = 0
    _open(network, ego, PARENTS)
    _add_parents(network, ego)
    if _open(network, ego, GPARENTS):
        _add_parents_of(network, PARENTS)
    if _open(network, ego, GGPARENTS):
        _add_parents_of(network, GPARENTS)
    if _open(network, ego, CHILDREN):
        _add_children(network, ego)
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
def _add(network: Network, who: int) -> None:
    cursor, node = network.cursor, network.nodes[who]
    network.relatives[cursor.length] = who
    cursor.length += node.stamp != cursor.stamp
    node.stamp = cursor.stamp


@inlined
def _exclude(network: Network, relation: int) -> None:
    for position in range(network.bounds[relation], network.bounds[relation + 1]):
        network.nodes[network.relatives[position]].stamp = network.cursor.stamp


@inlined
def _add_parents(network: Network, who: int) -> None:
    node = network.nodes[who]
    if node.mother != NOBODY:
        _add(network, node.mother)
    if node.father != NOBODY:
        _add(network, node.father)


@inlined
def _add_parents_of(network: Network, relation: int) -> None:
    for position in range(network.bounds[relation], network.bounds[relation + 1]):
        _add_parents(network, network.relatives[position])


@inlined
def _add_children(network: Network, who: int) -> None:
    for position in range(network.nodes[who].first_child, network.nodes[who].stop_child):
        _add(network, network.children[position])


@inlined
def _add_children_of(network: Network, relation: int) -> None:
    just_read = -1
    for position in range(network.bounds[relation], network.bounds[relation + 1]):
        parent = network.relatives[position]
        node = network.nodes[parent]
        if node.stop_child != just_read and node.stop_child > node.first_child:
            just_read = node.stop_child
            _add_children(network, parent)


@inlined
def _add_siblings(network: Network, ego: int, full: bool) -> None:
    """Two children of one mother whose fathers are unknown are half siblings."""
    own = network.nodes[ego]
    for position in range(network.bounds[SIBLINGS], network.bounds[SIBLINGS + 1]):
        other = network.nodes[network.relatives[position]]
        shares_both = other.mother == own.mother != NOBODY and other.father == own.father != NOBODY
        if shares_both == full:
            _add(network, network.relatives[position])


@inlined
def _add_partners(
    network: Network, ego: int, relation: int, who: int, since: float, until: float
) -> None:
    for position in range(network.nodes[who].first_tie, network.nodes[who].stop_tie):
        tie = network.ties[position]
        _add_spell(network, ego, relation, tie.partner, max(since, tie.start), min(until, tie.end))


@inlined
def _add_partners_siblings(network: Network, ego: int, tie: Any) -> None:
    partner = network.nodes[tie.partner]
    for parent in (partner.mother, partner.father):
        if parent == NOBODY:
            continue
        for position in range(network.nodes[parent].first_child, network.nodes[parent].stop_child):
            sibling = network.children[position]
            is_new = parent == partner.mother or partner.mother == NOBODY
            if sibling != tie.partner and (
                is_new or network.nodes[sibling].mother != partner.mother
            ):
                _add_spell(network, ego, SIBLINGSINLAW, sibling, tie.start, tie.end)
                _add_partners(network, ego, SIBLINGSINLAW, sibling, tie.start, tie.end)


@inlined
def _add_spell(
    network: Network, ego: int, relation: int, who: int, since: float, until: float
) -> None:
    cursor, node = network.cursor, network.nodes[who]
    if who == ego or since > until:
        return
    if node.stamp == cursor.stamp:
        since, until = _absorb_overlaps(network, relation, who, since, until)
    node.stamp = cursor.stamp
    if cursor.length + 1 >= len(network.relatives):
        cursor.overflowed = True
        return
    network.relatives[cursor.length] = who
    network.since[cursor.length], network.until[cursor.length] = since, until
    cursor.length += 1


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
