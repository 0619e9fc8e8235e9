"""Gives a study from tables realistic families, by default or from the sweep's evidence."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from engine.inputs import InputError, Place
from engine.monthly import Simulation
from engine.population import Genealogy
from engine.study import (
    NO_EVIDENCE,
    Block,
    Event,
    FamilySizes,
    Partnering,
    RateClass,
    Segment,
    Settings,
    Study,
)
from ensemble.models.family import unions
from ensemble.models.family.fathers import fit_fathers, waits_in
from ensemble.models.family.half_siblings import Trials, levels_for_share, levels_for_table
from ensemble.models.family.sizes import (
    births_in_year,
    check_means,
    family_sizes,
    order_shares,
    sizes_by_order,
)
from ensemble.models.family.spec import Family, FamilyFile
from ensemble.models.family.tables import (
    Array,
    Orders,
    has_birth_orders,
    read_children,
    read_half_shares,
)
from ensemble.models.founders import asfr_of
from ensemble.models.interface import Context
from ensemble.sources import Fertility, annual_hazards

_MEN_OFF_BY = 0.05  # a gap between men's births and women's that is worth a warning
_TRIAL_YEARS, _TRIAL_FOUNDERS = 70, 30_000  # to learn how long unions last before a birth


@dataclass(frozen=True)
class Frame:
    """What families are fitted to."""

    segments: Sequence[Segment]  # after the burn-in
    years: range
    burn_in: int  # years
    data_until: int  # the last year whose birth rates are not projected
    is_steady_before: bool  # whether the first year's rates are meant to hold earlier too
    fertility: Sequence[Fertility | None]  # each group's source
    children: Sequence[FamilyFile | None]  # each group's evidence
    founders: Callable[[int, Segment], Genealogy]  # so many, who suit that segment's rates
    stated: frozenset[str]  # the settings that the sweep gives


def realistic_segments(
    family: Family, frame: Frame, context: Context, rng: np.random.Generator | None
) -> tuple[list[Segment], tuple[FamilySizes, ...]]:
    """The frame's segments with unions and fathers, and each group's family sizes."""
    builder = _Builder(frame, context)
    sizes = builder.sizes
    segments = [
        builder.with_unions(segment, year) for segment, year in zip(*builder.dated, strict=True)
    ]
    if family.male_fertility:
        schedule = context.library.schedule(family.male_fertility, "fatherhood")
        segments = builder.with_fathers(segments, schedule.rates(frame.years, rng)[:, 0])
    levels = [1.0] * len(segments)
    if wanted := family.half_sibling_share:
        trials = Trials(builder.trial, builder.parted, context.inputs.findings)
        if Event.DIVORCE in builder.events:
            context.inputs.findings.warn(
                "half_sibling_share is not used, since the divorce rates say how often couples "
                "part. Remove one of the two."
            )
        elif wanted.file:
            file = context.inputs.read(wanted.file)
            shares = read_half_shares(file, wanted.sheet)
            levels = levels_for_table(
                trials, segments, frame.years, frame.data_until, shares, Place(file.label)
            )
        else:
            levels = levels_for_share(trials, segments, frame.years, wanted.share or 0.0)
    return list(map(builder.parted, segments, levels)), sizes


class _Builder:
    def __init__(self, frame: Frame, context: Context) -> None:
        self._frame, self._context = frame, context
        self._groups = range(1, len(frame.fertility) + 1)
        self.events = {people.event for people in frame.segments[0].blocks}
        starts = np.cumsum([0, *(segment.duration for segment in frame.segments[:-1])])
        self.dated = frame.segments, (frame.years.start + starts // 12).tolist()
        self._first_of_year = np.searchsorted(starts, 12 * np.arange(len(frame.years)))
        self._orders: dict[int, Orders] = {}
        self._customs: dict[tuple[object, ...], unions.Customs] = {}

    @cached_property
    def sizes(self) -> tuple[FamilySizes, ...]:
        return tuple(map(self._sizes_of, self._groups))

    def with_unions(self, segment: Segment, year: int) -> Segment:
        customs = [self._customs_of(segment, group) for group in self._groups]
        blocks = dict(segment.blocks)
        if Event.MARRIAGE not in self.events:
            for group, own in zip(self._groups, customs, strict=True):
                blocks |= unions.formation(group, own.onset)
        gaps = tuple((own.gap_mean, own.gap_sd) for own in customs)
        orders = {}
        for group, table in self._orders.items():
            source = self._frame.fertility[group - 1]
            orders[group] = order_shares(births_in_year(table, (source and source.year) or year))
        return replace(
            segment,
            blocks=blocks,
            settings=_with_gaps(segment.settings, gaps, self._frame.stated),
            birth_orders=orders,
            partnering=Partnering(
                has_ties="random_father" not in self._frame.stated,
                draws_husbands="marriage_eval" not in self._frame.stated,
                lifelong_bachelors=min(own.bachelors for own in customs),
            ),
        )

    def with_fathers(self, segments: list[Segment], fathers: Array) -> list[Segment]:
        deaths = np.mean([self._deaths(group) for group in self._groups], axis=0)
        mothers = np.mean([self._asfr(group) for group in self._groups], axis=0)
        steady = replace(self.parted(segments[0], 1.0), duration=12 * _TRIAL_YEARS)
        trial = Simulation(self.trial([steady], self._frame.years.start, _TRIAL_FOUNDERS)).run(1)
        boys = steady.settings.proportion_male
        fits = list(fit_fathers(deaths, mothers, fathers, boys, waits_in(trial)))
        worst = max(range(len(fits)), key=lambda row: abs(fits[row].level - 1))
        if abs(fits[worst].level - 1) > _MEN_OFF_BY:
            self._context.inputs.findings.warn(
                f"in {self._frame.years[worst]}, women's birth rates give men "
                f"{fits[worst].level:.2f} times the births that male_fertility asks for. Each "
                "birth has one father, so men's rates keep their shape, at the women's level.",
                topic="men's level",
            )
        changed = []
        for segment, year in zip(segments, self.dated[1], strict=True):
            assert segment.partnering is not None
            fit = fits[year - self._frame.years.start]
            gaps = ((fit.gap_mean, fit.gap_sd),)
            changed.append(
                replace(
                    segment,
                    settings=_with_gaps(segment.settings, gaps, self._frame.stated),
                    partnering=replace(segment.partnering, appeal=fit.appeal),
                )
            )
        return changed

    def parted(self, segment: Segment, level: float) -> Segment:
        """With couples parting `level` times as often as by default."""
        if Event.DIVORCE in self.events:
            return segment
        assert segment.partnering is not None
        blocks = dict(segment.blocks)
        for group in self._groups:
            blocks |= unions.separation(group, level * self._customs_of(segment, group).separation)
        partnering = replace(segment.partnering, parting=level * segment.partnering.parting)
        return replace(segment, blocks=blocks, partnering=partnering)

    def trial(self, segments: Sequence[Segment], start_year: int, founders: int) -> Study:
        """A trial of one segment is a steady state, with the family sizes of its year."""
        later = 12 * (start_year - self._frame.years.start + self._frame.burn_in)
        sizes = [own._replace(first_cohort=own.first_cohort - later) for own in self.sizes]
        if len(segments) == 1:
            sizes = [own.as_of(-12 * 28) for own in sizes]
        return Study(
            self._frame.founders(founders, segments[0]), tuple(segments), family_sizes=tuple(sizes)
        )

    def _customs_of(self, segment: Segment, group: int) -> unions.Customs:
        women = RateClass(Event.BIRTH, group, True)
        if not _is_by_parity(segment, group):
            return _customs_by_age(segment.blocks[women])
        key = (segment.blocks[women], segment.blocks[women._replace(parity=1)])
        if key not in self._customs:
            self._customs[key] = unions.Customs.suiting(_asfr_in(segment, group))
        return self._customs[key]

    def _asfr(self, group: int) -> Array:
        return np.array([_asfr_in(self._frame.segments[row], group) for row in self._first_of_year])

    def _deaths(self, group: int) -> Array:
        classes = [RateClass(Event.DEATH, group, female) for female in (True, False)]
        segments = (self._frame.segments[row] for row in self._first_of_year)
        return np.array([[annual_hazards(own, people) for people in classes] for own in segments])

    def _orders_among_rates(self, source: Fertility | None) -> FamilyFile | None:
        """HFD's file by birth order serves as rates by age, and as evidence too."""
        if source is None or source.location or source.column:
            return None
        for part in source.file or ():
            is_plain = not (part.location or part.column)
            if is_plain and has_birth_orders(self._context.inputs.read(part.file)):
                return FamilyFile(file=part.file)
        return None

    def _sizes_of(self, group: int) -> FamilySizes:
        frame, inputs = self._frame, self._context.inputs
        given, source = frame.children[group - 1], frame.fertility[group - 1]
        is_from_rates = given is None
        given = given or self._orders_among_rates(source)
        if given is None:
            return NO_EVIDENCE
        file = inputs.read(given.file)
        if _is_by_parity(frame.segments[0], group):
            raise InputError(
                "the birth rates by parity already fix the sizes of families. Remove 'children'.",
                Place(file.label),
            )
        table, is_of_cohorts = read_children(file, given.sheet), True
        if isinstance(table, Orders):
            self._orders[group] = table
            table, is_of_cohorts = sizes_by_order(table)
            is_of_cohorts &= not is_from_rates
        if is_of_cohorts and not inputs.is_frozen:
            check_means(table, self._asfr(group), frame.years, frame.is_steady_before, file.label)
        return family_sizes(table, frame.years.start - frame.burn_in) if table else NO_EVIDENCE


@lru_cache(maxsize=512)
def _customs_by_age(births: Block) -> unions.Customs:
    """Kept, since scenarios and draws have most of their years in common."""
    return unions.Customs.suiting(12 * np.array(births.values))


def _is_by_parity(segment: Segment, group: int) -> bool:
    first = segment.blocks[RateClass(Event.BIRTH, group, True)]
    second = segment.blocks.get(RateClass(Event.BIRTH, group, True, parity=1), first)
    return second is not first and second != first


def _asfr_in(segment: Segment, group: int) -> Array:
    if not _is_by_parity(segment, group):
        return annual_hazards(segment, RateClass(Event.BIRTH, group, True))
    own = {p._replace(group=1): block for p, block in segment.blocks.items() if p.group == group}
    return asfr_of(replace(segment, blocks=own))


@lru_cache(maxsize=1024)
def _with_gaps(
    settings: Settings, gaps: tuple[tuple[float, float], ...], stated: frozenset[str]
) -> Settings:
    means, sds = (tuple(enumerate(values, start=1)) for values in zip(*gaps, strict=True))
    if "agedif_marriage_mean" not in stated:
        settings = replace(settings, agedif_marriage_mean=means)
    if "agedif_marriage_sd" not in stated:
        settings = replace(settings, agedif_marriage_sd=sds)
    return settings
