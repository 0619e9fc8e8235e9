"""The chosen measures, taken of a genealogy by calendar year or by generation."""

from bisect import bisect_left
from collections.abc import Set
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from engine.measures import family, fathers, vital
from engine.measures.choice import Choice
from engine.measures.kin import measure as kin
from engine.measures.kin.completeness import incomplete_by_generation, incomplete_by_year
from engine.measures.lexis import AGES, COHORT, Frame
from engine.measures.spells import Membership, group_spells, lives
from engine.measures.subject import SEXES, Subject
from engine.measures.variables import Coordinate, Layout, Values, Variable, take_all
from engine.population import Genealogy

MEASURES = {
    measure.name: measure
    for measure in (
        vital.PYRAMIDS,
        vital.RATES,
        fathers.MALE_FERTILITY,
        family.PARITY,
        family.MARRIAGE,
        kin.KIN,
        kin.KIN_NUMBERS,
        kin.KIN_AGES,
    )
}

# No later event changes what these give for a year. Parity, which counts births after 50, can.
_SETTLED_BY_YEAR = {"pyramids", "rates", "marriage", "kin", "kin_distribution", "kin_ages"}
_INCOMPLETE = "too low, because the genealogy does not reach every such relative"


def _variables(names: tuple[str, ...]) -> list[Variable]:
    """Each once, since measures may share a denominator."""
    return list({own.name: own for name in names for own in MEASURES[name].variables}.values())


def _coordinates(choice: Choice, years: NDArray[np.int64]) -> dict[str, Coordinate]:
    """Those that any measure may use, and then each measure's own."""
    found = {
        "age": Coordinate(np.arange(AGES), "completed age; the last is open", "years"),
        "age_group": Coordinate(choice.age_labels, "age group", "years"),
        "age_from": Coordinate(
            np.array(choice.age_groups), "age group's lower bound", "years", ("age_group",)
        ),
        "sex": Coordinate(np.array(SEXES), "sex"),
    }
    for measure in MEASURES.values():
        found |= measure.labels(choice, years)
    return found


def _take(subject: Subject) -> Values:
    """For the subject's rows. Kin are counted in no others, and the rest in all."""
    measures = [MEASURES[name] for name in subject.choice.measures]
    of_kin = [own for own in measures if own.take is kin.KIN.take]
    values = take_all((own for own in measures if own.take is not kin.KIN.take), subject)
    return {name: own[subject.rows] for name, own in values.items()} | take_all(of_kin, subject)


@dataclass(frozen=True)
class ByYear:
    """Measures for calendar years, for everybody and, for `by_group`, in each group too."""

    choice: Choice
    years: tuple[int, ...]
    by_group: tuple[str, ...] = ()
    groups: int = 1
    threads: int = 1  # that count kin

    def layout(self, founded: float) -> Layout:
        """`founded` is the decimal year from which births and unions are on record."""
        years, choice = np.array(self.years), self.choice
        incomplete = incomplete_by_year(years + 0.5 - founded, choice.age_groups, choice.kinds)
        coordinates = {
            "year": Coordinate(years, "calendar year"),
            "group": Coordinate(np.arange(1, self.groups + 1), "group"),
            "kin_incomplete": Coordinate(
                incomplete, _INCOMPLETE, dims=("year", "age_group", "kin")
            ),
            **_coordinates(choice, years),
        }
        grouped = [variable.by_group() for variable in _variables(self.by_group)]
        return Layout.of([*_variables(choice.measures), *grouped], coordinates)

    def take(self, genealogy: Genealogy, final_year: int) -> Values:
        """`final_year` is the calendar year with which the genealogy ends."""
        first, last = self.years[0], self.years[-1]
        frame = Frame(float(genealogy.end - 12 * (final_year + 1 - first)), last + 1 - first)
        rows = slice(None) if frame.years == len(self.years) else np.subtract(self.years, first)
        values = _take(Subject(genealogy, frame, self.choice, threads=self.threads, rows=rows))
        if self.by_group:
            spells, choice = group_spells(genealogy), replace(self.choice, measures=self.by_group)
            members = (Membership(spells.where(spells.state == g + 1)) for g in range(self.groups))
            parts = [_take(Subject(genealogy, frame, choice, own, rows=rows)) for own in members]
            for name in parts[0]:
                values[f"{name}_by_group"] = np.stack([part[name] for part in parts])
        return values

    def take_after(self, known: Values, year: int, genealogy: Genealogy, final_year: int) -> Values:
        """As `take`, given what it took of a genealogy that is the same before that year."""
        shared = min(bisect_left(self.years, year), len(self.years) - 1)
        later = replace(self._only(_SETTLED_BY_YEAR), years=self.years[shared:])
        values = self._only(MEASURES.keys() - _SETTLED_BY_YEAR).take(genealogy, final_year)
        for name, own in later.take(genealogy, final_year).items():
            axis = int(name.endswith("_by_group"))
            earlier = known[name][:, :shared] if axis else known[name][:shared]
            values[name] = np.concatenate([earlier, own], axis)
        return values

    def _only(self, names: Set[str]) -> "ByYear":
        measures, by_group = (
            tuple(name for name in own if name in names)
            for own in (self.choice.measures, self.by_group)
        )
        return replace(self, choice=replace(self.choice, measures=measures), by_group=by_group)


@dataclass(frozen=True)
class ByGeneration:
    """Measures of each generation over its own lifetime."""

    choice: Choice
    generations: int

    def layout(self) -> Layout:
        generations = np.arange(1, self.generations + 1)
        incomplete = incomplete_by_generation(self.generations, self.choice.kinds)
        coordinates = {
            "generation": Coordinate(generations, "generation"),
            "kin_incomplete": Coordinate(incomplete, _INCOMPLETE, dims=("generation", "kin")),
            **_coordinates(self.choice, generations),
        }
        return Layout.of([*map(_by_generation, _variables(self.choice.measures))], coordinates)

    def take(self, genealogy: Genealogy, generation: NDArray[np.uint8]) -> Values:
        everybody = lives(genealogy)
        members = (
            Membership(everybody.where(generation == own)) for own in range(1, self.generations + 1)
        )
        parts = [_take(Subject(genealogy, COHORT, self.choice, own)) for own in members]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _by_generation(variable: Variable) -> Variable:
    long_name = {
        "population": "survivors at each age and a half",
        "total_population": "survivors summed over all ages",
        "kin_loss": "share who lose one or more kin in a year of age",
    }.get(variable.name, variable.long_name)
    return replace(variable, dims=("generation", *variable.dims[1:]), long_name=long_name)
