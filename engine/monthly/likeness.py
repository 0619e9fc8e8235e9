"""Finds how long two compiled studies stay alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.monthly.cumulative import PERIOD, WIDTH
from engine.monthly.running import Setup
from engine.monthly.timetable import RULES
from engine.population import Genealogy

_ALL_BUT_THE_END = [name for name in RULES.names or () if name != "end"]


def same_rates_until(own: Setup, other: Setup) -> int:
    """The last month that starts a period in both, and before which their rates are the same."""
    mine, theirs = own.timetable, other.timetable
    has_same_start = (
        not (own.hook or other.hook)
        and (own.study.groups, own.months.start) == (other.study.groups, other.months.start)
        and np.array_equal(mine.founder_parities, theirs.founder_parities)
    )
    if not has_same_start:
        return own.months.start

    # A timetable grows at the end, so what a stretch refers to lies before any later difference.
    def alike(name: str) -> int:
        return _leading_alike(getattr(mine, name), getattr(theirs, name))

    count = _leading_alike(mine.stretches[_ALL_BUT_THE_END], theirs.stretches[_ALL_BUT_THE_END])
    rules, map_size = mine.stretches[:count], len(mine.class_rows) // len(mine.exit_range)
    last_exit = mine.exit_range.reshape(len(mine.exit_range), -1).max(axis=1)
    is_alike = (
        (rules["table"] + rules["rows"] * WIDTH <= alike("cumulative"))
        & (rules["table"] // WIDTH + rules["rows"] <= alike("ages_read"))
        & (rules["class_map"] < min(alike("class_rows") // map_size, alike("exit_range")))
        & (last_exit[rules["class_map"]] <= alike("exits"))
        & (rules["gap_target"] < alike("gap_moments"))
        & (rules["appeal"] < alike("appeal"))
    )
    month = own.months.start
    for ends in zip(
        rules["end"][: is_alike.cumprod().sum()], theirs.stretches["end"], strict=False
    ):
        if ends[0] != ends[1]:
            return int(min(ends) - (min(ends) - month) % PERIOD)
        month = int(ends[0])
    return month


def same_history_until(own: Setup, other: Setup) -> int:
    """The month until which a seed gives the two the same people, and from which either goes on."""
    is_comparable = (own.active_risks, own.max_people) == (other.active_risks, other.max_people)
    if is_comparable and have_same_founders(own.study.founders, other.study.founders):
        return same_rates_until(own, other)
    return own.months.start


def have_same_founders(own: Genealogy, other: Genealogy) -> bool:
    columns = (
        [each.start, each.end, *each.people, *each.unions, *each.moves] for each in (own, other)
    )
    return own is other or all(map(np.array_equal, *columns))


def _leading_alike(own: NDArray[Any], other: NDArray[Any]) -> int:
    shorter = min(len(own), len(other))
    differs = (own[:shorter] != other[:shorter]).any(axis=tuple(range(1, own.ndim)))
    return int(differs.argmax()) if differs.any() else shorter
