"""Counts events, person-years and heads by year and age."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel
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
    result, changes = (Tally(*np.zeros((2, years, AGES, states))) for _ in range(2))
    _tally(float(frame.start), start, end, born, spells.state.astype(np.int64), result, changes)
    np.divide(result.person_years, 12, out=result.person_years)
    if frame.by_period:
        return result
    return Tally(*(table.sum(axis=0, keepdims=True) for table in result))


@kernel
def _tally(
    origin: float,
    start: NDArray[np.float64],
    end: NDArray[np.float64],
    born: NDArray[np.float64],
    state: NDArray[np.int64],
    result: Tally,
    changes: Tally,
) -> None:
    """A spell is being present from its start for ever, less being present from its end."""
    years, _, states = result.heads.shape
    for spell in range(len(start)):
        if end[spell] > max(origin, start[spell]):
            birth = born[spell] - origin
            _add_from(max(start[spell] - origin, 0.0), birth, state[spell], 1.0, result, changes)
            _add_from(end[spell] - origin, birth, state[spell], -1.0, result, changes)
    for year in range(years):
        for age in range(AGES):
            older = min(age + 1, AGES - 1)
            for own in range(states):
                for table in range(2):
                    result[table][year, age, own] += changes[table][year, age, own]
                    if year + 1 < years:
                        changes[table][year + 1, older, own] += changes[table][year, age, own]
                # Roundoff must not pass for exposure.
                if result.person_years[year, age, own] < 1e-7:
                    result.person_years[year, age, own] = 0.0


@inlined
def _add_from(
    time: float, birth: float, state: int, sign: float, result: Tally, changes: Tally
) -> None:
    """Add the rest of this year to `result`, and every later year to `changes`."""
    years = len(result.heads)
    if time >= 12 * years:
        return
    year, cohort = int(time / 12), int(np.floor(birth / 12))
    birthday, elapsed = birth - 12 * cohort, time - 12 * year
    before, after = _age(year - cohort - 1), _age(year - cohort)
    result.person_years[year, before, state] += sign * max(birthday - elapsed, 0.0)
    result.person_years[year, after, state] += sign * (12 - max(birthday, elapsed))
    census_age = year - cohort - (birthday >= MID_YEAR)
    result.heads[year, _age(census_age), state] += sign * (elapsed < MID_YEAR)
    if year + 1 < years:
        changes.person_years[year + 1, after, state] += sign * birthday
        changes.person_years[year + 1, _age(year + 1 - cohort), state] += sign * (12 - birthday)
        changes.heads[year + 1, _age(census_age + 1), state] += sign


@inlined
def _age(years: int) -> int:
    return min(max(years, 0), AGES - 1)


def count_events(
    frame: Frame,
    time: NDArray[np.float64],
    born: NDArray[np.float64],
    state: Any = 0,
    states: int = 1,
    weights: NDArray[np.float64] | None = None,
) -> NDArray[np.float64]:
    """Events by (year, completed age, state). Those outside the frame are left out."""
    elapsed = time - (frame.start if frame.by_period else born)
    rows = np.flatnonzero(
        (elapsed >= 0) & (elapsed < (12 * frame.years if frame.by_period else np.inf))
    )
    year = (elapsed[rows] / 12).astype(int) * frame.by_period
    age = np.minimum(((time[rows] - born[rows]) / 12).astype(int), AGES - 1)
    cell = (year * AGES + age) * states + np.broadcast_to(state, time.shape)[rows]
    counts = np.bincount(
        cell, None if weights is None else weights[rows], frame.years * AGES * states
    )
    return counts.reshape(frame.years, AGES, states).astype(float)


def in_age_groups(by_age: NDArray[np.float64], bounds: tuple[int, ...]) -> NDArray[np.float64]:
    """Sum the second axis into groups with these lower bounds; the last group is open."""
    return np.add.reduceat(by_age, bounds, axis=1)
