"""The kinds of model that a sweep can run, behind one interface."""

from collections.abc import Mapping
from typing import Any

from engine.inputs import InputError, suggest
from ensemble.models.finished_runs import FinishedRunsSpec
from ensemble.models.from_rates import RatesSpec
from ensemble.models.from_sup import SupSpec
from ensemble.models.interface import Context, Listing, Model, ModelSpec, Outcome
from ensemble.models.multistate import MultistateSpec
from ensemble.models.plan import Extent, Plan
from ensemble.models.virtual import VirtualSpec

__all__ = ["Context", "Extent", "Listing", "Model", "ModelSpec", "Outcome", "Plan", "spec_class"]

_SPECS: dict[str, type[ModelSpec]] = {
    "sup": SupSpec,
    "rates": RatesSpec,
    "virtual": VirtualSpec,
    "multistate": MultistateSpec,
    "finished_runs": FinishedRunsSpec,
}


def spec_class(content: Mapping[str, Any]) -> type[ModelSpec]:
    """Without a `type`, a model is built from rate sources if it names any, else from a .sup."""
    is_from_rates = "sup" not in content and ("mortality" in content or "fertility" in content)
    kind = str(content.get("type", "rates" if is_from_rates else "sup"))
    if kind not in _SPECS:
        raise InputError(f"there is no model of type '{kind}'. {suggest(kind, _SPECS)}")
    return _SPECS[kind]
