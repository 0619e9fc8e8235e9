"""A genealogy's links, laid out for walking from one person to the next."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel
from engine.compiled.columns import aligned, by_reference
from engine.compiled.vectors import LINE_WORDS
from engine.measures.kin.entries import limits_of
from engine.measures.kin.itinerary import Itinerary
from engine.population import NOBODY, Ending, Genealogy

Result = TypeVar("Result")

BROOD_SIZE = LINE_WORDS - 2
# Children of the same two parents, as entries. A person's broods are a chain, and so are the ties.
BROOD = np.dtype(
    [
        ("children", "i8", BROOD_SIZE),
        ("count", "i4"),
        ("stamp", "i4"),  # of the last list that it was put on
        ("next", "i4", 2),  # of the father and of the mother: indexed by `female`
    ]
)
# Both pairs are indexed by a spouse's `female`: to the other spouse, and to his or her earlier tie.
TIE = np.dtype([("start", "f8"), ("end", "f8"), ("partner", "i4", 2), ("next", "i4", 2)])
NONE = 0  # the brood without children, and the tie that never holds, which end the chains
COUPLE = np.dtype([("mother", "i4"), ("father", "i4")])
MARK = np.dtype([("life", "i4"), ("stamp", "i4")])
LIMITS = np.dtype([("low", "i8"), ("high", "i8")])
HOST = np.dtype([("since", "f8"), ("until", "f8"), ("slot", "i4"), ("who", "i4")], align=True)
CURSOR = np.dtype(
    [(name, "i8") for name in ("stamp", "length", "needs_hosts", "overflowed", "nobody", "slots")]
)

BLOCK = 255  # people listed together; a byte can count them

_BEFORE_DEATHS = 0.25  # months; whoever dies in the month of a divorce is no longer a spouse
_FIRST_ROOM = 2**17
_SLOTS_ALONE = np.array([limits_of(slot, 1, 1) for slot in range(BLOCK)], np.uint64)


class Network(NamedTuple):
    """A genealogy's links, and the lists of the block of people last asked for.

    A last row, `cursor.nobody`, stands for every unknown parent.
    """

    cursor: Any  # one CURSOR record
    parents: NDArray[Any]
    female: NDArray[np.uint8]
    marks: NDArray[Any]
    first_brood: NDArray[np.int32]
    broods: NDArray[Any]
    first_tie: NDArray[np.int32]
    ties: NDArray[Any]
    birth: NDArray[np.float64]
    death: NDArray[np.float64]
    steps: NDArray[Any]  # of the itinerary
    lines: NDArray[np.int32]  # by slot in the block: the person, the parents, and so on
    limits: NDArray[Any]  # by slot
    hosts: NDArray[Any]  # the people of the block and their partners, through whom in-laws come
    bounds: NDArray[np.int64]  # (step, first and stop) in the columns below
    entries: NDArray[np.int64]
    since: NDArray[np.float64]  # for ties by union
    until: NDArray[np.float64]


def network_of(
    genealogy: Genealogy, itinerary: Itinerary, *, last_union_only: bool = False
) -> Network:
    """With `last_union_only`, a spouse is the partner of the last union, however it ended."""
    people, unions, count = genealogy.people, genealogy.unions, len(genealogy)
    steps = itinerary.steps
    ties = np.zeros(len(unions.id) + 1, TIE)
    by_death = (unions.ending == Ending.DEATH) | (unions.ending == Ending.COHABITANT_DIED)
    ties["start"][1:] = -np.inf if last_union_only else unions.start
    ties["end"][1:] = np.inf if last_union_only else unions.end - _BEFORE_DEATHS * ~by_death
    ties["start"][NONE], ties["end"][NONE] = np.inf, -np.inf
    network = Network(
        cursor=np.array([(0, 0, itinerary.needs_hosts, 0, count, 0)], CURSOR)[0],
        parents=np.empty(count + 1, COUPLE),
        female=np.append(people.female, False).view(np.uint8),
        marks=np.zeros(count + 1, MARK),
        first_brood=np.zeros(count + 1, np.int32),
        broods=aligned(count + 1, BROOD),
        first_tie=np.zeros(count + 1, np.int32),
        ties=ties,
        birth=people.birth,
        death=people.death,
        steps=steps,
        lines=np.full((BLOCK, itinerary.line_length | 1), count, np.int32),
        limits=_SLOTS_ALONE.ravel().view(LIMITS).copy(),
        bounds=np.zeros((len(steps), 2), np.int64),
        **_lists(_FIRST_ROOM),
    )
    broods = _link(network, people.mother, people.father, unions.wife, unions.husband)
    if last_union_only:
        ties["next"] = NONE
    return network._replace(broods=network.broods[:broods])


def with_room(network: Network, work: Callable[[Network], Result]) -> Result:
    """Do the work, and again with longer lists for as long as they overflow."""
    while True:
        network.cursor["overflowed"] = False
        result = work(network)
        if not network.cursor["overflowed"]:
            return result
        network = network._replace(**_lists(4 * len(network.entries)))


def _lists(room: int) -> dict[str, Any]:
    return {
        "hosts": np.empty(room, HOST),
        "entries": np.empty(room, np.int64),
        "since": np.empty(room),
        "until": np.empty(room),
    }


@kernel
def _link(
    columns: Network,
    mothers: NDArray[np.int32],
    fathers: NDArray[np.int32],
    wives: NDArray[np.int32],
    husbands: NDArray[np.int32],
) -> int:
    """Chain everybody's broods and ties, and count the broods."""
    network = by_reference(columns)
    nobody = network.cursor.nobody
    network.parents[nobody].mother = network.parents[nobody].father = nobody
    broods = _start_brood(network, NONE, nobody, nobody)
    for child in range(nobody):
        own = network.parents[child]
        own.mother = nobody if mothers[child] == NOBODY else mothers[child]
        own.father = nobody if fathers[child] == NOBODY else fathers[child]
        if min(own.mother, own.father) != nobody:
            broods = _add_child(network, child, broods)
    for union in range(len(wives)):
        tie, wife, husband = network.ties[union + 1], wives[union], husbands[union]
        tie.partner[0], tie.partner[1] = wife, husband
        tie.next[0], tie.next[1] = network.first_tie[husband], network.first_tie[wife]
        network.first_tie[wife] = network.first_tie[husband] = union + 1
    return broods


@inlined
def _add_child(network: Network, child: int, broods: int) -> int:
    mother, father = network.parents[child].mother, network.parents[child].father
    position = network.first_brood[min(mother, father)]
    latest = network.broods[position]
    eldest = network.parents[latest.children[0]]
    if (eldest.mother != mother) | (eldest.father != father) | (latest.count == BROOD_SIZE):
        position, broods = broods, _start_brood(network, broods, mother, father)
    brood = network.broods[position]
    brood.children[brood.count] = child
    brood.count += 1
    return broods


@inlined
def _start_brood(network: Network, position: int, mother: int, father: int) -> int:
    brood, nobody = network.broods[position], network.cursor.nobody
    for child in range(BROOD_SIZE):
        brood.children[child] = nobody
    brood.count = brood.stamp = 0
    brood.next[0], brood.next[1] = network.first_brood[father], network.first_brood[mother]
    network.first_brood[mother] = network.first_brood[father] = position
    network.first_brood[nobody] = NONE
    return position + 1
