"""The rates by year and age that a study's input implies, to set beside the realised ones."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.population import Status
from engine.study.hazards import Hazards, Stretch, hazards_of, stretches
from engine.study.life_table import life_expectancy_of
from engine.study.rates import PARITIES, Event, RateClass
from engine.study.segments import Study
from engine.study.settings import MAX_AGE


class Implied(NamedTuple):
    """Annual rates by year. NaN where they differ by marital status or group."""

    asfr: NDArray[np.float64]  # (year, age)
    asmr: NDArray[np.float64]  # (year, age, sex), women first
    e0: NDArray[np.float64]  # (year, sex)


@dataclass(frozen=True)
class _PartOfYear:
    months: int
    given: Hashable
    stretch: Stretch = field(compare=False)


def implied_rates(study: Study, first_month: int, years: int, ages: int) -> Implied:
    """For `years` years from `first_month`, which counts from the study's start."""
    parts: list[list[_PartOfYear]] = [[] for _ in range(years)]
    for segment, start in zip(study.segments, study.boundaries, strict=False):
        for stretch in stretches(segment, start):
            first, stop = stretch.months.start - first_month, stretch.months.stop - first_month
            for year in range(max(first // 12, 0), min(math.ceil(stop / 12), years)):
                months = min(stop, 12 * year + 12) - max(first, 12 * year)
                parts[year].append(_PartOfYear(months, stretch.given, stretch))
    by_year = (_implied_in_year(tuple(own), study.groups, ages) for own in parts)
    return Implied(*map(np.array, zip(*by_year, strict=True)))


@lru_cache(maxsize=512)
def _implied_in_year(parts: tuple[_PartOfYear, ...], groups: int, ages: int) -> Implied:
    """Kept, since scenarios and draws have most of their years in common."""
    fertility, mortality = np.zeros(MAX_AGE), np.zeros((2, MAX_AGE))
    for part in parts:
        given, share = hazards_of(part.stretch, groups, adjusted=False), part.months / 12
        fertility += share * _shared_fertility(given, groups)
        for sex, female in enumerate((True, False)):
            mortality[sex] += share * _shared_mortality(given, groups, female)
    asfr = fertility[: 12 * ages].reshape(ages, 12).sum(axis=1)
    return Implied(asfr, _central_rates(mortality, ages), life_expectancy_of(mortality))


def fertility_by_age(given: Hazards, women: RateClass) -> NDArray[np.float64]:
    """Births per woman and month, in a cohort that lives through these rates by parity."""
    rows = given.rows_by_parity(women)
    if len(set(rows)) == 1:
        return np.asarray(given.table[rows[0]])
    rates = given.table[list(rows)]
    chances = np.vstack([-np.expm1(-rates[:-1]), rates[-1:]])
    share, births = np.eye(PARITIES)[0], np.zeros(MAX_AGE)
    for age in np.flatnonzero(rates.any(axis=0)):
        flow = share * chances[:, age]
        births[age] = flow.sum()
        share[:-1] -= flow[:-1]
        share[1:] += flow[:-1]
    return births


@cache
def _classes(event: Event, groups: int, female: bool) -> list[RateClass]:
    return [RateClass(event, g, female, s) for g in range(1, groups + 1) for s in Status]


def _shared_fertility(given: Hazards, groups: int) -> NDArray[np.float64]:
    classes = _classes(Event.BIRTH, groups, True)
    if len({given.rows_by_parity(women) for women in classes}) > 1:
        return np.full(MAX_AGE, np.nan)
    return fertility_by_age(given, classes[0])


def _shared_mortality(given: Hazards, groups: int, female: bool) -> NDArray[np.float64]:
    classes = _classes(Event.DEATH, groups, female)
    if len({given.row_of.get(people) for people in classes}) > 1:
        return np.full(MAX_AGE, np.nan)
    return given.of(classes[0])


def _central_rates(monthly: NDArray[np.float64], ages: int) -> NDArray[np.float64]:
    """Deaths over person-years within each year of age, by (age, sex)."""
    by_age = monthly[:, : 12 * ages].reshape(-1, ages, 12)
    survivors = np.exp(-np.cumsum(by_age, axis=-1))
    dead = 1 - survivors[..., -1]
    return np.asarray(12 * dead / (survivors.sum(axis=-1) + dead / 2)).T
