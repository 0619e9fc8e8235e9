"""Grows a virtual population: a birth cohort and its descendants, generation by generation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import kernel, replicate_key
from engine.compiled.random import Key, bits, derive, exponential, uniform
from engine.continuous.piecewise import Piecewise, next_event, piecewise
from engine.inputs import InputError, SimulationError
from engine.population import NOBODY, Ending, Genealogy, People, Status, Unions

_FOUNDER, _BIRTHDAY, _SEX, _DEATH, _BIRTH, _CHILD, _PARTNER = range(7)


class VitalRates:
    """Annual rates by single year of age: `death` by sex, women first, and `birth` by parity.

    The last death rate holds at all later ages, and the last parity's rates at higher parities.
    """

    def __init__(
        self, death: NDArray[np.float64], birth: NDArray[np.float64], proportion_male: float
    ) -> None:
        if not (death[:, -1] > 0).all():
            raise InputError("the last age's death rate is 0, so some would never die. Raise it.")
        birth = np.pad(birth, ((0, 0), (0, 1)))
        self.death = piecewise(np.arange(death.shape[1], dtype=float), death)
        self.birth = piecewise(np.arange(birth.shape[1], dtype=float), birth)
        self.proportion_male = proportion_male


class Lives(NamedTuple):
    """Links are rows. Dates are decimal years."""

    key: NDArray[np.uint64]
    born: NDArray[np.float64]
    mother: NDArray[np.int32]
    birth_order: NDArray[np.int32]  # 0 for founders
    female: NDArray[np.bool_]
    lifespan: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class VirtualPopulation:
    """By generation, mother and birth order. After the last generation come its children."""

    lives: Lives
    generation: NDArray[np.uint8]
    partner: NDArray[np.int32]
    father: NDArray[np.int32]

    def genealogy(self) -> tuple[Genealogy, NDArray[np.uint8]]:
        """The same people in order of birth, with their generations.

        Partners are paired at birth, so a union lasts for as long as both are alive.
        """
        lives, order = self.lives, np.argsort(self.lives.born)
        row = np.full(len(order) + 1, NOBODY, np.int32)  # the extra one maps NOBODY to itself
        row[order] = np.arange(len(order))
        birth, death = 12 * lives.born[order], 12 * (lives.born + lives.lifespan)[order]
        paired = np.flatnonzero(lives.female & (self.partner != NOBODY))
        wife, husband = row[paired], row[self.partner[paired]]
        start, end = (
            np.maximum(birth[wife], birth[husband]),
            np.minimum(death[wife], death[husband]),
        )
        kept = np.flatnonzero(start < end)
        kept = kept[np.argsort(start[kept])]
        people = People(
            id=order + 1,
            female=lives.female[order],
            birth=birth,
            death=death,
            mother=row[lives.mother[order]],
            father=row[self.father[order]],
            group=np.ones(len(order), np.uint8),
            status=np.full(len(order), Status.SINGLE, np.uint8),
            fmult=np.ones(len(order), np.float32),
        )
        unions = Unions(
            id=np.arange(1, len(kept) + 1),
            wife=wife[kept],
            husband=husband[kept],
            start=start[kept],
            end=end[kept],
            ending=np.full(len(kept), Ending.DEATH, np.uint8),
            cohabiting=np.zeros(len(kept), bool),
        )
        return Genealogy(people, int(birth[0]), int(death.max()) + 1, unions), self.generation[
            order
        ]


def grow(
    rates: VitalRates,
    *,
    size: int,
    generations: int,
    cohort: int,
    seed: int,
    replicate: int = 0,
    max_people: int,
) -> VirtualPopulation:
    """`size` people born in the year `cohort`, and their descendants."""
    parts = [_unborn(size)]
    _found(parts[0], replicate_key(seed, replicate), float(cohort))
    partners, first = [], 0
    for number in range(1, generations + 2):
        lives, order = parts[-1], np.empty(len(parts[-1].key), np.uint64)
        _draw_lives(lives, rates.death, rates.proportion_male, order)
        if number > generations:
            partners.append(np.full(len(order), NOBODY, np.int32))
            break
        partners.append(_paired(lives.female, order, first))
        parts.append(_children_of(lives, rates.birth, first, max_people - first - len(order)))
        first += len(order)
    everybody = Lives(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    partner = np.concatenate(partners)
    generation = np.repeat(
        np.arange(1, len(parts) + 1, dtype=np.uint8), [len(p.key) for p in parts]
    )
    father = np.where(everybody.mother == NOBODY, np.int32(NOBODY), partner[everybody.mother])
    return VirtualPopulation(everybody, generation, partner, father)


def _unborn(count: int) -> Lives:
    return Lives(*(np.empty(count, dtype) for dtype in ("u8", "f8", "i4", "i4", "?", "f8")))


def _paired(female: NDArray[np.bool_], order: NDArray[np.uint64], first: int) -> NDArray[np.int32]:
    """Each person's partner. Some of the more numerous sex have none."""
    women, men = (rows[np.argsort(order[rows])] for rows in map(np.flatnonzero, (female, ~female)))
    couples = min(len(women), len(men))
    partner = np.full(len(female), NOBODY, np.int32)
    partner[women[:couples]], partner[men[:couples]] = (
        men[:couples] + first,
        women[:couples] + first,
    )
    return partner


def _children_of(parents: Lives, fertility: Piecewise, first: int, most: int) -> Lives:
    count = 2 * len(parents.key)
    while True:
        room, children = count, _unborn(count)
        count = _bear(parents, fertility, first, children, most)
        if count > most:
            raise SimulationError(
                "the population exploded. Check that the birth rates are per woman and year, "
                "ask for fewer people or generations, or raise max_people."
            )
        if count <= room:
            return Lives(*(column[:count] for column in children))  # type: ignore[arg-type]


@kernel
def _found(lives: Lives, key: Key, cohort: float) -> None:
    for row in range(len(lives.key)):
        lives.key[row] = derive(key, _FOUNDER, row)
        lives.born[row] = cohort + uniform(lives.key[row], _BIRTHDAY, 0)
        lives.mother[row], lives.birth_order[row] = NOBODY, 0


@kernel
def _draw_lives(
    lives: Lives, mortality: Piecewise, proportion_male: float, order: NDArray[np.uint64]
) -> None:
    for row in range(len(lives.key)):
        key = lives.key[row]
        lives.female[row] = female = uniform(key, _SEX, 0) >= proportion_male
        lives.lifespan[row] = next_event(
            mortality, 1 - female, 0.0, 0, exponential(key, _DEATH, 0)
        )[0]
        order[row] = bits(key, _PARTNER, 0)


@kernel
def _bear(parents: Lives, fertility: Piecewise, first: int, children: Lives, most: int) -> int:
    """Record as many children as there is room for, and count them all."""
    count, top_parity = 0, len(fertility.rates) - 1
    for mother in range(len(parents.key)):
        key, age, interval, parity = parents.key[mother], 0.0, 0, 0
        while parents.female[mother] and count <= most:
            budget = exponential(key, _BIRTH, parity)
            age, interval = next_event(fertility, min(parity, top_parity), age, interval, budget)
            if age >= parents.lifespan[mother]:
                break
            if count < len(children.key):
                children.key[count] = derive(key, _CHILD, parity)
                children.born[count] = parents.born[mother] + age
                children.mother[count], children.birth_order[count] = first + mother, parity + 1
            count, parity = count + 1, parity + 1
    return count
