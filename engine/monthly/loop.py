"""The march of time: stretches, their periods, their months, and each month's events."""

import numpy as np

from engine.compiled import inlined, kernel, routine
from engine.compiled.columns import by_reference
from engine.compiled.intrinsics import copy_record, lowest_bit
from engine.monthly.calendar import END, clear_calendar, open_month, take_next
from engine.monthly.cumulative import PERIOD
from engine.monthly.events import change_group, die, give_birth
from engine.monthly.hazard_pass import charge_period
from engine.monthly.lookahead import fetch_coming
from engine.monthly.market import ALL_GROUPS, plane_of, update_listing, withdraw
from engine.monthly.risk_kinds import (
    BIRTH,
    DEATH,
    DIVORCE,
    MARRIAGE,
    MOVE_BY_AGE,
    MOVE_BY_DURATION,
    RISKS,
)
from engine.monthly.risks import LEAST_MULTIPLIER, begin_as_founder, cursor_of, is_active
from engine.monthly.unions import divorce, seek_marriage
from engine.monthly.world import BRIDES, GROOMS, NEVER, PAGE, World

# At most a new page each for the person, a partner and a child, and one to spare.
ENTRIES_PER_EVENT = 4 * PAGE


@inlined
def entries_for_pass(people: int) -> int:
    return RISKS * people + PERIOD * PAGE


@kernel
def advance(columns: World) -> bool:
    """Run to the end of the timetable. False means that an array must grow before going on."""
    world = by_reference(columns)
    is_done = _run_stretches(world)
    copy_record(columns.state, world.state)
    copy_record(columns.rules, world.rules)
    return is_done


@inlined
def _run_stretches(world: World) -> bool:
    state = world.state
    while state.stretch < len(world.stretches):
        if state.begun != state.stretch:
            _begin_stretch(world)
        if state.now < state.period_end:
            if not _run_period(world):
                return False
        elif state.now == world.rules.end:
            state.stretch += 1
        elif not _begin_period(world):
            return False
    return True


@inlined
def _begin_stretch(world: World) -> None:
    state, before, rules = world.state, world.rules, world.stretches[world.state.stretch]
    is_reclassified = (
        state.begun < 0
        or before.class_map != rules.class_map
        or before.hetfert != rules.hetfert
        or before.marriage_queues != rules.marriage_queues
        or before.random_father != rules.random_father
    )
    copy_record(world.rules, rules)
    state.begun, state.charged_table = state.stretch, -1
    if is_reclassified:
        _reclassify_everybody(world)
    elif rules.starts_segment and rules.marriage_queues == 2:
        _empty_queues(world)
    for group in range(1, state.groups + 1):
        targets = world.gap_targets[rules.gap_target, group]
        first, stop = 0, len(targets)
        while first < stop and targets[first] < 0:
            first += 1
        while first < stop and targets[stop - 1] < 0:
            stop -= 1
        world.likely_gaps[group, 0], world.likely_gaps[group, 1] = first, stop


@routine
def _reclassify_everybody(world: World) -> None:
    state, rules = world.state, world.rules
    for who in range(state.oldest, state.people):
        person = world.people[who]
        if person.death != NEVER:
            for risk in range(RISKS):
                if is_active(world, risk):
                    world.budget[risk, who], world.cursor[risk, who] = np.inf, -person.birth
            continue
        person.waiting = person.waiting and not rules.starts_segment
        if state.is_started:
            withdraw(world, who)
            for risk in range(RISKS):
                if is_active(world, risk):
                    world.cursor[risk, who] = cursor_of(world, person, risk)
            if state.hetfert != rules.hetfert and is_active(world, BIRTH) and person.female:
                fmult = max(person.fmult, LEAST_MULTIPLIER)
                world.budget[BIRTH, who] *= 1 / fmult if rules.hetfert else fmult
        else:
            begin_as_founder(world, who)
        update_listing(world, who)
    state.is_started, state.hetfert = True, rules.hetfert


@routine
def _empty_queues(world: World) -> None:
    for pool in (GROOMS, BRIDES):
        members = world.members[plane_of(world, pool, ALL_GROUPS)]
        for word in range(world.state.oldest >> 6, (world.state.people >> 6) + 1):
            while members[word]:
                who = (word << 6) + lowest_bit(members[word])
                world.people[who].waiting = False
                update_listing(world, who)
                world.cursor[MARRIAGE, who] = cursor_of(world, world.people[who], MARRIAGE)


@inlined
def _begin_period(world: World) -> bool:
    state = world.state
    while state.oldest < state.people and world.people[state.oldest].death != NEVER:
        state.oldest += 1
    if len(world.entries) < entries_for_pass(state.people - state.oldest):
        return False
    state.period_start, state.period_end = state.now, min(state.now + PERIOD, world.rules.end)
    clear_calendar(world)
    if state.oldest < state.people:
        charge_period(world)
    return True


@inlined
def _has_room(world: World) -> bool:
    state = world.state
    return bool(
        (state.people < len(world.people))
        & (state.unions < len(world.unions))
        & (state.moves < len(world.moves))
        & (state.entries + ENTRIES_PER_EVENT <= len(world.entries))
    )


@routine
def _run_period(world: World) -> bool:
    state = world.state
    while state.now < state.period_end:
        if not _has_room(world):
            return False
        if state.open_month != state.now:
            open_month(world)
        fetch_coming(world)
        who = take_next(world)
        if who == END:
            state.now, state.turn = state.now + 1, 0
            world.cohort_start[state.now - state.first_cohort] = state.people
        elif world.people[who].due_month == state.now:
            _run_event(world, who)
    return True


@inlined
def _run_event(world: World, who: int) -> None:
    person = world.people[who]
    person.due_month = NEVER
    if person.due_risk == BIRTH:
        give_birth(world, who)
    elif person.due_risk == DEATH:
        die(world, who)
    elif person.due_risk == MARRIAGE:
        seek_marriage(world, who)
    elif person.due_risk == DIVORCE:
        divorce(world, who)
    elif person.due_risk in (MOVE_BY_AGE, MOVE_BY_DURATION):
        change_group(world, who)
    else:
        raise NotImplementedError("a risk in risk_kinds.py has no event in loop.py")
