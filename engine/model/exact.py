"""Birth hazards that deliver the input rates despite the birth interval and the multipliers.

Women with high multipliers are more often within a birth interval, and reach high parities
sooner. The expected share of each cohort that is free to give birth is followed month by month,
for each parity and multiplier, and each age's hazard is solved to give the births asked for.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel
from engine.inputs import InputError
from engine.model.hazards import NO_RISK, Hazards, Stretch
from engine.model.multipliers import fmult_at
from engine.model.rates import PARITIES, Event, RateClass
from engine.population import Status

_NODES = 4  # Gauss-Legendre is exact up to the square of the cubic
_HIGHEST_HAZARD = 5.0
# Rates at parities that almost nobody has reached may be impossible, and matter to nobody.
_TOLERATED_SHORTFALL = 1e-3
_SETTLED = 1e-7


class Cohorts(NamedTuple):
    """Shares of women by (month, age, parity, multiplier). The last parity holds all higher."""

    present: NDArray[np.float64]  # at the start of the month
    births: NDArray[np.float64]


class Calibrator:
    """Follows the cohorts through a study, a year or less at a time."""

    def __init__(self, groups: int) -> None:
        self._women = [
            RateClass(Event.BIRTH, group, True, status)
            for group, status in product(range(1, groups + 1), Status)
        ]
        self._history: dict[RateClass, Cohorts] = {}
        self._last: tuple[Hazards, int, Hazards] | None = None
        self._settled = False

    def deliver(self, target: Hazards, stretch: Stretch) -> Hazards:
        """Hazards that realise `target` in the stretch, which follows the previous call's."""
        months = len(stretch.months)
        last = self._last if self._last and self._last[:2] == (target, months) else None
        if last and self._settled:
            return last[2]
        solved = self._solve(target, stretch)
        self._settled = bool(last and np.allclose(solved.table, last[2].table, 0, _SETTLED))
        self._last = (target, months, solved)
        return solved

    def _solve(self, target: Hazards, stretch: Stretch) -> Hazards:
        rows, row_of = [*target.table], dict(target.row_of)
        solved: dict[tuple[int, ...], tuple[int, int, Cohorts]] = {}
        for women in self._women:
            classes = [women._replace(parity=parity) for parity in range(PARITIES)]
            ladder = tuple(target.row_of.get(people, NO_RISK) for people in classes)
            if not any(ladder):
                continue
            if ladder not in solved:
                rates = _distinct_parities(target.table[list(ladder)])
                found, cohorts = _calibrate(rates, self._history.get(women), stretch)
                solved[ladder] = (len(rows), len(found), cohorts)
                rows.extend(found)
            first, count, self._history[women] = solved[ladder]
            row_of.update({people: first + min(people.parity, count - 1) for people in classes})
        return Hazards(np.array(rows), row_of)


def _distinct_parities(rates: NDArray[np.float64]) -> NDArray[np.float64]:
    while len(rates) > 1 and np.array_equal(rates[-1], rates[-2]):
        rates = rates[:-1]
    return rates


def _calibrate(
    rates: NDArray[np.float64], history: Cohorts | None, stretch: Stretch
) -> tuple[NDArray[np.float64], Cohorts]:
    settings = stretch.segment.settings
    if settings.hetfert and (settings.alpha != 0 or settings.beta != 1):
        raise InputError(
            "exact_fertility needs alpha 0 and beta 1: inherited multipliers change fertility "
            "from one generation to the next. Set exact_fertility = false.",
            stretch.segment.place,
        )
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    fmults = fmult_at((nodes + 1) / 2) if settings.hetfert else np.ones(_NODES)
    gap = max(settings.bint, 1)
    ages = int(np.flatnonzero(rates.any(axis=0)).max(initial=0)) + 1
    cohorts = _continued(history, gap, len(stretch.months), ages, len(rates), weights / 2)
    rates = rates[np.minimum(np.arange(cohorts.births.shape[2]), len(rates) - 1)]
    found, shortfall = np.zeros_like(rates), np.zeros(rates.shape[1])
    _solve_by_age(cohorts, rates, fmults, gap, found, shortfall, np.empty(_NODES))
    if shortfall.sum() > _TOLERATED_SHORTFALL * cohorts.births[gap:-1].sum():
        raise InputError(
            f"the birth rates at age {shortfall.argmax() // 12} cannot be reached with "
            f"{settings.bint} months between births. Lower the rates or bint.",
            stretch.segment.place,
        )
    return found, cohorts


def _continued(
    history: Cohorts | None,
    gap: int,
    months: int,
    ages: int,
    parities: int,
    weights: NDArray[np.float64],
) -> Cohorts:
    """Room for `gap` months of the past, the months to come, and the state after them."""
    if history is not None:
        ages, parities = max(ages, history.births.shape[1]), max(parities, history.births.shape[2])
    shape = (gap + months + 1, ages, parities, _NODES)
    cohorts = Cohorts(np.zeros(shape), np.zeros(shape))
    cohorts.present[:, :, 0] = weights
    if history is not None:
        kept = min(gap, len(history.births) - 1)
        _, known_ages, known_parities, _ = history.births.shape
        cohorts.present[gap, :known_ages, :known_parities] = history.present[-1]
        # The top parity's births must keep landing in the parity that their mothers are in.
        if known_parities == parities:
            cohorts.births[gap - kept : gap, :known_ages] = history.births[-kept - 1 : -1]
    return cohorts


@kernel
def _solve_by_age(
    cohorts: Cohorts,
    rates: NDArray[np.float64],
    fmults: NDArray[np.float64],
    gap: int,
    found: NDArray[np.float64],
    shortfall: NDArray[np.float64],
    free: NDArray[np.float64],
) -> None:
    months, ages, parities, _ = cohorts.births.shape
    for age in range(ages):
        for parity in range(parities):
            rate = rates[parity, age]
            # Women leave any parity but the top one, so its rate acts as a hazard.
            chance = rate if parity == parities - 1 else -math.expm1(-rate)
            wanted = 0.0
            for node in range(_NODES):
                free[node] = 0.0
                for month in range(gap, months - 1):
                    share = _free_share(cohorts, gap, month, age, parity, node) if rate else 0.0
                    cohorts.births[month, age, parity, node] = share
                    free[node] += share
                    wanted += chance * cohorts.present[month, age, parity, node]
            found[parity, age] = hazard = _hazard_giving(wanted, free, fmults) if wanted else rate
            for node in range(_NODES):
                realised = -math.expm1(-fmults[node] * hazard)
                wanted -= free[node] * realised
                for month in range(gap, months - 1):
                    cohorts.births[month, age, parity, node] *= realised
            shortfall[age] += wanted
        if age + 1 < ages:
            _grow_older(cohorts, gap, age)


@inlined
def _free_share(cohorts: Cohorts, gap: int, month: int, age: int, parity: int, node: int) -> float:
    share = cohorts.present[month, age, parity, node]
    is_top = parity == cohorts.births.shape[2] - 1
    for ago in range(1, min(gap, age + 1)):
        if parity > 0:
            share -= cohorts.births[month - ago, age - ago, parity - 1, node]
        if is_top:
            share -= cohorts.births[month - ago, age - ago, parity, node]
    return float(max(share, 0.0))


@inlined
def _hazard_giving(wanted: float, free: NDArray[np.float64], fmults: NDArray[np.float64]) -> float:
    """Newton's method, which rises to the root from below because births are concave in it."""
    hazard = 0.0
    for _ in range(50):
        births, slope = 0.0, 1e-300
        for node in range(_NODES):
            survival = math.exp(-fmults[node] * hazard)
            births += free[node] * (1 - survival)
            slope += free[node] * fmults[node] * survival
        step = (wanted - births) / slope
        hazard += step
        if hazard >= _HIGHEST_HAZARD or step < 1e-5 * hazard:
            break
    return min(hazard, _HIGHEST_HAZARD)


@inlined
def _grow_older(cohorts: Cohorts, gap: int, age: int) -> None:
    months, _, parities, _ = cohorts.births.shape
    for month in range(gap, months - 1):
        for parity in range(parities):
            for node in range(_NODES):
                share = cohorts.present[month, age, parity, node]
                if parity < parities - 1:
                    share -= cohorts.births[month, age, parity, node]
                if parity > 0:
                    share += cohorts.births[month, age, parity - 1, node]
                cohorts.present[month + 1, age + 1, parity, node] = share
