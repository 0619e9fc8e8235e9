"""Counts events, person-years and heads by year and age."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel, routine
from engine.compiled.columns import by_reference
from engine.measures.spells import Spells

AGES = 111  # the last is open: 110 and over
MID_YEAR = 6  # months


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


def tally(frame: Frame, spells: Spells, birth: NDArray[np.float64], states: int) -> Tally:
    """Exact exposure and head counts. `birth` is that of everybody in the genealogy."""
    start, end, born = spells.start, spells.end, birth[spells.person]
    years = frame.years
    if not frame.by_period:
        # Everybody is born as the frame begins, so a year of the table is a year of age.
        start, end, born = start - born, end - born, np.zeros_like(born)
        years = int(np.max(end, initial=0, where=np.isfinite(end)) // 12) + 1
    result, changes = Tally(*np.zeros((2, years, AGES, states))), np.zeros((2, years, AGES, states))
    state = np.asarray(spells.state, np.int64)
    _tally(float(frame.start), start, end, born, state, _Sums(*result, *changes))
    if frame.by_period:
        return result
    return Tally(*(table.sum(axis=0, keepdims=True) for table in result))


class _Sums(NamedTuple):
    """By (year, age, state). A change holds for that year and, a year older, for each later one."""

    months: NDArray[np.float64]
    heads: NDArray[np.float64]
    month_changes: NDArray[np.float64]
    head_changes: NDArray[np.float64]


@kernel
def _tally(
    origin: float,
    start: NDArray[np.float64],
    end: NDArray[np.float64],
    born: NDArray[np.float64],
    state: NDArray[np.int64],
    columns: _Sums,
) -> None:
    """A spell is being present from its start for ever, less being present from its end."""
    sums = by_reference(columns)
    for spell in range(len(start)):
        if end[spell] > max(origin, start[spell]):
            birth = born[spell] - origin
            _add_from(sums, max(start[spell] - origin, 0.0), birth, state[spell], 1.0)
            _add_from(sums, end[spell] - origin, birth, state[spell], -1.0)
    _carry_forward(columns.heads, columns.head_changes)
    _carry_forward(columns.months, columns.month_changes)
    months = columns.months.flat
    for cell in range(columns.months.size):
        # Roundoff must not pass for exposure.
        months[cell] = months[cell] / 12 if months[cell] >= 1e-7 else 0.0


@inlined
def _add_from(sums: _Sums, time: float, birth: float, state: int, sign: float) -> None:
    years = len(sums.heads)
    if time >= 12 * years:
        return
    year, cohort = int(time / 12), int(np.floor(birth / 12))
    birthday, elapsed = birth - 12 * cohort, time - 12 * year
    before, after = _age(year - cohort - 1), _age(year - cohort)
    sums.months[year, before, state] += sign * max(birthday - elapsed, 0.0)
    sums.months[year, after, state] += sign * (12 - max(birthday, elapsed))
    census_age = year - cohort - (birthday >= MID_YEAR)
    sums.heads[year, _age(census_age), state] += sign * (elapsed < MID_YEAR)
    if year + 1 < years:
        sums.month_changes[year + 1, after, state] += sign * birthday
        sums.month_changes[year + 1, _age(year + 1 - cohort), state] += sign * (12 - birthday)
        sums.head_changes[year + 1, _age(census_age + 1), state] += sign


@routine
def _carry_forward(table: NDArray[np.float64], changes: NDArray[np.float64]) -> None:
    states = table.shape[2]
    for year in range(len(table)):
        own = changes[year].flat
        _add(table[year].flat, 0, own, 0, AGES * states)
        if year + 1 < len(table):
            _add(changes[year + 1].flat, states, own, 0, (AGES - 1) * states)
            _add(changes[year + 1].flat, (AGES - 1) * states, own, (AGES - 1) * states, states)


@inlined
def _add(target: Any, at: int, source: Any, first: int, count: int) -> None:
    for offset in range(count):
        target[np.uint64(at + offset)] += source[np.uint64(first + offset)]


@inlined
def _age(years: int) -> int:
    return min(max(years, 0), AGES - 1)


def count_events(
    frame: Frame,
    time: NDArray[np.float64],
    born: NDArray[np.float64],
    state: Any = 0,
    states: int = 1,
    weights: NDArray[np.float64] | float = 1.0,
) -> NDArray[np.float64]:
    """Events by (year, completed age, state). Those outside the frame are left out."""
    counts = np.zeros((frame.years, AGES, states))
    state, weights = np.broadcast_to(state, time.shape), np.broadcast_to(weights, time.shape)
    _count_events(frame, time, born, state.astype(np.int64), weights.astype(float), counts)
    return counts


@kernel
def _count_events(
    frame: Frame,
    time: NDArray[np.float64],
    born: NDArray[np.float64],
    state: NDArray[np.int64],
    weights: NDArray[np.float64],
    counts: NDArray[np.float64],
) -> None:
    span = 12 * frame.years if frame.by_period else np.inf
    for event in range(len(time)):
        age = time[event] - born[event]
        elapsed = time[event] - frame.start if frame.by_period else age
        if 0 <= elapsed < span:
            year = int(elapsed / 12) * frame.by_period
            counts[year, _age(int(age / 12)), state[event]] += weights[event]


def in_age_groups(by_age: NDArray[np.float64], bounds: tuple[int, ...]) -> NDArray[np.float64]:
    """Sum the second axis into groups with these lower bounds; the last group is open."""
    return np.add.reduceat(by_age, bounds, axis=1)
