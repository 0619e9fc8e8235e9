"""Lee and Carter's (1992) model of mortality, with one index for both sexes."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray


class LeeCarter(NamedTuple):
    response: NDArray[np.float64]  # of each log rate to the index
    drift: float
    sd: float  # of the index's yearly steps
    span: float  # years, from the middle of the first period to that of the last

    @classmethod
    def fit(cls, rates: NDArray[np.float64], periods: Sequence[range]) -> Self:
        """`rates` are by period first. A zero takes its age's lowest positive rate."""
        flat = rates.reshape(len(rates), -1)
        lowest = np.min(flat, axis=0, where=flat > 0, initial=1.0)
        logs = np.log(np.where(flat > 0, flat, lowest))
        left, sizes, right = np.linalg.svd(logs - logs.mean(axis=0), full_matrices=False)
        # Fixing the sign makes a path the same whichever way the solver points its vectors.
        sign = 1.0 if right[0].sum() >= 0 else -1.0
        steps = np.diff(sign * sizes[0] * left[:, 0])
        response = sign * right[0].reshape(rates.shape[1:])
        gaps, widths = np.diff([np.mean(p) for p in periods]), np.array([len(p) for p in periods])
        span = gaps.sum()
        drift, freedom = steps.sum() / span, span - gaps @ gaps / span
        variance = np.square(steps - drift * gaps).sum() / freedom if len(steps) > 1 else 0.0
        # Averaging a random walk over a period hides so many years' worth of its variance.
        hidden = (widths**2 - 1) / (6 * widths)
        variance *= span / (gaps - hidden[1:] - hidden[:-1]).sum()
        return cls(response, float(drift), float(np.sqrt(variance)), float(span))

    def project(
        self, last: NDArray[np.float64], years: int, rng: np.random.Generator | None, lag: float = 0
    ) -> NDArray[np.float64]:
        """Rates from the last observed ones on: the central trend, or one random path.

        A path is a random walk whose drift is itself drawn from its sampling distribution.
        `last` is centred `lag` years before the last year of the data.
        """
        drift, shocks = self.drift, np.zeros(years)
        if rng is not None:
            drift += self.sd * rng.standard_normal() / np.sqrt(self.span)
            shocks = rng.standard_normal(years)
        # The first step starts from the last period's mean, which the index had already left.
        steps = np.full(years, drift)
        steps[0] *= 1 + lag
        shocks[0] *= np.sqrt(1 + lag * (4 * lag + 1) / (6 * lag + 3))
        steps += self.sd * shocks
        return np.asarray(last * np.exp(np.multiply.outer(np.cumsum(steps), self.response)))
