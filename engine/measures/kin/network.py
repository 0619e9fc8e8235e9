"""A genealogy's links, laid out for walking from one person to the next."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel
from engine.measures.kin.types import Relation
from engine.population import NOBODY, Ending, Genealogy

Result = TypeVar("Result")

NODE = np.dtype(
    # Children are [first_child, stop_child) in `children`.
    [(name, "i4") for name in ("mother", "father", "first_child", "stop_child")],
    align=True,
)
LIFE = np.dtype(
    [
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
HOST = np.dtype([("since", "f8"), ("until", "f8"), ("slot", "i4"), ("who", "i4")], align=True)
CURSOR = np.dtype([(name, "i8") for name in ("stamp", "length", "needed", "overflowed")])

RELATIONS = len(Relation)
BLOCK = 255  # people listed together; a byte can count them
STRIDE = 4  # children copied at once, whatever their number
LINE = 7  # a person, the parents and the grandparents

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
    Relation.PARTNER_OR_CHILD: [Relation.CHILDREN, Relation.SPOUSE],
}
_BEFORE_DEATHS = 0.25  # months; whoever dies in the month of a divorce is no longer a spouse
_FIRST_ROOM = 2**17


class Network(NamedTuple):
    """A genealogy's links, and the lists of the block of people last asked for."""

    cursor: Any  # one CURSOR record
    nodes: NDArray[Any]
    lives: NDArray[Any]
    children: NDArray[np.int32]
    tie_range: NDArray[np.int32]  # (person, first and stop) in `ties`
    ties: NDArray[Any]
    birth: NDArray[np.float64]
    death: NDArray[np.float64]
    lines: NDArray[np.int32]  # (slot in the block, LINE)
    hosts: NDArray[Any]  # the people of the block and their partners, through whom in-laws come
    bounds: NDArray[np.int64]  # (relation, first and stop) in the columns below
    relatives: NDArray[np.int32]
    owners: NDArray[np.int32]  # the slot whose relative it is
    since: NDArray[np.float64]  # for ties by union
    until: NDArray[np.float64]


def network_of(
    genealogy: Genealogy,
    relations: Iterable[Relation],
    *,
    matrilineal: bool = False,
    last_union_only: bool = False,
) -> Network:
    """With `last_union_only`, a spouse is the partner of the last union, however it ended."""
    people, unions, count = genealogy.people, genealogy.unions, len(genealogy)
    needed, waiting = 0, [Relation.PARENTS, *relations]
    while waiting:
        needed |= 1 << waiting[-1]
        waiting += _LISTED_FROM.get(waiting.pop(), [])
    network = Network(
        cursor=np.rec.array([(0, 0, needed, 0)], CURSOR)[0],
        nodes=np.zeros(count, NODE).view(np.recarray),
        lives=np.zeros(count, LIFE).view(np.recarray),
        children=np.zeros(2 * count + STRIDE, np.int32),
        tie_range=np.zeros((count, 2), np.int32),
        ties=np.zeros(2 * len(unions.id) + 1, TIE).view(np.recarray),
        birth=people.birth,
        death=people.death,
        lines=np.empty((BLOCK, LINE), np.int32),
        bounds=np.zeros((RELATIONS, 2), np.int64),
        **_lists(_FIRST_ROOM),
    )
    network.lives["female"] = people.female
    father = np.full_like(people.father, NOBODY) if matrilineal else people.father
    _link_children(network.nodes, network.children, people.mother, father, people.female)
    by_death = (unions.ending == Ending.DEATH) | (unions.ending == Ending.COHABITANT_DIED)
    start, end = unions.start, unions.end - _BEFORE_DEATHS * ~by_death
    if last_union_only:
        start, end = np.full_like(start, -np.inf), np.full_like(end, np.inf)
    _link_partners(network.tie_range, network.ties, unions.wife, unions.husband, start, end)
    if last_union_only:
        first, stop = network.tie_range.T
        np.maximum(first, stop - 1, out=first)
    return network


def with_room(network: Network, work: Callable[[Network], Result]) -> Result:
    """Do the work, and again with longer lists for as long as they overflow."""
    while True:
        network.cursor.overflowed = False
        result = work(network)
        if not network.cursor.overflowed:
            return result
        network = network._replace(**_lists(4 * len(network.relatives)))


def _lists(room: int) -> dict[str, Any]:
    return {
        "hosts": np.empty(room, HOST).view(np.recarray),
        "relatives": np.empty(room, np.int32),
        "owners": np.empty(room, np.int32),
        "since": np.empty(room),
        "until": np.empty(room),
    }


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
        node.mother, node.father = mother[child], father[child]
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
    for who in range(len(nodes)):
        node = nodes[who]
        if (not female[who]) & (node.stop_child > node.first_child):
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
    tie_range: NDArray[np.int32],
    ties: NDArray[Any],
    wife: NDArray[np.int32],
    husband: NDArray[np.int32],
    start: NDArray[np.float64],
    end: NDArray[np.float64],
) -> None:
    first, stop = tie_range[:, 0], tie_range[:, 1]
    for union in range(len(wife)):
        stop[wife[union]] += 1
        stop[husband[union]] += 1
    total = 0
    for who in range(len(stop)):
        count = stop[who]
        first[who] = stop[who] = total
        total += count
    for union in range(len(wife)):
        for who, partner in ((wife[union], husband[union]), (husband[union], wife[union])):
            tie = ties[stop[who]]
            tie.partner, tie.start, tie.end = partner, start[union], end[union]
            stop[who] += 1
