"""How many replicates a precision target needs.

The answer depends on the first n replicates alone, so it is the same on any number of workers,
and the same after an interruption.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.statistics.describe import STATISTICS, describe, paired
from ensemble.statistics.summary import Mapper, completed_values, summary_tile
from ensemble.store import Store
from ensemble.store.shards import Tile, tiles
from ensemble.sweep import Sweep
from ensemble.sweep.resolved import Precision

_LEAST_REPLICATES = 10  # fewer say too little of the spread to stop on
_MOST_GROWTH = 4
_MARGIN = 1.05


class _Probe(NamedTuple):
    store: Store
    target: Precision
    scenario: int
    completed: NDArray[np.bool_]  # (baseline and this scenario, replicate)
    tile: Tile
    chosen: NDArray[np.bool_]


def half_width(
    store: Store, sweep: Sweep, target: Precision, completed: NDArray[np.bool_], mapper: Mapper
) -> float:
    """The widest among the target's cells in all scenarios; NaN if none has an interval."""
    widths = list(mapper(_widest, _probes(store, sweep, target, completed)))
    return float(np.fmax.reduce(widths, initial=np.nan))


def replicates_needed(target: Precision, count: int, width: float) -> int:
    """`count` itself once the target is met or the cap is reached."""
    if count < _LEAST_REPLICATES:
        wanted = _LEAST_REPLICATES
    elif width > target.within:
        wanted = math.ceil(count * min(_MARGIN * (width / target.within) ** 2, _MOST_GROWTH))
    else:
        return count
    return max(count, min(wanted, target.max_replicates))


def _probes(
    store: Store, sweep: Sweep, target: Precision, completed: NDArray[np.bool_]
) -> Iterator[_Probe]:
    chosen = np.zeros(sweep.layout.shape(target.variable), bool)
    chosen[np.ix_(*target.cells(sweep.layout))] = True
    for scenario in range(int(target.contrast), len(sweep.scenarios)):
        for tile in tiles(chosen.shape, summary_tile(sweep, target.variable)):
            if chosen[tile].any():
                yield _Probe(store, target, scenario, completed[[0, scenario]], tile, chosen[tile])


def _widest(probe: _Probe) -> float:
    name = probe.target.variable
    values = completed_values(probe.store, name, probe.scenario, probe.completed[1], probe.tile)
    if probe.target.contrast:
        values = paired(
            values, completed_values(probe.store, name, 0, probe.completed[0], probe.tile)
        )
    statistics = dict(zip(STATISTICS, describe(values[:, probe.chosen]), strict=True))
    return float(np.fmax.reduce(statistics["ci_high"] - statistics["mean"]))
