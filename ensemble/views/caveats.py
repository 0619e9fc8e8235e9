"""What a reader must be told before trusting a figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.measures import ByGeneration, ByYear, Choice
from ensemble.views.sources import View

_BIAS = {
    **dict.fromkeys(("kin_count", "kin_any", "kin_loss", "kin_ages"), "Too low"),
    "kinless": "Too high",
}


def lacks_kin(view: View, name: str, at: Mapping[str, Any]) -> tuple[list[str], NDArray[np.bool_]]:
    """Where the genealogy does not reach all kin, along the dimensions that `at` leaves free."""
    flags, dims = view.layout.coordinates.get("kin_incomplete"), view.layout.variables[name].dims
    is_kinless = name.removesuffix("_by_group") == "kinless"
    if flags is None or not ("kin" in dims or is_kinless):
        return [], np.array(False)
    values: Any = _lacks_partner_or_child(view) if is_kinless else flags.values
    kept = [dim for dim in flags.dims if dim in dims]
    values = values.any(axis=tuple(axis for axis, dim in enumerate(flags.dims) if dim not in dims))
    index = tuple(view.labels(dim).index(at[dim]) if dim in at else slice(None) for dim in kept)
    return [dim for dim in kept if dim not in at], values[index]


def _lacks_partner_or_child(view: View) -> NDArray[np.bool_]:
    """The store's own marks cover only the kin that were asked for."""
    choice, plan = (
        Choice(("kin",), tuple(view.labels("age_from")), ("partner_or_child",)),
        view.plan,
    )
    if view.time_dim == "year":
        layout = ByYear(choice, plan.years()).layout(plan.extent.founded)
    else:
        layout = ByGeneration(choice, len(view.labels("generation"))).layout()
    return layout.coordinates["kin_incomplete"].values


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
