"""Birth hazards by parity that deliver the rates by age, and give cohorts their family sizes.

Each monthly cohort heads for the sizes that suit its births so far plus those that today's rates
promise. At each age, the births that the rates ask for go to the parities in proportion to the
women there who are still to have another child. Those women run out as the cohort's births do, so
it ends with the sizes that it headed for. No year's hazards depend on a later year's rates.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.compiled import inlined, kernel, routine
from engine.compiled.columns import by_reference
from engine.inputs import InputError
from engine.population import Status
from engine.study.family_sizes import Array, FamilySizes, find_progressions
from engine.study.hazards import Hazards, Stretch
from engine.study.rates import PARITIES, Event, RateClass, at_each_parity
from engine.study.segments import Study

ORDERS = 5  # of birth, in tables by order; the last holds all higher
_TOP = PARITIES - 1
_YOUNGEST, _OLDEST = 10 * 12, 60 * 12  # at other ages, the hazard is the rate
_SLOTS = 1024  # cohorts held, in a ring
_TOLERATED_SHORTFALL = 1e-3
_HIGHEST_CHANCE = 0.3  # of a birth in one month
_HIGHEST_CHANCE_BY_ORDER = 0.06  # beyond it, a table by order asks too much of a parity
_LEAST_CHILDLESS = 0.03
_HIGHEST_MULTIPLE = 50  # of the rate by age, that one parity's chance may be
# How soon women have a first child that they will have, against a later one. Where families are
# small, the first is put off and the others follow closely.
_SLOW_START, _QUICK_START = 0.25, 0.7
_NO_ORDERS = np.zeros((_OLDEST // 12, ORDERS))


class Cohorts(NamedTuple):
    """Shares of each monthly cohort of women. A cohort keeps its slot for life."""

    free: Array  # (slot, parity): not within a birth interval
    resting: Array  # (age at the birth modulo the interval, slot, parity before the birth)
    borne: Array  # (slot, parity before the birth)
    moments: Array  # (slot, power): births so far, times 1, the age and its square


class Month(NamedTuple):
    """Working figures by parity, summed over the cohorts that pass through one month of age."""

    progressions: Array
    free: Array
    borne: Array
    chances: Array


class Demand(NamedTuple):
    rates: Array  # (one row, or one for each parity; month of age)
    to_come: Array  # (month of age, power): as `moments`, from that age on
    orders: Array  # (year of age, order): shares of births, or 0s
    sizes: FamilySizes


class FamilyCalibrator:
    """Follows each group's cohorts through a study. Before it, the first rates held for ever."""

    def __init__(self, study: Study) -> None:
        self._sizes = study.family_sizes
        self._gap = max(study.segments[0].settings.bint, 1)
        self._cohorts = [_childless(self._gap) for _ in self._sizes]
        self._elapsed = 0  # months since the steady state ended
        self._is_started = False
        # By (group, month of age, at this parity or lower / resting at it, parity)
        self.founder_parities = np.zeros((study.groups + 1, _OLDEST + 1, 2, PARITIES))

    @property
    def premises(self) -> tuple[object, ...]:
        """All that it has read of the study."""
        sizes = [[np.asarray(column).tobytes() for column in own] for own in self._sizes]
        return sizes, self._gap, len(self.founder_parities)

    def deliver(self, target: Hazards, stretch: Stretch) -> Iterator[tuple[int, Hazards]]:
        """Hazards that realise `target`, each with the month at which they end."""
        months = stretch.months
        if not self._is_started:
            self._is_started = True
            changes = [own.first_cohort + _YOUNGEST for own in self._sizes if len(own.mean) > 1]
            steady = max(min([months.stop, *changes]), min(12, months.stop))
            yield steady, self._solve(target, stretch, range(0))
            months = months[steady:]
        for first in range(0, len(months), 12):
            year = months[first : first + 12]
            yield year.stop, self._solve(target, stretch, year)
            self._elapsed += len(year)

    def _solve(self, target: Hazards, stretch: Stretch, months: range) -> Hazards:
        """No months stands for the steady state."""
        segment, row_of = stretch.segment, dict(target.row_of)
        table = np.empty((len(target.table) + PARITIES * len(self._sizes), target.table.shape[1]))
        table[: len(target.table)] = target.table
        for group, (sizes, cohorts) in enumerate(zip(self._sizes, self._cohorts, strict=True), 1):
            classes = [RateClass(Event.BIRTH, group, True, status) for status in Status]
            first = len(target.table) + PARITIES * (group - 1)
            found = table[first : first + PARITIES]
            found[:] = rates = _rates_of(target, classes, stretch)
            orders = np.asarray(segment.birth_orders.get(group, _NO_ORDERS))
            demand = Demand(rates, np.zeros((_OLDEST + 1, 3)), orders, sizes)
            month, shortfall = Month(*np.zeros((4, PARITIES))), np.zeros(_OLDEST)
            _solve_by_age(
                cohorts, demand, month, months.start, len(months), self._elapsed, found, shortfall
            )
            if shortfall.sum() > _TOLERATED_SHORTFALL * rates[0].sum():
                raise InputError(
                    f"the birth rates at age {shortfall.argmax() // 12} cannot be reached with "
                    f"{self._gap} months between births. Lower the rates or bint.",
                    segment.place,
                )
            if not months:
                self.founder_parities[group] = _parities_by_age(cohorts)
            for women in classes:
                row_of.update(zip(at_each_parity(women), range(first, len(table)), strict=False))
        return Hazards(table, row_of)


def _rates_of(target: Hazards, classes: list[RateClass], stretch: Stretch) -> Array:
    ladder, *others = {target.rows_by_parity(women) for women in classes}
    if others:
        raise InputError(
            "realistic families need the same birth rates for every marital status. "
            'Let the hook scale births, or set family = "socsim".',
            stretch.segment.place,
        )
    return target.table[list(ladder if len(set(ladder)) > 1 else ladder[:1])]


def _childless(gap: int) -> Cohorts:
    free = np.zeros((_SLOTS, PARITIES))
    free[:, 0] = 1
    return Cohorts(free, np.zeros((gap, *free.shape)), np.zeros_like(free), np.zeros((_SLOTS, 3)))


def _parities_by_age(cohorts: Cohorts) -> Array:
    """Of a steady state, whose slots are months of age."""
    ages = np.arange(_OLDEST + 1)
    at_or_below = 1 - cohorts.borne[ages]
    at_or_below[:, _TOP] = 1
    still_resting = cohorts.resting.sum(axis=0)[ages]
    still_resting -= cohorts.resting[ages % len(cohorts.resting), ages]
    resting = np.zeros_like(still_resting)
    resting[:, 1:] = still_resting[:, :_TOP]
    resting[:, _TOP] += still_resting[:, _TOP]
    return np.stack([at_or_below, resting], axis=1)


@kernel
def _solve_by_age(
    cohort_columns: Cohorts,
    demand: Demand,
    month_columns: Month,
    start: int,
    months: int,
    elapsed: int,
    found: Array,
    shortfall: Array,
) -> None:
    cohorts, month = by_reference(cohort_columns), by_reference(month_columns)
    rates, to_come, count = demand.rates, demand.to_come, max(months, 1)
    for age in range(_OLDEST - 1, _YOUNGEST - 1, -1):
        for power in range(3):
            to_come[age, power] = to_come[age + 1, power] + rates[0, age] * _years(age, power)
    for later in range(months):
        _copy_cohort(cohorts, _slot(_YOUNGEST - 24 - elapsed), _slot(-elapsed - later))
    for age in range(_YOUNGEST, _OLDEST):
        oldest = age - elapsed  # the slot of the first cohort to reach this age
        if not months:
            oldest = age + 1
            _copy_cohort(cohorts, age, oldest)
        if age % 12 == 0:
            _aim(cohorts, demand, month, _slot(oldest), age, start)
        _gather(cohorts, month, age, oldest, count)
        if len(rates) > 1:
            missed = _follow_parity_rates(rates, month, age, count)
        else:
            missed = _share_out(demand, month, age, count)
        shortfall[age] = missed / count
        _bear(cohorts, month, age, oldest, count)
        for parity in range(PARITIES):
            found[parity, age] = -math.log1p(-month.chances[parity])


@inlined
def _slot(position: int) -> int:
    return position & (_SLOTS - 1)


@inlined
def _years(age: int, power: int) -> float:
    years = (age + 0.5) / 12
    return 1.0 if power == 0 else years if power == 1 else years * years


@inlined
def _copy_cohort(cohorts: Cohorts, source: int, slot: int) -> None:
    for parity in range(PARITIES):
        cohorts.free[slot, parity] = cohorts.free[source, parity]
        cohorts.borne[slot, parity] = cohorts.borne[source, parity]
        for phase in range(len(cohorts.resting)):
            cohorts.resting[phase, slot, parity] = cohorts.resting[phase, source, parity]
    for power in range(3):
        cohorts.moments[slot, power] = cohorts.moments[source, power]


@routine
def _aim(cohorts: Cohorts, demand: Demand, month: Month, slot: int, age: int, now: int) -> None:
    so_far, to_come = cohorts.moments[slot], demand.to_come[age]
    level = max(so_far[0] + to_come[0], 1e-9)
    mean_age = (so_far[1] + to_come[1]) / level
    spread = math.sqrt(max((so_far[2] + to_come[2]) / level - mean_age**2, 0.0))
    find_progressions(demand.sizes, now - age, level, mean_age, spread, month.progressions)


@inlined
def _gather(cohorts: Cohorts, month: Month, age: int, oldest: int, count: int) -> None:
    """Free those whose interval ends, and sum over the cohorts."""
    free, resting, phase = cohorts.free, cohorts.resting, age % len(cohorts.resting)
    for parity in range(PARITIES):
        total_free = total_borne = 0.0
        for later in range(count):
            slot = _slot(oldest - later)
            now_free = free[slot, parity]
            if parity > 0:
                now_free += resting[phase, slot, parity - 1]
            if parity == _TOP:
                now_free += resting[phase, slot, parity]
            free[slot, parity] = now_free
            total_free += now_free
            total_borne += cohorts.borne[slot, parity]
        month.free[parity], month.borne[parity] = total_free + 1e-30, total_borne


@inlined
def _follow_parity_rates(rates: Array, month: Month, age: int, count: int) -> float:
    """Set the chances. Returns the births that cannot be had."""
    missed = 0.0
    for parity in range(PARITIES):
        present = month.borne[parity - 1] if parity else count
        chance = rates[parity, age]
        if parity < _TOP:
            present -= month.borne[parity]
        if rates[parity, age] != rates[_TOP, age]:
            chance = -math.expm1(-chance)  # women leave this rate's parity, so it is a hazard
        # Very young mothers are nearly all within an interval. The few who are not cannot make up.
        raised = min(present / month.free[parity], 5.0) if present > 0 else 1.0
        month.chances[parity] = min(chance * raised, _HIGHEST_CHANCE)
        missed += chance * present - month.chances[parity] * month.free[parity]
    return missed


@inlined
def _share_out(demand: Demand, month: Month, age: int, count: int) -> float:
    """Set the chances. Returns the births that cannot be had."""
    wanted, claims = count * demand.rates[0, age], month.chances
    if demand.orders[age // 12].sum() > 0:
        _claim_by_order(month, demand.orders[age // 12], wanted, count)
    else:
        _claim_by_progression(month)
    total = 1e-300
    for parity in range(PARITIES):
        total += claims[parity]
    left, room = wanted, 1e-300
    highest = min(_HIGHEST_CHANCE, _HIGHEST_MULTIPLE * demand.rates[0, age])
    for parity in range(PARITIES):
        free = month.free[parity]
        month.chances[parity] = min(wanted * claims[parity] / (total * free), highest)
        left -= month.chances[parity] * free
        room += (highest - month.chances[parity]) * free
    if left > 1e-9 * wanted:
        for parity in range(PARITIES):
            month.chances[parity] += (highest - month.chances[parity]) * min(left / room, 1.0)
    return max(left - room, 0.0)


@inlined
def _claim_by_progression(month: Month) -> None:
    for parity in range(PARITIES):
        free, borne = month.free[parity], month.borne[parity]
        willing = max(month.progressions[parity] * (free + borne) - borne, 0.0)
        # The second term serves a cohort that has had all the births it was heading for.
        month.chances[parity] = willing + 1e-4 * free
    of_large_families = month.progressions[2] ** 3
    month.chances[0] *= _SLOW_START + (_QUICK_START - _SLOW_START) * of_large_families


@inlined
def _claim_by_order(month: Month, shares: Array, wanted: float, count: int) -> None:
    highest = 0.0
    for parity in range(ORDERS - 1, PARITIES):
        highest += month.free[parity] * month.progressions[parity]
    for parity in range(PARITIES):
        free = month.free[parity]
        births = wanted * shares[min(parity, ORDERS - 1)]
        if parity == 0:
            free = max(free - _LEAST_CHILDLESS * count, 1e-3 * free)
        elif parity >= ORDERS - 1:
            births *= free * month.progressions[parity] / highest
        month.chances[parity] = min(births, _HIGHEST_CHANCE_BY_ORDER * free)


@inlined
def _bear(cohorts: Cohorts, month: Month, age: int, oldest: int, count: int) -> None:
    resting = cohorts.resting[age % len(cohorts.resting)]
    for later in range(count):
        slot, total = _slot(oldest - later), 0.0
        for parity in range(PARITIES):
            resting[slot, parity] = births = cohorts.free[slot, parity] * month.chances[parity]
            cohorts.free[slot, parity] -= births
            cohorts.borne[slot, parity] += births
            total += births
        for power in range(3):
            cohorts.moments[slot, power] += total * _years(age, power)
