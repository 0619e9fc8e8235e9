"""Tables of cumulative hazards by month, laid end to end as they are compiled."""

import weakref

import numpy as np
from numpy.typing import NDArray

from engine.compiled import kernel
from engine.monthly.class_maps import IMMORTAL, ClassMap
from engine.monthly.risk_kinds import DEATH
from engine.study import MAX_AGE
from engine.study.rates import CERTAIN

PERIOD = 24  # months charged by one hazard pass
# Of a row of cumulative hazards: a period may run past the highest age.
WIDTH = MAX_AGE + PERIOD + 4


class CumulativeTables:
    """Each table is summed straight into place, since copying them all would take longer."""

    def __init__(self, expected_tables: int) -> None:
        self._rows, self._expected = np.empty((0, WIDTH)), expected_tables
        self._lent: weakref.ref[NDArray[np.float64]] | None = None
        self.row_count = 0

    def add(self, hazards: NDArray[np.float64], class_map: ClassMap) -> NDArray[np.int64]:
        """Returns, for each row, its first month with a hazard and the month after its last."""
        for parts in class_map.sums:
            hazards = np.vstack([hazards, hazards[np.subtract(parts, 1)].sum(axis=0)])
        count = len(hazards) + 1  # with IMMORTAL
        first, self.row_count = self.row_count, self.row_count + count
        if self.row_count > len(self._rows):
            self._move(first, room=max(2 * first, first + self._expected * count))
        spans, is_death = np.empty((count, 2), np.int64), np.zeros(count, np.bool_)
        is_death[class_map.rows_of_risk[DEATH]] = True
        _accumulate(hazards, is_death, self._rows[first : self.row_count], spans)
        return spans

    def flattened(self) -> NDArray[np.float64]:
        flat = self._rows[: self.row_count].ravel()
        self._lent = weakref.ref(flat)
        return flat

    def rewind(self, row_count: int) -> None:
        """Keep only the first rows. A result of `flattened` that is still in use stays as it is."""
        if self._lent is not None and self._lent() is not None:
            self._move(row_count, room=len(self._rows))
        self.row_count, self._lent = row_count, None

    def _move(self, row_count: int, room: int) -> None:
        kept, self._rows = self._rows[:row_count], np.empty((room, WIDTH))
        self._rows[:row_count] = kept


@kernel
def _accumulate(
    hazards: NDArray[np.float64],
    is_death: NDArray[np.bool_],
    sums: NDArray[np.float64],
    spans: NDArray[np.int64],
) -> None:
    for row in range(len(sums)):
        own, own_sums = hazards[row - (row >= IMMORTAL)], sums[row]
        first, stop = 0, 0
        for month in range(MAX_AGE):
            stop = max(stop, (month + 1) * (own[month] != 0))
        while first < stop and own[first] == 0:
            first += 1
        for month in range(first + 1):
            own_sums[month] = 0.0
        total, summed = 0.0, own_sums[first + 1 : stop + 1]
        for month, hazard in enumerate(own[first:stop]):
            total += hazard
            summed[month] = total
        rest = own_sums[stop + 1 :]
        for month in range(len(rest)):
            rest[month] = total
        if is_death[row]:  # nobody lives past the highest age
            for month in range(MAX_AGE + 1, WIDTH):
                own_sums[month] = own_sums[month - 1] + CERTAIN
            first, stop = first if stop else MAX_AGE, WIDTH - 1
        spans[row, 0], spans[row, 1] = first, stop
