"""SOCSIM's monthly model in a sweep, wherever its rates come from."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from engine.inputs import Findings, InputError
from engine.measures import (
    AGES,
    DEFAULT_MEASURES,
    INPUT_CHECK,
    ByYear,
    Coordinate,
    InputRates,
    Layout,
    Values,
    Variable,
)
from engine.monthly import Simulation, shared_months
from engine.study import (
    BY_GROUP,
    Causes,
    Event,
    Scale,
    Settings,
    Study,
    advise_on_rules,
    has_effect,
    implied_rates,
)
from ensemble.models.describe import describe_study
from ensemble.models.functions import load_function
from ensemble.models.interface import Basis, Context, Listing, Model, ModelSpec, PeopleLimit
from ensemble.models.plan import Extent, Plan
from ensemble.models.population import Population
from ensemble.models.scales import Scales, ScaleSpec, warn_of_no_effect
from ensemble.sources import CauseSource

_SCALED_EVENTS = [event.value for event in Event if event != Event.COHABITATION]
_INPUT_RATES = [
    Variable("input_asfr", ("year", "age"), "input fertility rate", "births per woman-year"),
    Variable("input_asmr", ("year", "age", "sex"), "input death rate", "deaths per person-year"),
    Variable("input_tfr", ("year",), "input total fertility rate", "births per woman"),
    Variable("input_e0", ("year", "sex"), "input life expectancy at birth", "years"),
]


class MonthlySpec(ModelSpec):
    final_year: int | None = None
    exact_fertility: bool = False
    settings: dict[str, Any] = Field(default={})
    scale: Scales
    causes: dict[str, CauseSource] = Field(default={})
    hook: str | None = None
    max_people: PeopleLimit

    @field_validator("settings")
    @classmethod
    def _known_settings(cls, values: dict[str, Any]) -> dict[str, Any]:
        try:
            with_settings(Settings(), values)
        except InputError as error:
            raise ValueError(str(error)) from None
        return values


def with_settings(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """A setting by group takes one number for all groups, or a table by group."""
    for name, value in values.items():
        if name not in BY_GROUP:
            settings = settings.changed(name, [str(value)])
        elif isinstance(value, dict):
            for group, own in value.items():
                settings = settings.changed(name, [str(group), str(own)])
        else:
            cleared: dict[str, Any] = {name: ()}
            settings = replace(settings, **cleared).changed(name, ["1", str(value)])
    return settings


def by_year(plan: Plan) -> ByYear:
    measures = plan.measures
    return ByYear(
        measures.choice(DEFAULT_MEASURES),
        plan.years(),
        tuple(measures.by_group),
        plan.extent.groups,
    )


def _advise(study: Study, scales: tuple[Scale, ...], findings: Findings) -> None:
    advise_on_rules(study, findings)
    for scale in scales:
        if not has_effect(scale, study):
            warn_of_no_effect(scale, findings)


def _basis_of(study: Study, stand_in_before: int | None) -> Basis:
    has_marriage_rates = any(
        people.event == Event.MARRIAGE and any(block.values)
        for segment in study.segments
        for people, block in segment.blocks.items()
    )
    finds_fathers = any(
        segment.settings.random_father or segment.settings.marriage_after_childbirth
        for segment in study.segments
    )
    return Basis(
        stand_in_before=stand_in_before,
        has_marriage_rates=has_marriage_rates,
        has_fathers=has_marriage_rates or finds_fathers,
    )


class MonthlyModel(Model):
    def __init__(self, spec: MonthlySpec, study: Study, burn_in: int, context: Context) -> None:
        """`burn_in` is in months."""
        study = replace(study, exact_fertility=spec.exact_fertility)
        if spec.settings:
            overridden = cache(lambda settings: with_settings(settings, spec.settings))
            segments = (replace(own, settings=overridden(own.settings)) for own in study.segments)
            study = replace(study, segments=tuple(segments))
        self.final_year = study.months // 12 if spec.final_year is None else spec.final_year
        self.spec, self._months = spec, study.months
        self.extent = Extent(
            years=[self.final_year + 1 - study.months // 12, self.final_year],
            first_reported=self.final_year + 1 - (study.months - burn_in) // 12,
            founded=self.final_year
            + 1
            - (study.months + study.founders.end - study.founders.start) / 12,
            groups=study.groups,
        )
        scales = tuple(self._scale(scale, study, context.inputs.findings) for scale in spec.scale)
        if scales:
            study = replace(
                study, segments=tuple(replace(s, scales=scales) for s in study.segments)
            )
        self.study = study
        self.causes = Causes(scales, self.study)
        if not context.inputs.is_frozen:
            _advise(self.study, scales, context.inputs.findings)
        if spec.hook and len(study.segments) == 1:
            raise InputError("a hook is called between segments, and this study has one. Split it.")
        self._hook = load_function(spec.hook, context) if spec.hook else None
        self._context = context
        self._max_people = context.people_limit(spec.max_people)
        if not context.defers_compiling:
            _ = self._simulation  # compiling the rates finds those that cannot be reached
        self._input_rates: Values | None = None
        self._checked_rates: InputRates | None = None
        self.basis = _basis_of(study, self.extent.first_reported if burn_in else None)

    @cached_property
    def _simulation(self) -> Simulation:
        return Simulation(self.study, hook=self._hook, max_people=self._max_people)

    @staticmethod
    def layout(plan: Plan) -> Layout:
        """Static, so that keeping it does not keep a scenario's compiled rates alive."""
        layout = by_year(plan).layout(plan.extent.founded)
        inputs = _INPUT_RATES if "asfr" in layout.variables else []
        years = {"year": Coordinate(np.array(plan.years()), "calendar year")}
        return Layout.of(
            [*layout.variables.values(), *inputs, *INPUT_CHECK.variables],
            {**years, **layout.coordinates, **INPUT_CHECK.labels()},
        )

    def simulate(self, seed: int, replicate: int) -> Population:
        if past := self._context.past:
            return Population(past.simulate(self._simulation, seed, replicate), self.final_year)
        return Population(self._simulation.run(seed, replicate), self.final_year)

    def measure(self, outcome: Population, plan: Plan) -> Values:
        self.extent.check_covers(plan)
        genealogy, context = outcome.genealogy, self._context
        measures = replace(by_year(plan), threads=context.threads_for(len(genealogy)))
        if context.past:
            values = context.past.measure(measures, genealogy, self.final_year, -self._month_of(0))
        else:
            values = measures.take(genealogy, self.final_year)
        if "asfr" in values:
            self._input_rates = self._input_rates or self._implied(plan.years())
            values |= self._input_rates
        return values

    def check(self, outcome: Population, plan: Plan) -> Values:
        if self._hook:  # which changes the rates as the simulation runs
            return {}
        years = plan.years()
        rows = np.subtract(years, years[0])
        if self._checked_rates is None:
            self._checked_rates = InputRates(self.study, self._month_of(years[0]), rows[-1] + 1)
        counts = INPUT_CHECK.of((outcome.genealogy, self._checked_rates))
        return {name: own[rows] for name, own in counts.items()}

    def shares_years_with(self, other: Model) -> bool:
        if not isinstance(other, MonthlyModel) or self._month_of(0) != other._month_of(0):
            return False
        shared = shared_months(other._simulation, self._simulation)
        return shared >= max(self._month_of(self.extent.first_reported), 12)

    def describe(self) -> list[Listing]:
        return describe_study(self.study, self.final_year, has_hook=self.spec.hook is not None)

    def _month_of(self, year: int) -> int:
        """January of that year, in months since the study's start."""
        return self._months - 12 * (self.final_year + 1 - year)

    def _scale(self, spec: ScaleSpec, study: Study, findings: Findings) -> Scale:
        scale = spec.scale(_SCALED_EVENTS, findings, highest_group=study.groups)
        if dates := spec.calendar_months:
            shift = self._month_of(0)
            scale = replace(scale, months=range(max(dates.start + shift, 0), dates.stop + shift))
        if not scale.months or scale.months.start >= study.months:
            first, last = self.extent.years
            named = f"months {spec.months}" if spec.months else f"years {spec.years}"
            raise InputError(
                f"scale names the {named}, but {first} to {last} are simulated. "
                "Change them, or set final_year."
            )
        if not any(
            people.event == scale.event and scale.female in (None, people.female)
            for segment in study.segments
            for people in segment.blocks
        ):
            raise InputError(f"scale would change nothing: there are no such {scale.event} rates.")
        return scale

    def _implied(self, years: tuple[int, ...]) -> Values:
        rows = np.subtract(years, years[0])
        implied = implied_rates(self.study, self._month_of(years[0]), rows[-1] + 1, AGES)
        asfr, asmr, e0 = (table[rows] for table in implied)
        return {
            "input_asfr": asfr,
            "input_asmr": asmr,
            "input_tfr": asfr.sum(axis=1),
            "input_e0": e0,
        }
