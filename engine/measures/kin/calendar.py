"""The mid-year censuses of one pass, which need not be in consecutive years."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined
from engine.compiled.intrinsics import choose
from engine.measures.kin.entries import NO_LOSS
from engine.measures.lexis import MID_YEAR


class Calendar(NamedTuple):
    """Censuses count from 1, and years from the time `origin`."""

    origin: float
    year: NDArray[np.int64]  # by census
    next_census: NDArray[np.int64]  # by year: the first in that year or a later one
    own_census: NDArray[np.int64]  # by year, or NO_LOSS


def calendar_of(origin: float, years: NDArray[np.int64]) -> Calendar:
    """
    >>> calendar_of(0, np.array([0, 2])).next_census
    array([1, 2, 2, 3])
    """
    own_census = np.full(years[-1] + 2, NO_LOSS)
    own_census[years] = 1 + np.arange(len(years))
    next_census = 1 + np.searchsorted(years, np.arange(len(own_census)))
    return Calendar(float(origin), np.append(-1, years), next_census, own_census)


@inlined
def census_after(calendar: Calendar, time: float) -> int:
    year = (time - calendar.origin - MID_YEAR) / 12 + 1
    return int(calendar.next_census[_within(calendar, year)])


@inlined
def census_in_year_of(calendar: Calendar, time: float) -> int:
    year = (time - calendar.origin) / 12
    return choose(year < 0, NO_LOSS, calendar.own_census[_within(calendar, year)])


@inlined
def _within(calendar: Calendar, year: float) -> int:
    # Spelt out, because min and max take time to look for NaN.
    year, last = year if year > 0 else 0, len(calendar.next_census) - 1
    return int(year if year < last else last)
