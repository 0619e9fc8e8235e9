"""Measures that users write as Python functions."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from engine.inputs import InputError
from engine.measures import Coordinate, Layout, Values, Variable
from ensemble.models import Outcome


class CustomMeasure:
    """A function from a replicate to a number, a pandas Series or an xarray DataArray.

    The function names the variable, and the first line of its docstring describes it.
    """

    def __init__(self, name: str, function: Callable[[Outcome], Any]) -> None:
        self.name, self._function = name, function

    def layout(self, outcome: Outcome) -> Layout:
        """What the function returns for one replicate fixes the labels for all."""
        result = self._function(outcome)
        long_name = (self._function.__doc__ or self.name).strip().split("\n")[0].rstrip(".")
        units = str(getattr(self._function, "units", "1"))
        if isinstance(result, Real | np.bool_):
            return Layout.of([Variable(self.name, (), long_name, units)], {})
        array = self._labelled(result)
        coordinates = {}
        for dim in array.dims:
            labels = array[dim].to_numpy()
            coordinates[dim] = Coordinate(
                labels if labels.dtype.kind in "iuf" else labels.astype(str), dim
            )
        variable = Variable(self.name, array.dims, long_name, str(array.attrs.get("units", units)))
        return Layout.of([variable], coordinates)

    def take(self, outcome: Outcome, layout: Layout) -> Values:
        """Labels that a replicate lacks are NaN. Labels that the layout lacks are an error."""
        result, dims = self._function(outcome), layout.variables[self.name].dims
        if not dims:
            return {self.name: np.array(float(result))}
        array = self._labelled(result).transpose(*dims)
        for dim in dims:
            known = layout.coordinates[dim].values
            labels = array[dim].to_numpy().astype(str if known.dtype.kind == "U" else float)
            if (new := np.setdiff1d(labels, known)).size:
                raise InputError(
                    f"{self.name} returned {dim} {new[0]}, which the first replicate did not. "
                    "Return the same labels each time, for example with reindex."
                )
            array = array.assign_coords({dim: labels}).reindex({dim: known})
        return {self.name: array.to_numpy().astype(float)}

    def _labelled(self, result: Any) -> Any:
        import pandas as pd  # slow to import, and needed only here
        import xarray as xr

        if isinstance(result, pd.Series) and None not in result.index.names:
            result = result.astype(float).to_xarray()
        if not isinstance(result, xr.DataArray) or not result.size:
            raise InputError(
                f"{self.name} returned a {type(result).__name__}. Return a number, a pandas Series "
                "with a named index, or an xarray DataArray, and not an empty one."
            )
        return result
