"""A continuous-time Markov model with any states and age-specific transition rates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from engine.compiled import inlined, kernel, replicate_key
from engine.compiled.random import Key, derive, exponential, uniform
from engine.continuous.piecewise import Piecewise, last_at_most, next_event, piecewise
from engine.inputs import InputError, SimulationError, suggest

MAX_TRANSITIONS = 50_000_000
_PERSON, _WAIT, _DESTINATION = range(3)
_ROUNDING = 1e-3  # relative; matrices are typed with few decimals


class Cohort(NamedTuple):
    """Each person's state on entering, and the ages of entering and of censoring."""

    state: NDArray[np.int64]
    start_age: NDArray[np.float64]
    end_age: NDArray[np.float64]


class Histories(NamedTuple):
    """Transitions, by person and then by age."""

    person: NDArray[np.int64]
    age: NDArray[np.float64]
    origin: NDArray[np.int64]
    destination: NDArray[np.int64]


class Multistate:
    """`matrices` is one annual rate matrix, or one for each of `ages`, with origins in rows.

    Rows sum to zero. Rates off the diagonal are all positive, as usual, or all negative, as in
    VirtualPop. The last matrix holds at all later ages.
    """

    def __init__(self, states: Sequence[str], matrices: ArrayLike, ages: ArrayLike = (0,)) -> None:
        self.states, self.ages = tuple(states), np.array(ages, float)
        if len(set(self.states)) != len(self.states) or len(self.states) < 2:
            raise InputError("name two or more states, each once.")
        if self.ages.ndim != 1 or not self.ages.size or not (np.diff(self.ages) > 0).all():
            raise InputError("the ages at which the rates change must rise.")
        self.rates = _transition_rates(matrices, len(self.ages), self.states)
        self._leaving = piecewise(self.ages, self.rates.sum(axis=2).T)

    def position(self, state: str) -> int:
        if state not in self.states:
            raise InputError(f"'{state}' is not a state. {suggest(state, self.states)}")
        return self.states.index(state)

    def cohort(self, state: ArrayLike, start_age: ArrayLike, end_age: ArrayLike) -> Cohort:
        """Check people against the model. Each argument is one value, or one a person."""
        names, start, end = np.broadcast_arrays(np.atleast_1d(state), start_age, end_age)
        distinct, index = np.unique(names.astype(str), return_inverse=True)
        is_sound = (self.ages[0] <= start) & (start <= end) & np.isfinite(end)
        if not is_sound.all():
            row = int(np.argmin(is_sound))
            raise InputError(
                f"person {row + 1} is followed from age {start[row]:g} to {end[row]:g}. Start at "
                f"{self.ages[0]:g} or later, where the rates do, and end at a finite later age."
            )
        positions = np.array([self.position(name) for name in distinct], np.int64)
        return Cohort(positions[index], start.astype(float), end.astype(float))

    def run(self, cohort: Cohort, seed: int, replicate: int = 0) -> Histories:
        room = 4 * len(cohort.state)
        while True:
            histories = Histories(*(np.empty(room, dtype) for dtype in (int, float, int, int)))
            count = _live(
                self._leaving, self.rates, cohort, replicate_key(seed, replicate), histories
            )
            if count <= room:
                return Histories(*(column[:count] for column in histories))  # type: ignore[arg-type]
            if count > MAX_TRANSITIONS:
                raise SimulationError(
                    f"over {MAX_TRANSITIONS:,} transitions. Check that the rates are per year, "
                    "or follow fewer people."
                )
            room = count


def _transition_rates(given: ArrayLike, ages: int, states: tuple[str, ...]) -> NDArray[np.float64]:
    """The rates off the diagonal, positive, by (age, origin, destination)."""
    size = len(states)
    try:
        matrices = np.array(given, float).reshape(ages, size, size)
    except ValueError:
        raise InputError(
            f"the rates must be {ages} matrices of {size} by {size} numbers."
        ) from None
    if not np.isfinite(matrices).all():
        raise InputError("the rate matrix has a missing or infinite value. Give every rate.")
    rates = matrices * ~np.eye(size, dtype=bool)
    if rates.min() < 0 < rates.max():
        raise InputError("the rates off the diagonal have both signs. Make them all positive.")

    def unbalanced(axis: int) -> NDArray[np.bool_]:
        return np.asarray(abs(matrices.sum(axis)) > _ROUNDING * abs(rates).sum(axis) + 1e-12)

    if unbalanced(2).any():
        cure = "Make its diagonal minus the sum of its other rates."
        if not unbalanced(1).any():
            cure = "The columns do: transpose the matrix, so that origins are in rows."
        state = states[np.argwhere(unbalanced(2))[0, 1]]
        raise InputError(f"the rate matrix's row for '{state}' does not sum to zero. {cure}")
    return np.asarray(abs(rates))


@kernel
def _live(
    leaving: Piecewise, rates: NDArray[np.float64], cohort: Cohort, key: Key, histories: Histories
) -> int:
    """Record as many transitions as there is room for, and count them all."""
    count = 0
    for person in range(len(cohort.state)):
        own_key, state, age = (
            derive(key, _PERSON, person),
            cohort.state[person],
            cohort.start_age[person],
        )
        interval, step = last_at_most(leaving.ages, age), 0
        while count <= MAX_TRANSITIONS:
            age, interval = next_event(
                leaving, state, age, interval, exponential(own_key, _WAIT, step)
            )
            if age >= cohort.end_age[person]:
                break
            share = uniform(own_key, _DESTINATION, step) * leaving.rates[state, interval]
            origin, state = state, _destination(rates[interval, state], share)
            if count < len(histories.person):
                histories.person[count], histories.age[count] = person, age
                histories.origin[count], histories.destination[count] = origin, state
            count, step = count + 1, step + 1
    return count


@inlined
def _destination(rates: NDArray[np.float64], share: float) -> int:
    chosen = 0
    for state in range(len(rates)):
        if rates[state] > 0 and share >= 0:
            chosen, share = state, share - rates[state]
    return chosen
