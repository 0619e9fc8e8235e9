"""Each class's hazard by month of age, once defaults, scales and factors are applied."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.inputs import InputError, Place
from engine.population import Status
from engine.study.defaults import Source, sources
from engine.study.rates import CERTAIN, Block, Event, RateClass, at_each_parity
from engine.study.scales import Scale
from engine.study.segments import Segment, Study
from engine.study.settings import MAX_AGE

NO_RISK = 0  # the row of zeros that every table starts with


class Stretch(NamedTuple):
    """Months of a segment, counted from the study's start, in which the same scales hold."""

    segment: Segment
    months: range
    scales: tuple[Scale, ...]

    @property
    def given(self) -> Hashable:
        """All that its hazards follow from, before any adjustment for the birth interval."""
        segment = self.segment
        rates = tuple(segment.blocks.items()), tuple(segment.factors.items())
        return *rates, self.scales, segment.settings.marriage_queues

    @property
    def for_births(self) -> tuple[object, ...]:
        """What else the birth hazards follow from, once adjusted or solved."""
        orders = {
            group: np.asarray(own).tobytes() for group, own in self.segment.birth_orders.items()
        }
        return self.months, self.segment.settings, orders


def stretches(segment: Segment, start: int) -> Iterator[Stretch]:
    end = start + segment.duration
    scales = [scale for scale in segment.scales if scale.by != 1]
    cuts = {cut for s in scales for cut in (s.months.start, s.months.stop) if start < cut < end}
    for first, stop in pairwise(sorted({start, end, *cuts})):
        yield Stretch(segment, range(first, stop), tuple(s for s in scales if first in s.months))


@dataclass(frozen=True, eq=False)
class Hazards:
    """A table by month of age, whose rows are shared between classes with the same source."""

    table: NDArray[np.float64]
    row_of: Mapping[RateClass, int]

    def of(self, people: RateClass) -> NDArray[np.float64]:
        return np.asarray(self.table[self.row_of.get(people, NO_RISK)])

    def rows_by_parity(self, women: RateClass) -> tuple[int, ...]:
        return tuple(map(self.row_of.get, at_each_parity(women), repeat(NO_RISK)))


class _Recipe(NamedTuple):
    source: Source
    scales: tuple[int, ...]
    factor: float


def hazards_of(stretch: Stretch, groups: int, *, adjusted: bool) -> Hazards:
    """The stretch's hazards: as given, or with SOCSIM's adjustment for the birth interval."""
    segment = stretch.segment
    # Real files repeat one block for several statuses; one row serves them all.
    first_alike = {(people.event, block): people for people, block in segment.blocks.items()}
    recipes, row_of = _recipes(
        frozenset(
            (people, first_alike[people.event, block]) for people, block in segment.blocks.items()
        ),
        groups,
        tuple(Scale(s.event, 0, female=s.female, groups=s.groups) for s in stretch.scales),
        frozenset(segment.factors.items()),
        segment.settings.marriage_queues,
    )
    table = np.zeros((len(recipes) + 1, MAX_AGE))
    for row, recipe in enumerate(recipes, start=1):
        table[row] = _row(stretch, recipe, adjusted)
    return Hazards(table, row_of)


def has_effect(scale: Scale, study: Study) -> bool:
    """Whether anybody has a hazard for it to multiply, in its months and at its ages."""
    for segment, (start, end) in zip(study.segments, pairwise(study.boundaries), strict=True):
        if start < scale.months.stop and scale.months.start < end:
            given = hazards_of(
                Stretch(segment, range(start, end), ()), study.groups, adjusted=False
            )
            rows = {row for people, row in given.row_of.items() if scale.covers(people)}
            if given.table[list(rows), scale.ages.start : scale.ages.stop].any():
                return True
    return False


class ImpossibleBirths(NamedTuple):
    """Ages at which a block asks for more births than the birth interval allows."""

    people: RateClass
    ages: list[int]  # in years
    place: Place | None


def impossible_births(segment: Segment, groups: int) -> list[ImpossibleBirths]:
    """The cells in which SOCSIM's adjustment fails, so that nobody gives birth there."""
    ages: dict[RateClass, set[int]] = {}
    for source in dict.fromkeys(sources(frozenset(segment.blocks), groups).values()):
        if (months := _impossible_months(segment, source)).size:
            ages.setdefault(source.block, set()).update((months // 12).tolist())
    return [
        ImpossibleBirths(people, sorted(own), segment.blocks[people].place)
        for people, own in sorted(ages.items())
    ]


def _impossible_months(segment: Segment, source: Source) -> NDArray[np.intp]:
    if source.previous_birth is None or not segment.settings.bint:
        return np.empty(0, np.intp)
    own, previous = (
        segment.blocks[people].by_month() for people in (source.block, source.previous_birth)
    )
    return np.flatnonzero((_resting_share(previous, segment.settings.bint) >= 1) & (own > 0))


def as_segment(stretch: Stretch) -> Segment:
    """The stretch with its scales written into its blocks, for a study of one group."""
    blocks = dict(stretch.segment.blocks)
    for people, block in blocks.items():
        if scales := [scale for scale in stretch.scales if scale.covers(people)]:
            row = _scaled(block.hazards(people.event), scales)
            cuts = {cut for scale in scales for cut in (scale.ages.start, scale.ages.stop)}
            bounds = sorted({*block.bounds, *(cut for cut in cuts if 0 < cut < block.bounds[-1])})
            values = row[np.subtract(bounds, 1)]
            values = values if people.event == Event.BIRTH else -np.expm1(-values)
            blocks[people] = Block(tuple(bounds), tuple(values.tolist()))
    return replace(stretch.segment, duration=len(stretch.months), blocks=blocks, scales=())


@lru_cache(maxsize=64)
def _recipes(
    alike: frozenset[tuple[RateClass, RateClass]],
    groups: int,
    scales: tuple[Scale, ...],
    factors: frozenset[tuple[RateClass, float]],
    queues: int,
) -> tuple[list[_Recipe], Mapping[RateClass, int]]:
    stand_in, factor_of = dict(alike), dict(factors)
    rows: dict[_Recipe, int] = {}
    row_of = {}
    for people, (block, previous) in sorted(sources(frozenset(stand_in), groups).items()):
        if _is_at_risk(people, queues):
            recipe = _Recipe(
                Source(stand_in[block], previous and stand_in[previous]),
                tuple(position for position, scale in enumerate(scales) if scale.covers(people)),
                factor_of.get(people._replace(parity=0, destination=0), 1.0),
            )
            row_of[people] = rows.setdefault(recipe, len(rows) + 1)
    return list(rows), row_of


def _is_at_risk(people: RateClass, queues: int) -> bool:
    if people.event == Event.MARRIAGE:
        return people.status != Status.MARRIED and (people.female or queues == 2)
    if people.event == Event.DIVORCE:
        return people.status in (Status.MARRIED, Status.COHABITING)
    return True


def _row(stretch: Stretch, recipe: _Recipe, adjusted: bool) -> NDArray[np.float64]:
    people, previous = recipe.source
    block = stretch.segment.blocks[people]
    if people.event == Event.COHABITATION:
        return block.by_month()

    row = _scaled_hazards(stretch, recipe, people)
    bint = stretch.segment.settings.bint
    if adjusted and previous and bint:
        before = row if previous == people else _scaled_hazards(stretch, recipe, previous)
        free = 1 - _resting_share(before, bint)
        impossible = np.flatnonzero((free <= 0) & (row > 0))
        # A file's own impossible cells give no births, as in SOCSIM. Others are a mistake.
        if impossible.size and not (
            block.place and _impossible_months(stretch.segment, recipe.source).size
        ):
            raise InputError(
                f"the rates of '{people}' at age {impossible[0] // 12} are impossible with "
                f"{bint} months between births. If they are annual rates, divide them by 12; "
                "otherwise lower them or bint.",
                block.place,
            )
        row[impossible] = 0
        np.divide(row, free, out=row, where=row > 0)
        np.minimum(row, CERTAIN, out=row)
    if recipe.factor != 1:
        _multiply(row, recipe.factor)
    if people.event == Event.DEATH:
        row[block.bounds[-1] :] = CERTAIN
    return row


def _scaled_hazards(stretch: Stretch, recipe: _Recipe, people: RateClass) -> NDArray[np.float64]:
    scales = [stretch.scales[position] for position in recipe.scales]
    return _scaled(_given_hazards(stretch.segment.blocks[people], people.event).copy(), scales)


@lru_cache(maxsize=512)
def _given_hazards(block: Block, event: Event) -> NDArray[np.float64]:
    """Kept, since the projection and the simulator both ask, and years often repeat a block."""
    return block.hazards(event)


def _scaled(row: NDArray[np.float64], scales: list[Scale]) -> NDArray[np.float64]:
    for scale in scales:
        _multiply(row[scale.ages.start : scale.ages.stop], scale.by)
    return row


def _multiply(row: NDArray[np.float64], by: float) -> None:
    """What is certain stays so, unless it is switched off."""
    row[:] = np.where((row >= CERTAIN) & (by > 0), CERTAIN, np.minimum(row * by, CERTAIN))


def _resting_share(previous: NDArray[np.float64], bint: int) -> NDArray[np.float64]:
    """SOCSIM's estimate of the share who gave birth in the `bint` months before each age."""
    total = np.concatenate([np.zeros(bint + 1), np.cumsum(-np.expm1(-previous))])
    return np.asarray(total[bint:-1] - total[: -bint - 1])
