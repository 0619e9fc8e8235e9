"""Which kin figures are too low because the genealogy does not reach far enough."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from engine.measures.kin.types import STEPS, parse_kin

_LONG_GENERATION = 35  # years; whether an ancestor may be a founder
_GENERATION = 30  # whether a missing relative may be alive
_LIFESPAN = 90
_YOUNGEST_PARENT = 15


def incomplete_by_year(
    elapsed: NDArray[np.float64], age_groups: Sequence[int], names: Sequence[str]
) -> NDArray[np.bool_]:
    """By (year, age group, kin), given each census's years since the founders' start.

    A figure is touched where a founder may stand between a person and a living relative.
    """
    age = np.arange(max(_LIFESPAN, age_groups[-1] + 1))
    born = elapsed[:, None] - age
    touched = []
    for name in names:
        up, down = STEPS[parse_kin(name).relation]
        if up:
            through_founder = born - _LONG_GENERATION * (up - 1) < 0
        else:
            through_founder = born + _YOUNGEST_PARENT < 0
        touched.append(through_founder & (age + _GENERATION * (up - down) < _LIFESPAN))
    return np.asarray(np.logical_or.reduceat(np.stack(touched, axis=-1), age_groups, axis=1))


def incomplete_by_generation(generations: int, names: Sequence[str]) -> NDArray[np.bool_]:
    """By (generation, kin). The last generation's children are known, but not theirs."""
    generation = np.arange(1, generations + 1)[:, None]
    up, down = np.array([STEPS[parse_kin(name).relation] for name in names]).T
    return np.asarray((generation - up < 1) | (generation - up + down > generations + 1))
