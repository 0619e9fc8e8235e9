"""Prediction intervals: how far a figure's expected value ranges over the drawn rates.

A replicate differs from the next by its draw and by the simulation's own noise. Regressing a
figure on what was drawn separates the two.
"""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, reduce
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.statistics.estimates import Floats
from ensemble.statistics.samples import Replicates, Sample

PREDICTION = ("pi_low", "pi_high")
_LEAST_REPLICATES = 10
_REPLICATES_PER_TERM = 4
_WINDOWS = (15, 1, 40, 1000, 5)  # a path enters by its means over so many past years
_MOST_KEPT = 2000  # replicates whose regressions are kept for the next variable
_LEAST_WEIGHT = 0.05  # of the mean, added since a cell may be empty in some replicates


class _Basis(NamedTuple):
    terms: Floats  # orthonormal, by (replicate, term)
    linear: int  # how many of them, from the first, are the draws themselves


class Draws:
    """What each finished replicate drew, in one scenario or in a pair."""

    def __init__(self, scenarios: Sequence[Replicates]) -> None:
        layout, self._count = scenarios[0].sweep.layout, int(scenarios[0].done.sum())
        names = [name for name in layout.variables if name.startswith("drawn_")]
        self._parameters = [_standardised(scenarios[0].read(name, ())) for name in names]
        # A store of format 1 has the input of the measured years, and no whole paths.
        names = [name for name in ("path_e0", "path_tfr") if name in layout.variables]
        names = names or [name for name in ("input_e0", "input_tfr") if name in layout.variables]
        self._paths = [
            (layout.coordinates[layout.variables[name].dims[0]].values, own.read(name, ()))
            for name in names
            for own in scenarios
            if own.sweep.scenarios[own.scenario].draws_rates
        ]
        self._is_known = bool(self._paths) or not any(
            own.sweep.scenarios[own.scenario].draws_rates for own in scenarios
        )
        self._bases: dict[float, _Basis | None] = {}
        if self._count <= _MOST_KEPT:
            drawn = (*self._parameters, *chain(*self._paths))
            self._bases = _kept_bases(self._count, *(own.tobytes() for own in drawn))

    def interval(
        self, samples: Sequence[Sample], mean: Floats, years: NDArray[np.float64]
    ) -> Floats:
        """By (end, cell); NaN where `mean` is. Each cell depends on the paths up to its year."""
        ends = np.full((len(PREDICTION), len(mean)), np.nan)
        if self._count < _LEAST_REPLICATES:
            return ends
        if not self._paths:  # then one regression serves all years
            years = np.zeros_like(years)
        for year in np.unique(years) if self._is_known else ():
            cells = np.flatnonzero(years == year)
            if (basis := self._basis(year)) is not None:
                pair = samples if len(cells) == len(years) else [own.at(cells) for own in samples]
                ends[:, cells] = _range_of(_expected_values(basis, pair))
        if len(known := [own.inputs for own in samples if own.inputs is not None]) == len(samples):
            inputs = reduce(np.subtract, known)
            ends = np.where(np.isfinite(inputs).all(axis=0), _range_of(inputs), ends)
        return np.where(np.isnan(mean), np.nan, ends)

    def _basis(self, year: float) -> _Basis | None:
        """None if there are too few replicates for all draws."""
        if year not in self._bases:
            basis = np.full((self._count, 1), self._count**-0.5)
            most, linear = self._count // _REPLICATES_PER_TERM, 0
            for is_needed, term in self._terms(year):
                rest = term - basis @ (basis.T @ term)
                if not np.linalg.norm(rest) > 1e-4 * np.linalg.norm(term):
                    continue  # it does not vary, or the others have it already
                if basis.shape[1] > most:
                    if is_needed:
                        return None
                    break
                basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
                linear += is_needed
            self._bases[year] = _Basis(basis[:, 1:], linear)
        return self._bases[year]

    def _terms(self, year: float) -> Iterator[tuple[bool, Floats]]:
        """The weightiest first, each with whether the interval would be wrong without it."""
        recent, *others = (
            [_standardised(_mean_before(year, window, *path)) for path in self._paths]
            for window in _WINDOWS
        )
        linear = [*self._parameters, *recent]
        yield from ((True, term) for term in linear)
        squares, cubes = ((term**power for term in linear) for power in (2, 3))
        products = (one * other for one, other in combinations(linear, 2))
        yield from ((False, term) for term in chain(*others, squares, products, cubes))


@lru_cache(maxsize=4)
def _kept_bases(count: int, *drawn: bytes) -> dict[float, _Basis | None]:
    """By year, for all variables with these draws to fill and share."""
    return {}


def _mean_before(year: float, window: int, years: NDArray[np.int64], path: Floats) -> Floats:
    stop = max(int(np.searchsorted(years, year, side="right")), 1)
    start = int(np.searchsorted(years, years[stop - 1] - window, side="right"))
    return np.asarray(path[:, start:stop].reshape(len(path), -1).mean(axis=1, dtype=float))


def _standardised(term: Floats) -> Floats:
    """Zeros if it does not vary, or is missing."""
    term = term.astype(float)
    if not (term.size and np.isfinite(term).all() and np.ptp(term) > 0):
        return np.zeros(len(term))
    return np.asarray((term - term.mean()) / term.std())


def _expected_values(basis: _Basis, pair: Sequence[Sample]) -> Floats:
    """The figure that each draw leads one to expect: of a scenario, or less the baseline's."""
    terms = basis.terms
    with np.errstate(invalid="ignore", divide="ignore"):
        distances = [_distances(terms, sample) for sample in pair]
        observed = reduce(np.subtract, (own for _, own in distances))
        explained = np.square(terms.T @ observed)
        noise = (np.square(observed).sum(0) - explained.sum(0)) / (len(terms) - 1 - terms.shape[1])
        # Each term also fits some noise, which must not pass for an effect.
        real = np.empty_like(explained)
        for part in (slice(basis.linear), slice(basis.linear, None)):
            total = explained[part].sum(axis=0)
            share = 1 - noise * len(explained[part]) / total
            real[part] = np.sqrt(np.where(total > 0, np.clip(share, 0, 1), 0))
        centre = reduce(np.subtract, (own for own, _ in distances))
        expected = centre + terms @ (real * (terms.T @ observed))
        # A straight line may overshoot, as to a negative count.
        values = reduce(np.subtract, (sample.values for sample in pair))
        return np.asarray(np.clip(expected, np.fmin.reduce(values), np.fmax.reduce(values)))


def _distances(terms: Floats, sample: Sample) -> tuple[Floats, Floats]:
    """The mean over draws, and each replicate's weighted distance from it.

    A replicate weighs more if chance gave it more people, but not if its draw did.
    """
    weights = np.isfinite(sample.values) if sample.denominators is None else sample.denominators
    weights = weights / weights.mean(axis=0, dtype=float)
    if terms.size:
        weights /= np.exp(terms @ (terms.T @ np.log(weights + _LEAST_WEIGHT)))
        weights /= weights.mean(axis=0)
    values = np.where(weights > 0, sample.values, 0)
    mean = (values * weights).mean(axis=0)
    return mean, (values - mean) * weights


def _range_of(values: Floats) -> Floats:
    """As `np.quantile` gives it, which takes several times as long as sorting."""
    ordered = np.array(values.T, order="C")
    ordered.sort(axis=1)  # NaN goes last
    below, along = _ranks(len(values))
    low, high = ordered[:, below], ordered[:, below + 1]
    return np.where(np.isnan(ordered[:, -1]), np.nan, (low + along * (high - low)).T)


@cache
def _ranks(count: int) -> tuple[NDArray[np.int64], Floats]:
    ranks = np.quantile(np.arange(count), [0.025, 0.975], method="median_unbiased")
    below = np.minimum(ranks.astype(int), count - 2)
    return below, ranks - below
