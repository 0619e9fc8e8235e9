"""What a reader must be told before trusting a figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.views.sources import View

_BIAS = {
    **dict.fromkeys(("kin_count", "kin_any", "kin_loss", "kin_ages"), "Too low"),
    "kinless": "Too high",
}
_KIN_OF_KINLESS = ("children", "spouse", "partner_or_child")


def lacks_kin(view: View, name: str, at: Mapping[str, Any]) -> tuple[list[str], NDArray[np.bool_]]:
    """Where the genealogy does not reach all kin, along the dimensions that `at` leaves free."""
    flags, dims = view.layout.coordinates.get("kin_incomplete"), view.layout.variables[name].dims
    is_kinless = name.removesuffix("_by_group") == "kinless"
    if flags is None or not ("kin" in dims or is_kinless):
        return [], np.array(False)
    values = flags.values & (np.isin(view.labels("kin"), _KIN_OF_KINLESS) if is_kinless else True)
    kept = [dim for dim in flags.dims if dim in dims]
    values = values.any(axis=tuple(axis for axis, dim in enumerate(flags.dims) if dim not in dims))
    index = tuple(view.labels(dim).index(at[dim]) if dim in at else slice(None) for dim in kept)
    return [dim for dim in kept if dim not in at], values[index]


def incompleteness(view: View, name: str, at: Mapping[str, Any]) -> str:
    """A sentence for a chart along one dimension, or nothing."""
    free, touched = lacks_kin(view, name, at)
    if not touched.any():
        return ""
    where = ""
    for dim in free:
        first, *others = np.array(view.labels(dim))[touched]
        where = f" for {dim.replace('_', ' ')} {first}" + "".join(f" to {o}" for o in others[-1:])
    bias = _BIAS.get(name.removesuffix("_by_group"), "Biased")
    return f" {bias}{where}: the genealogy does not reach all these kin."


def partiality(view: View) -> str:
    completed = view.ledger.completed(view.sweep)
    return f" Partial: {completed.sum():,} of {completed.size:,} replicates." * (
        not completed.all()
    )
