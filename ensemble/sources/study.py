"""Turns annual rates into the monthly blocks of a SOCSIM study, and back."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from engine.measures import AGES
from engine.population import Status
from engine.study import Block, Event, RateClass, Segment, Settings

_BOUNDS = tuple(range(12, 12 * AGES + 1, 12))


def annual_block(event: Event, hazards: NDArray[np.float64]) -> Block:
    return _annual_block(event, np.asarray(hazards, float).tobytes())


@lru_cache(maxsize=2048)
def _annual_block(event: Event, data: bytes) -> Block:
    """Scenarios and draws have most of their years in common, and one object compares at once."""
    hazards = np.frombuffer(data)
    monthly = hazards / 12 if event == Event.BIRTH else -np.expm1(-hazards / 12)
    return Block(_BOUNDS, tuple(monthly.tolist()))


def annual_hazards(segment: Segment, people: RateClass) -> NDArray[np.float64]:
    """By year of age, from a block that `annual_block` made."""
    monthly = np.array(segment.blocks[people].values)
    return np.asarray(12 * monthly if people.event == Event.BIRTH else -12 * np.log1p(-monthly))


def annual_segment(
    months: int, settings: Settings, rates: Mapping[Event, Mapping[str | int, NDArray[np.float64]]]
) -> Segment:
    """`rates` holds annual hazards by age: for births by parity, and otherwise by sex."""
    blocks: dict[RateClass, Block] = {}
    for event, rows in rates.items():
        for row, hazards in rows.items():
            block = annual_block(event, hazards)
            if event == Event.BIRTH:
                # The other statuses default to these two, but only to their parity 0.
                statuses = list(Status) if len(rows) > 1 else [Status.SINGLE, Status.MARRIED]
                blocks |= {RateClass(event, 1, True, s, int(row)): block for s in statuses}
            else:
                status = Status.MARRIED if event == Event.DIVORCE else Status.SINGLE
                blocks[RateClass(event, 1, row == "female", status)] = block
    return Segment(months, settings, blocks)
