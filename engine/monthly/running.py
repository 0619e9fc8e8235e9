"""Drives the compiled loop for one replicate: gives it room and rates, and calls the hook."""

from copy import copy, deepcopy
from typing import Self

import numpy as np
from numpy.typing import NDArray

from engine.compiled import replicate_key
from engine.inputs import SimulationError
from engine.monthly.cumulative import PERIOD
from engine.monthly.hooks import Hook
from engine.monthly.interludes import apply_changes, changed_groups, checked_extra, interlude_of
from engine.monthly.loop import ENTRIES_PER_EVENT, advance, entries_for_pass
from engine.monthly.records import founder_records, genealogy_of, load_founders
from engine.monthly.risk_kinds import RISKS
from engine.monthly.timetable import RateCompiler, active_risks
from engine.monthly.world import (
    Capacity,
    World,
    capacity_of,
    copied,
    grown,
    new_world,
    with_timetable,
)
from engine.population import Genealogy
from engine.study import Segment, Study

_CHANGES_PER_PERSON = 4  # the limit on unions, and on moves, as a multiple of that on people


class Setup:
    """What all the replicates of a study share."""

    def __init__(self, study: Study, hook: Hook | None, max_people: int) -> None:
        self.study, self.hook, self.max_people = study, hook, max_people
        self.founders = founder_records(study.founders)
        self.timetable = RateCompiler(study, recalls=True).compile(study.segments)
        self.active_risks = active_risks(self.timetable)
        self.months = range(study.founders.end, study.founders.end + study.months)
        self.expected_people = 5 * len(study.founders) + 4096  # until a replicate needs more


class Run:
    """One replicate under way. Months are the genealogy's."""

    def __init__(self, setup: Setup, seed: int, replicate: int, *, every_risk: bool) -> None:
        """`every_risk` keeps budgets for risks that have no rates yet, as later rates may need."""
        self.setup, self.seed, self.replicate = setup, seed, replicate
        self._extra = setup.study.founders.extra
        self._timetable, self._compiler = setup.timetable, None
        if setup.hook:
            # A hook may change any segment, so each is compiled as it comes.
            self._compiler = RateCompiler(setup.study)
            self._timetable = self._compiler.compile(setup.study.segments[:1])
        self.world = self._founded_world()
        self.world.state.has_multipliers = setup.hook is not None
        self.world.state.active = 2**RISKS - 1 if every_risk or setup.hook else setup.active_risks

    @property
    def now(self) -> int:
        return int(self.world.state.now)

    def genealogy(self) -> Genealogy:
        return genealogy_of(self.world, self.setup.study.founders, self._extra)

    def finished(self) -> Genealogy:
        self.advance_to(self.setup.months.stop)
        return self.genealogy()

    def advance_to(self, month: int) -> None:
        """Simulate all months before this one, cutting short the period that it falls in."""
        self._reach_timetable_of(month - 1)
        self._advance_in_timetable(month)

    def advance_to_period_of(self, month: int) -> None:
        """Stop where the month's period starts. There no budget is charged for months to come."""
        self._reach_timetable_of(month)
        ends = self._timetable.stretches["end"]
        start = int(max(ends[ends <= month], default=self._timetable_start()))
        self._advance_in_timetable(month - (month - start) % PERIOD)

    def copy(self, setup: Setup | None = None) -> Self:
        """Another `setup` must have no hook, and have compiled the past as this one has."""
        twin = copy(self)
        twin._compiler = deepcopy(self._compiler)
        if setup is not None:
            twin.setup, twin._timetable = setup, setup.timetable
        twin.world = copied(self.world, twin._timetable, twin.setup.months)
        return twin

    def _founded_world(self) -> World:
        setup, founders = self.setup, self.setup.study.founders
        if len(founders) >= setup.max_people:
            raise SimulationError(
                f"the study has {len(founders):,} founders, and the limit is "
                f"{setup.max_people:,} people. Raise max_people."
            )
        people = min(setup.expected_people, setup.max_people)
        capacity = Capacity(
            people,
            len(setup.founders.unions) + people // 2,
            len(setup.founders.moves) + people,
            entries_for_pass(people),
        )
        world = new_world(capacity, self._timetable, setup.study.groups, setup.months)
        load_founders(world, setup.founders, founders, replicate_key(self.seed, self.replicate))
        return world

    def _timetable_start(self) -> int:
        start, boundaries = self.setup.months.start, self.setup.study.boundaries
        if self._compiler is None:
            return start
        return (
            start + boundaries[boundaries.index(self._timetable.stretches["end"][-1] - start) - 1]
        )

    def _reach_timetable_of(self, month: int) -> None:
        while (end := int(self._timetable.stretches["end"][-1])) <= month:
            assert self._compiler is not None
            self._advance_in_timetable(end)
            self._timetable = self._compiler.compile([self._segment_after_hook()])
            self.world = with_timetable(self.world, self._timetable)

    def _segment_after_hook(self) -> Segment:
        study, elapsed = self.setup.study, self.now - self.setup.months.start
        rng = np.random.default_rng([self.seed, self.replicate, elapsed])
        number = study.boundaries.index(elapsed) + 1
        pause = interlude_of(self.world, self.genealogy(), study, number, rng)
        assert self.setup.hook is not None
        self.setup.hook(pause)
        movers = changed_groups(self.world, pause)
        if (moves := self.world.state.moves + len(movers)) > len(self.world.moves):
            self.world = grown(self.world, capacity_of(self.world)._replace(moves=2 * moves))
        apply_changes(self.world, pause, movers)
        self._extra = checked_extra(pause)
        return pause._next

    def _advance_in_timetable(self, stop: int) -> None:
        """The loop runs to the end of its stretches, so it is given those up to `stop`."""
        if stop <= self.now:
            return
        whole, state = self._timetable.stretches, self.world.state
        stretches = whole[: np.searchsorted(whole["end"], stop) + 1].copy()
        stretches["end"][-1] = stop
        if state.begun >= 0:  # and perhaps cut short by an earlier stop
            state.stretch, self.world.rules["end"] = state.begun, stretches["end"][state.begun]
        self.world = self.world._replace(stretches=stretches)
        while not advance(self.world):
            self.world = grown(self.world, self._more_room())
            self.setup.expected_people = len(self.world.people)

    def _more_room(self) -> Capacity:
        world, state, limit = self.world, self.world.state, self.setup.max_people
        years = (self.now - self.setup.months.start) / 12
        if state.people >= limit:
            raise SimulationError(
                f"the population exploded: {limit:,} people had lived by year {years:.0f} of "
                f"{len(self.setup.months) / 12:.0f}. Check that the rates are monthly and that "
                "there are death rates, shorten the duration or the burn-in, use fewer founders, "
                "or raise max_people."
            )
        if max(state.unions, state.moves) >= (most := _CHANGES_PER_PERSON * limit):
            raise SimulationError(
                f"over {most:,} unions or moves between groups by year {years:.0f}. Look "
                "for probabilities near 1 that send people back and forth, or raise max_people."
            )

        def room_for(needed: int, records: NDArray[np.void]) -> int:
            return 2 * needed if needed > len(records) else len(records)

        people = min(room_for(state.people + 1, world.people), limit)
        return Capacity(
            people,
            min(room_for(state.unions + 1, world.unions), most),
            min(room_for(state.moves + 1, world.moves), most),
            max(
                room_for(state.entries + ENTRIES_PER_EVENT, world.entries), entries_for_pass(people)
            ),
        )
