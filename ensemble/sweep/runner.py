"""Simulates and measures the replicates of one scenario."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from engine.measures import Layout, Values, Variable
from ensemble.models import Context, Model, ModelSpec, Outcome, Plan, spec_class
from ensemble.models.functions import load_function
from ensemble.schema import Locate, validated
from ensemble.sweep.custom import CustomMeasure
from ensemble.sweep.parameters import Distribution, assigned, coordinate_name, stream
from ensemble.sweep.resolved import Sweep


def drawn_variable(parameter: str) -> Variable:
    return Variable(f"drawn_{coordinate_name(parameter)}", (), f"value drawn for {parameter}", "1")


def custom_measures(plan: Plan, context: Context) -> list[CustomMeasure]:
    return [
        CustomMeasure(name, load_function(reference, context))
        for name, reference in plan.measures.custom_functions
    ]


def model_spec(
    model: Mapping[str, Any],
    drawn: Mapping[str, Any],
    named: set[str],
    locate: Locate = lambda _: None,
) -> ModelSpec:
    content = assigned(model, drawn, named)
    return validated(spec_class(content), content, locate)


class Runner:
    def __init__(self, sweep: Sweep, scenario: int, context: Context) -> None:
        self._sweep, self._context = sweep, context
        self._content = sweep.scenarios[scenario].model
        self._plan = Plan.model_validate(sweep.plan)
        self._uncertainty = {name: Distribution(**own) for name, own in sweep.uncertainty.items()}
        self._fixed: Model | None = None

    @cached_property
    def _custom(self) -> list[CustomMeasure]:
        return custom_measures(self._plan, self._context)

    def run(self, replicate: int) -> tuple[Outcome, Values]:
        """The replicate's people, and its figures as the store keeps them."""
        seed, layout = self._sweep.seed, self._sweep.layout
        drawn = {n: d.at(stream(seed, replicate, n).random()) for n, d in self._uncertainty.items()}
        model = self._fixed or self._build(drawn, replicate)
        outcome = model.simulate(seed, replicate)
        values = model.measure(outcome, self._plan)
        values |= {drawn_variable(name).name: np.array(value) for name, value in drawn.items()}
        for measure in self._custom:
            values |= measure.take(outcome, layout)
        return outcome, _as_stored(values, layout)

    def _build(self, drawn: Mapping[str, Any], replicate: int) -> Model:
        spec = model_spec(self._content, drawn, set(self._sweep.placeholders))
        model = spec.build(self._context, stream(self._sweep.seed, replicate, "$rates"))
        if not (drawn or spec.has_random_rates):
            self._fixed = model
        return model


def _as_stored(values: Values, layout: Layout) -> Values:
    for name in layout.variables:
        if values[name].shape != layout.shape(name):
            raise ValueError(f"{name} has the shape {values[name].shape}, not {layout.shape(name)}")
    return {name: values[name].astype(np.float32) for name in layout.variables}
