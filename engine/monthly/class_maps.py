"""Which row of a table of hazards serves each class of people, for each risk."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from engine.monthly.risk_kinds import DEATH, DECLARED, MOVE_BY_AGE, MOVE_BY_DURATION, RISKS
from engine.study import Event, RateClass
from engine.study.rates import PARITIES

COHABITATION = RISKS  # a probability, which is looked up as the risks are
IMMORTAL = 1  # the row of people without death rates, who die at the highest age
STATUSES = 6  # codes start at 1

_RISK_OF = {risk.event: row for row, risk in enumerate(DECLARED)}


@dataclass(frozen=True, eq=False)
class ClassMap:
    rows: NDArray[np.int32]
    exit_range: NDArray[np.int32]
    exits: list[tuple[int, int, bool]]
    sums: list[tuple[int, ...]]  # further rows: the total hazard of leaving a group
    rows_of_risk: list[list[int]]
    mens_risks: int


def _position(row: int) -> int:
    """Where a row of `Hazards` stands once IMMORTAL is inserted."""
    return row + (row > 0)


@lru_cache(maxsize=64)
def class_map_of(
    served: frozenset[tuple[RateClass, int]],
    row_count: int,
    by_duration: frozenset[RateClass],
    groups: int,
) -> ClassMap:
    rows = np.zeros((groups + 1, 2, STATUSES, PARITIES, RISKS + 1), np.int32)
    rows[..., DEATH] = IMMORTAL
    exits_of: dict[tuple[int, int, int], list[tuple[int, int, bool]]] = {}
    for people, given_row in sorted(served):
        row = _position(given_row)
        who = (people.group, int(people.female), int(people.status))
        if people.event == Event.TRANSIT:
            exits_of.setdefault(who, []).append((people.destination, row, people in by_duration))
        elif people.event == Event.COHABITATION:
            rows[who[:2]][..., COHABITATION] = row
        else:
            parity = people.parity if people.event == Event.BIRTH else slice(None)
            rows[who][parity, _RISK_OF[people.event]] = row
    exit_range, exits, sums = _index_exits(exits_of, rows, first_sum=row_count + 1)
    used = [np.unique(rows[1:, :, 1:, :, risk]).tolist() for risk in range(RISKS)]
    mens_risks = sum(1 << risk for risk in range(RISKS) if rows[:, 0, :, :, risk].any())
    return ClassMap(rows, exit_range, exits, sums, used, mens_risks)


def _index_exits(
    exits_of: Mapping[tuple[int, int, int], list[tuple[int, int, bool]]],
    rows: NDArray[np.int32],
    first_sum: int,
) -> tuple[NDArray[np.int32], list[tuple[int, int, bool]], list[tuple[int, ...]]]:
    exit_range = np.zeros((*rows.shape[:3], 2), np.int32)
    exits: list[tuple[int, int, bool]] = []
    sums: dict[tuple[int, ...], int] = {}
    for who, own in exits_of.items():
        exit_range[who] = len(exits), len(exits) + len(own)
        exits += own
        for risk in (MOVE_BY_AGE, MOVE_BY_DURATION):
            parts = tuple(row for _, row, clock in own if clock == (risk == MOVE_BY_DURATION))
            if len(parts) > 1:
                rows[who][:, risk] = sums.setdefault(parts, first_sum + len(sums))
            elif parts:
                rows[who][:, risk] = parts[0]
    return exit_range, exits, list(sums)
