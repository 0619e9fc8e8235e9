"""Works out each stretch's hazards, and gives them a place among the cumulative tables.

A sweep compiles a study for each scenario or draw, and those are mostly alike until some year. So
the latest study's tables are kept, and the next study starts from the stretch where the two part.
"""

from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.monthly.class_maps import ClassMap, class_map_of
from engine.monthly.cumulative import WIDTH, CumulativeTables
from engine.monthly.risk_kinds import DECLARED, RISKS, Clock
from engine.study import Hazards
from engine.study.exact import Calibrator
from engine.study.hazards import Stretch, hazards_of
from engine.study.recall import Recalling, Solved, Solver


class Placed(NamedTuple):
    """A table of hazards in `cumulative`."""

    offset: int
    class_map: ClassMap
    first_age: list[int]
    stop_age: list[int]
    ages_read: list[int]


Parts = list[tuple[int, Placed]]  # of a stretch, each with the month at which it ends


class _Compiled(NamedTuple):
    premises: Any
    stretches: list[tuple[Any, Parts]]  # each with all that its hazards follow from
    tables: CumulativeTables
    births: Solved | None


_latest: deque[_Compiled] = deque(maxlen=1)  # whoever uses it takes it out, so threads are safe


class Placer:
    """Takes a study's stretches in order of time. Recalling changes no number."""

    def __init__(
        self, groups: int, solver: Solver | None, expected_tables: int, *, recalls: bool
    ) -> None:
        self._groups, self._solver, self._recalls = groups, solver, recalls
        self._premises = groups, type(solver), solver and solver.premises
        self._earlier: _Compiled | None = None  # for as long as this study repeats it
        with suppress(IndexError):
            if recalls and (latest := _latest.pop()).premises == self._premises:
                self._earlier = latest
        self._births: Recalling | None = None
        if solver and recalls:
            self._births = Recalling(solver, groups, self._earlier and self._earlier.births)
        self._tables = CumulativeTables(expected_tables)
        self._stretches: list[tuple[Any, Parts]] = []

    def place(self, stretch: Stretch) -> Parts:
        key, position = _key_of(stretch), len(self._stretches)
        known = self._earlier.stretches[position : position + 1] if self._earlier else []
        if known and known[0][0] == key:
            parts = known[0][1]
            if self._births:
                self._births.repeat(stretch)
        else:
            self._part_from_earlier()
            parts = self._placed_afresh(stretch)
        self._stretches.append((key, parts))
        return parts

    def finish(self) -> tuple[NDArray[np.float64], NDArray[np.int32], NDArray[np.float64]]:
        """The timetable's `cumulative`, `ages_read` and `founder_parities`."""
        self._part_from_earlier()
        tables = {own.offset: own for _, parts in self._stretches for _, own in parts}
        ages_read = np.array([age for own in tables.values() for age in own.ages_read], np.int32)
        cumulative, solved = self._tables.flattened(), self._births.solved if self._births else None
        if self._recalls:
            _latest.append(_Compiled(self._premises, self._stretches, self._tables, solved))
        return cumulative, ages_read, (solved or self._solver or Calibrator).founder_parities

    def _part_from_earlier(self) -> None:
        if self._earlier:
            self._tables, self._earlier = self._earlier.tables, None
            last = self._stretches[-1][1][-1][1] if self._stretches else None
            self._tables.rewind(last.offset // WIDTH + len(last.ages_read) if last else 0)

    def _placed_afresh(self, stretch: Stretch) -> Parts:
        given = hazards_of(stretch, self._groups, adjusted=self._solver is None)
        if not (births := self._births or self._solver):
            return [(stretch.months.stop, self._add(given, stretch))]
        parts: Parts = []
        previous = None
        for end, rates in births.deliver(given, stretch):
            parts.append((end, parts[-1][1] if rates is previous else self._add(rates, stretch)))
            previous = rates
        return parts

    def _add(self, rates: Hazards, stretch: Stretch) -> Placed:
        served, offset = frozenset(rates.row_of.items()), self._tables.row_count * WIDTH
        class_map = class_map_of(
            served, len(rates.table), stretch.segment.by_duration, self._groups
        )
        spans = self._tables.add(rates.table, class_map).tolist()
        first_age, stop_age, ages_read = [0] * RISKS, [0] * RISKS, [0] * len(spans)
        for risk, rows in enumerate(class_map.rows_of_risk):
            if used := [spans[row] for row in rows if spans[row][1]]:
                firsts, stops = zip(*used, strict=True)
                first_age[risk] = min(firsts)
                stop_age[risk] = max(stops) if DECLARED[risk].clock == Clock.AGE else WIDTH
            for row in filter(None, rows):
                ages_read[row] = max(ages_read[row], stop_age[risk])
        return Placed(offset, class_map, first_age, stop_age, ages_read)


def _key_of(stretch: Stretch) -> tuple[Any, ...]:
    segment = stretch.segment
    are_from_files = [block.place is not None for block in segment.blocks.values()]
    return stretch.given, stretch.for_births, segment.by_duration, are_from_files
