"""Declares a measured variable once: its dimensions, its meaning and its units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]
    long_name: str
    units: str

    def by_group(self) -> "Variable":
        return replace(
            self,
            name=f"{self.name}_by_group",
            dims=("group", *self.dims),
            long_name=f"{self.long_name}, by group",
        )


@dataclass(frozen=True)
class Coordinate:
    """Labels along a dimension of its own name or, with `dims`, fixed facts about cells."""

    values: NDArray[Any]
    long_name: str
    units: str = ""
    dims: tuple[str, ...] = ()


@dataclass(frozen=True)
class Layout:
    """What each replicate yields."""

    variables: Mapping[str, Variable]
    coordinates: Mapping[str, Coordinate]

    @classmethod
    def of(cls, variables: list[Variable], coordinates: Mapping[str, Coordinate]) -> "Layout":
        """A layout with only the coordinates that the variables use."""
        used = {dim for variable in variables for dim in variable.dims}
        kept = {name: c for name, c in coordinates.items() if used.issuperset(c.dims or (name,))}
        return cls({variable.name: variable for variable in variables}, kept)

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.coordinates[dim].values) for dim in self.variables[name].dims)


def ratio(numerator: Any, denominator: Any) -> NDArray[np.float64]:
    """NaN where there is nothing to divide by."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.nan))
