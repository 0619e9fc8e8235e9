"""A sweep with every scenario spelt out: what a store records, and all that a worker needs."""

from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from engine.inputs import InputError, suggest
from engine.measures import Coordinate, Layout, Variable
from ensemble.schema import Section, listed

MAX_REPLICATES = 10_000_000


class Precision(Section):
    """Add replicates until the 95% interval of the mean is this narrow on either side."""

    variable: str
    within: float = Field(gt=0)
    max_replicates: int = Field(default=10_000, ge=2, le=MAX_REPLICATES)
    where: dict[str, Annotated[list[Any], BeforeValidator(listed)]] = Field(default={})
    contrast: bool = False

    def cells(self, layout: Layout) -> list[list[int]]:
        """The chosen positions along each of the variable's dimensions."""
        if self.variable not in layout.variables:
            raise InputError(
                f"there is no variable '{self.variable}'. "
                f"{suggest(self.variable, layout.variables)}"
            )
        dims = layout.variables[self.variable].dims
        for dim in self.where.keys() - set(dims):
            raise InputError(f"{self.variable} has no dimension '{dim}'. {suggest(dim, dims)}")
        positions = []
        for dim in dims:
            labels = layout.coordinates[dim].values.tolist()
            for label in (label for label in self.where.get(dim, ()) if label not in labels):
                raise InputError(
                    f"{label!r} is not among the {dim} labels, {labels[0]!r} to {labels[-1]!r}."
                )
            positions.append([labels.index(label) for label in self.where.get(dim, labels)])
        return positions


class Scenario(Section):
    name: str
    parameters: dict[str, Any]  # the values that become coordinates
    model: dict[str, Any]  # what is drawn for each replicate still stands as "$name"


class Sweep(Section):
    title: str
    seed: int
    replicates: int
    batch_size: int
    precision: list[Precision]
    scenarios: list[Scenario]
    uncertainty: dict[str, dict[str, Any]]
    placeholders: list[str]
    plan: dict[str, Any]
    execute: Literal["run", "skip"] | None
    digests: dict[str, str | None]  # of the input files; None for one that must be absent
    variables: list[dict[str, Any]]
    coordinates: dict[str, dict[str, Any]]

    @cached_property
    def layout(self) -> Layout:
        variables = [Variable(**{**own, "dims": tuple(own["dims"])}) for own in self.variables]
        coordinates = {
            name: Coordinate(
                np.array(own["values"]), own["long_name"], own["units"], tuple(own["dims"])
            )
            for name, own in self.coordinates.items()
        }
        return Layout({variable.name: variable for variable in variables}, coordinates)

    @property
    def names(self) -> list[str]:
        return [scenario.name for scenario in self.scenarios]

    def position(self, scenario: str | None) -> int:
        """None is the baseline."""
        if scenario is not None and scenario not in self.names:
            raise InputError(f"there is no scenario '{scenario}'. {suggest(scenario, self.names)}")
        return 0 if scenario is None else self.names.index(scenario)


def layout_fields(layout: Layout) -> dict[str, Any]:
    """A layout as the plain data that `Sweep` holds."""
    return {
        "variables": [{**vars(v), "dims": list(v.dims)} for v in layout.variables.values()],
        "coordinates": {
            name: {**vars(c), "values": c.values.tolist(), "dims": list(c.dims)}
            for name, c in layout.coordinates.items()
        },
    }
