"""A genealogy's links, laid out for walking from one person to the next."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel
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

RELATIONS = len(Relation)
STRIDE = 6  # children copied at once, whatever their number, as a loop's end is hard to predict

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
    needed, waiting = 1 << Relation.PARENTS, list(relations)
    while waiting:
        needed |= 1 << waiting[-1]
        waiting += _LISTED_FROM.get(waiting.pop(), [])
    room = (RELATIONS + 2) * (len(genealogy) + len(unions.id)) + 1024
    network = Network(
        np.rec.array([(0, 0, needed, 0)], CURSOR)[0],
        np.zeros(len(genealogy), NODE).view(np.recarray),
        np.zeros(2 * len(genealogy) + STRIDE, np.int32),
        np.zeros(2 * len(unions.id) + 1, TIE).view(np.recarray),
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
