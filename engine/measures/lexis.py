"""Counts events, person-years and heads by year and age."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel
from engine.compiled.columns import by_reference
from engine.measures.spells import Spells

AGES = 111  # the last is open: 110 and over
MID_YEAR = 6  # months
Bounds = tuple[int, ...]  # the lower ones of age groups; the last group is open
EACH_AGE = tuple(range(AGES))

_END = -1
# The later sums hold for each following year, a year older each time.
_CELL = np.dtype([(name, "f8") for name in ("months", "heads", "later_months", "later_heads")])


class Frame(NamedTuple):
    """The rows of a table: `years` calendar years from the time `start`.

    A frame that is not `by_period` follows each person from birth, and has a single row.
    """

    start: float
    years: int
    by_period: bool = True


COHORT = Frame(0.0, 1, by_period=False)


class Tally(NamedTuple):
    """Both by (year, age, state)."""

    person_years: NDArray[np.float64]
    heads: NDArray[np.float64]  # at mid-year, or for a cohort at each age and a half


@cache
def group_of_age(bounds: Bounds) -> NDArray[np.int64]:
    """Negative for ages below the first bound."""
    return np.searchsorted(bounds, np.arange(AGES), side="right") - 1


def tally(
    frame: Frame, spells: Spells, birth: NDArray[np.float64], states: int, bounds: Bounds = EACH_AGE
) -> Tally:
    """Exact exposure and head counts. `birth` is that of everybody in the genealogy."""
    person, start, end, state = spells
    years = frame.years
    if not frame.by_period:
        # Everybody is born as the frame begins, so a year of the table is a year of age.
        start, end, birth = start - birth[person], end - birth[person], np.zeros_like(birth)
        years = int(np.max(end, initial=0, where=np.isfinite(end)) // 12) + 1
    result = Tally(*np.zeros((2, years, len(bounds), states)))
    table = _Table(
        np.zeros((years, AGES + 1), _CELL),
        np.zeros(AGES + 1, _CELL),
        group_of_age(bounds),
        np.full(states, _END),
        np.empty(len(person), np.int32),
        *result,
    )
    spells = Spells(np.asarray(person, np.int64), start, end, np.asarray(state, np.int64))
    _tally(float(frame.start), spells, birth, table)
    if frame.by_period:
        return result
    return Tally(*(own.sum(axis=0, keepdims=True) for own in result))


class _Table(NamedTuple):
    cells: NDArray[Any]  # (year, age + 1), for one state at a time, so that it stays in the cache
    carried: NDArray[Any]  # by age + 1
    group: NDArray[np.int64]
    last_spell: NDArray[np.int64]  # by state
    previous_spell: NDArray[np.int32]
    person_years: NDArray[np.float64]
    heads: NDArray[np.float64]


@kernel
def _tally(origin: float, spells: Spells, birth: NDArray[np.float64], columns: _Table) -> None:
    """A spell is being present from its start for ever, less being present from its end."""
    table = by_reference(columns)
    for spell in range(len(spells.person)):
        state, is_seen = spells.state[spell], spells.end[spell] > max(origin, spells.start[spell])
        table.previous_spell[spell] = last = table.last_spell[state]
        table.last_spell[state] = spell if is_seen else last
    for state in range(len(table.last_spell)):
        spell = table.last_spell[state]
        if spell != _END:
            while spell != _END:
                born = birth[spells.person[spell]] - origin
                _add_from(table, max(spells.start[spell] - origin, 0.0), born, 1.0)
                _add_from(table, spells.end[spell] - origin, born, -1.0)
                spell = table.previous_spell[spell]
            _carry_forward(table, state)


@inlined
def _add_from(table: _Table, time: float, birth: float, sign: float) -> None:
    if time < 12 * len(table.cells):
        year, cohort = int(time / 12), int(np.floor(birth / 12))
        birthday, elapsed = birth - 12 * cohort, time - 12 * year
        before = table.cells[year, _place(year - cohort - 1)]
        after = table.cells[year, _place(year - cohort)]
        before.months += sign * max(birthday - elapsed, 0.0)
        after.months += sign * (12 - max(birthday, elapsed))
        before.later_months += sign * birthday
        after.later_months += sign * (12 - birthday)
        counted = table.cells[year, _place(year - cohort - (birthday >= MID_YEAR))]
        counted.heads += sign * (elapsed < MID_YEAR)
        counted.later_heads += sign


@inlined
def _place(age: int) -> int:
    """Before their birthday, the year's newborns are aged -1."""
    return min(max(age + 1, 0), AGES)


@inlined
def _carry_forward(table: _Table, state: int) -> None:
    """Add the state's cells to the results, and clear them."""
    for place in range(AGES + 1):
        table.carried[place].months = table.carried[place].heads = 0.0
    for year in range(len(table.cells)):
        for place in range(AGES, -1, -1):
            cell, carried = table.cells[year, place], table.carried[place]
            months, heads = carried.months, carried.heads
            if place and table.group[place - 1] >= 0:
                group, lived = table.group[place - 1], months + cell.months
                # Roundoff must not pass for exposure.
                table.person_years[year, group, state] += lived / 12 if lived >= 1e-7 else 0.0
                table.heads[year, group, state] += heads + cell.heads
            carried.months = carried.heads = 0.0
            older = table.carried[min(place + 1, AGES)]
            older.months += months + cell.later_months
            older.heads += heads + cell.later_heads
            cell.months = cell.heads = cell.later_months = cell.later_heads = 0.0


class Events(NamedTuple):
    person: NDArray[Any]
    time: NDArray[np.float64]
    weights: NDArray[np.float64] = np.empty(0)  # none: each counts as 1


def count_events(
    frame: Frame,
    events: Events,
    birth: NDArray[np.float64],
    sex: NDArray[np.int64],
    bounds: Bounds = EACH_AGE,
) -> NDArray[np.float64]:
    """By (year, completed age, sex), leaving out those outside the frame."""
    counts = np.zeros((frame.years, len(bounds), 2))
    events = events._replace(person=np.asarray(events.person, np.int64))
    _count_events(frame, events, birth, sex, group_of_age(bounds), counts)
    return counts


@kernel
def _count_events(
    frame: Frame,
    events: Events,
    birth: NDArray[np.float64],
    sex: NDArray[np.int64],
    group_of: NDArray[np.int64],
    counts: NDArray[np.float64],
) -> None:
    span = 12 * frame.years if frame.by_period else np.inf
    for event in range(len(events.time)):
        person, time = events.person[event], events.time[event]
        elapsed = time - (frame.start if frame.by_period else birth[person])
        if 0 <= elapsed < span:
            group = group_of[min(max(int((time - birth[person]) / 12), 0), AGES - 1)]
            if group >= 0:
                weight = events.weights[event] if len(events.weights) else 1.0
                counts[int(elapsed / 12) * frame.by_period, group, sex[person]] += weight


def in_age_groups(by_age: NDArray[np.float64], bounds: Bounds) -> NDArray[np.float64]:
    """Sum the second axis into groups."""
    return np.add.reduceat(by_age, bounds, axis=1)
