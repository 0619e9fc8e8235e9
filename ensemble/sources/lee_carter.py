"""Lee and Carter's (1992) model of mortality, with one index for both sexes."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray


class LeeCarter(NamedTuple):
    response: NDArray[np.float64]  # of each log rate to the index
    drift: float
    sd: float  # of the index's yearly steps
    steps: int

    @classmethod
    def fit(cls, rates: NDArray[np.float64]) -> Self:
        """`rates` are by consecutive years first. A zero takes its age's lowest positive rate."""
        flat = rates.reshape(len(rates), -1)
        lowest = np.min(flat, axis=0, where=flat > 0, initial=1.0)
        logs = np.log(np.where(flat > 0, flat, lowest))
        left, sizes, right = np.linalg.svd(logs - logs.mean(axis=0), full_matrices=False)
        # Fixing the sign makes a path the same whichever way the solver points its vectors.
        sign = 1.0 if right[0].sum() >= 0 else -1.0
        steps = np.diff(sign * sizes[0] * left[:, 0])
        response = sign * right[0].reshape(rates.shape[1:])
        return cls(response, float(steps.mean()), float(steps.std(ddof=1)), len(steps))

    def project(
        self, last: NDArray[np.float64], years: int, rng: np.random.Generator | None
    ) -> NDArray[np.float64]:
        """Rates from the last observed ones on: the central trend, or one random path.

        A path is a random walk whose drift is itself drawn from its sampling distribution.
        """
        steps = np.full(years, self.drift)
        if rng is not None:
            steps += self.sd * rng.standard_normal() / np.sqrt(self.steps)
            steps += self.sd * rng.standard_normal(years)
        return np.asarray(last * np.exp(np.multiply.outer(np.cumsum(steps), self.response)))
