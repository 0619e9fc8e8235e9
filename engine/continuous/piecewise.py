"""Exact waiting times under hazards that are constant within age intervals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined


class Piecewise(NamedTuple):
    """Rows of annual hazards. The last interval is open."""

    ages: NDArray[np.float64]  # where each interval starts
    rates: NDArray[np.float64]  # (row, interval)
    cumulative: NDArray[np.float64]  # up to each interval's start


def piecewise(ages: NDArray[np.float64], rates: NDArray[np.float64]) -> Piecewise:
    cumulative = np.zeros(rates.shape)
    cumulative[:, 1:] = np.cumsum(rates[:, :-1] * np.diff(ages), axis=1)
    return Piecewise(
        np.ascontiguousarray(ages, float), np.ascontiguousarray(rates, float), cumulative
    )


@inlined
def last_at_most(values: NDArray[np.float64], limit: float) -> int:
    """Binary search without branches. The first value must not exceed the limit."""
    first, count = 0, len(values)
    while count > 1:
        half = count >> 1
        first += half * (values[first + half] <= limit)
        count -= half
    return first


@inlined
def next_event(
    hazards: Piecewise, row: int, age: float, interval: int, budget: float
) -> tuple[float, int]:
    """The age, and its interval, at which the hazard since `age` reaches the budget.

    The age is infinite if it never does.
    """
    cumulative, rates = hazards.cumulative[row], hazards.rates[row]
    goal = cumulative[interval] + rates[interval] * (age - hazards.ages[interval]) + budget
    interval = last_at_most(cumulative, goal)
    if rates[interval] == 0:
        return np.inf, interval
    return hazards.ages[interval] + (goal - cumulative[interval]) / rates[interval], interval
