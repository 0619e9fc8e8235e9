"""Each person's exponential budget for each risk, and the month in which it runs out.

A budget is always charged up to the end of the period. When a person changes class, the old
class's remaining months are refunded and the new one's charged, so new rates need no new draw.
"""

from typing import Any

import numpy as np

from engine.compiled import inlined, routine
from engine.compiled.intrinsics import lowest_bit
from engine.compiled.random import exponential, uniform
from engine.compiled.vectors import counter_below
from engine.monthly.calendar import enter, turn_in
from engine.monthly.class_maps import STATUSES
from engine.monthly.cumulative import PERIOD, WIDTH
from engine.monthly.risk_kinds import (
    BIRTH,
    BY_TIME_IN_GROUP,
    BY_TIME_IN_UNION,
    DEATH,
    DIVORCE,
    MARRIAGE,
    MOVE_BY_AGE,
    RISKS,
    STREAMS,
)
from engine.monthly.world import EARLIER_BIRTHS, NEVER, World
from engine.population import NOBODY
from engine.study.rates import PARITIES

# Multipliers divide the budget. The floor for death keeps a certain death certain.
LEAST_MULTIPLIER = 1e-18
LEAST_DEATH_MULTIPLIER = 1e-4

_count_months_below = counter_below(PERIOD)


@inlined
def is_active(world: World, risk: int) -> bool:
    return bool(world.state.active >> risk & 1)


@inlined
def row_of(world: World, person: Any, risk: int) -> int:
    # Indexed by hand, so that the strides are constants.
    index = ((world.rules.first_class + person.group) * 2 + person.female) * STATUSES
    index = (index + person.status) * PARITIES + min(person.parity, PARITIES - 1)
    return int(world.class_rows[index * (RISKS + 1) + risk])


@inlined
def cursor_of(world: World, person: Any, risk: int) -> int:
    row = 0 if risk == MARRIAGE and person.waiting else row_of(world, person, risk)
    origin = person.birth
    if BY_TIME_IN_UNION >> risk & 1 and person.union != NOBODY:
        origin = world.unions[person.union].start
    elif BY_TIME_IN_GROUP >> risk & 1:
        origin = person.group_since
    return int(row * WIDTH - origin)


@inlined
def hazard_between(world: World, cursor: int, first: int, stop: int) -> float:
    place = world.rules.table + cursor
    return float(world.cumulative[place + stop] - world.cumulative[place + first])


@inlined
def _remaining_hazard(world: World, person: Any, risk: int, cursor: int, first: int) -> float:
    if risk == BIRTH:
        first = max(first, person.last_birth + world.rules.bint)
    elif risk == MARRIAGE:
        first = max(first, person.last_search + 1)
    stop = world.state.period_end
    return hazard_between(world, cursor, min(first, stop), stop)


@inlined
def own_multiplier(world: World, who: int, risk: int) -> float:
    return float(world.multiplier[risk, who]) if world.state.has_multipliers else 1.0


@inlined
def draw_budget(world: World, who: int, risk: int, occurrence: int) -> None:
    """Start the risk afresh, from this month on."""
    if not is_active(world, risk):
        return
    person = world.people[who]
    world.cursor[risk, who] = cursor = cursor_of(world, person, risk)
    if risk == BIRTH and not person.female:
        world.budget[risk, who] = np.inf
        return
    multiplier = own_multiplier(world, who, risk)
    if risk == BIRTH and world.rules.hetfert:
        multiplier *= max(person.fmult, LEAST_MULTIPLIER)
    world.budget[risk, who] = exponential(person.key, STREAMS[risk], occurrence) / multiplier - (
        _remaining_hazard(world, person, risk, cursor, world.state.now)
    )


@routine
def redraw(world: World, who: int, risk: int, occurrence: int) -> None:
    draw_budget(world, who, risk, occurrence)


@routine
def begin_risks(world: World, who: int) -> None:
    if world.state.has_multipliers:
        for risk in range(RISKS):
            world.multiplier[risk, who] = 1.0
    draw_budget(world, who, DEATH, 0)
    draw_budget(world, who, BIRTH, world.people[who].parity)
    draw_budget(world, who, MARRIAGE, 0)
    draw_budget(world, who, DIVORCE, 0)
    if world.state.active >> MOVE_BY_AGE:
        for risk in range(MOVE_BY_AGE, RISKS):
            redraw(world, who, risk, 0)


@inlined
def begin_as_founder(world: World, who: int) -> None:
    """Where hazards assume that women have had children, she gets some who are not on record."""
    person, now, parities = world.people[who], world.state.now, world.founder_parities
    resting = 0
    if person.female and len(parities):
        shares = parities[person.group, min(now - person.birth, parities.shape[1] - 1)]
        place = uniform(person.key, EARLIER_BIRTHS, 0)
        while place > shares[0, person.parity]:
            person.parity += 1
        if shares[0, person.parity] - place < shares[1, person.parity]:
            resting = 1 + int((world.rules.bint - 1) * uniform(person.key, EARLIER_BIRTHS, 1))
    begin_risks(world, who)
    if resting and is_active(world, BIRTH):
        stop = now + min(resting, PERIOD)
        world.budget[BIRTH, who] += hazard_between(world, world.cursor[BIRTH, who], now, stop)


@inlined
def end_risks(world: World, who: int) -> None:
    world.people[who].due_month = NEVER
    active = world.state.active
    while active:
        world.budget[lowest_bit(active), who] = np.inf
        active &= active - 1


@inlined
def month_due(world: World, who: int, risk: int) -> int:
    """The month in which an overdrawn budget runs out."""
    state = world.state
    place = world.rules.table + world.cursor[risk, who]
    limit = world.cumulative[place + state.period_end] + world.budget[risk, who]
    # Counting a whole period's months takes a few vector instructions, where a search would
    # branch unpredictably. Those past the period's end are never below the limit.
    return int(state.now + _count_months_below(world.cumulative, place + state.now + 1, limit))


@routine
def schedule(world: World, who: int) -> None:
    """Find the person's next event in this period, if there is one."""
    month, next_risk = NEVER, DEATH
    active = world.state.active
    while active:
        risk = lowest_bit(active)
        active &= active - 1
        if world.budget[risk, who] <= 0:
            due = month_due(world, who, risk)
            if due < month:
                month, next_risk = due, risk
    person = world.people[who]
    if month != NEVER and month != person.due_month:
        enter(world, who, month)
    person.due_month, person.due_risk = month, next_risk


@routine
def reassess(world: World, who: int, survived: int) -> None:
    """Bring a person's risks up to date after an event.

    The risks before `survived` have already passed the person by this month. SOCSIM draws all
    risks anew from the month of an event, so these come round a second time.
    """
    survived = survived if world.rules.repeats_month else 0
    _recharge(world, who, DEATH, survived)
    _recharge(world, who, BIRTH, survived)
    _recharge(world, who, MARRIAGE, survived)
    _recharge(world, who, DIVORCE, survived)
    if world.state.active >> MOVE_BY_AGE:
        for risk in range(MOVE_BY_AGE, RISKS):
            _recharge(world, who, risk, survived)
    schedule(world, who)


@inlined
def _recharge(world: World, who: int, risk: int, survived: int) -> None:
    person, now = world.people[who], world.state.now
    if is_active(world, risk) and (person.female or world.rules.mens_risks >> risk & 1):
        old, new = world.cursor[risk, who], cursor_of(world, person, risk)
        if old == new and risk >= survived:
            return
        refund = _remaining_hazard(world, person, risk, old, now + (risk < survived))
        world.budget[risk, who] += refund - _remaining_hazard(world, person, risk, new, now)
        world.cursor[risk, who] = new


@inlined
def reassess_partner(world: World, who: int) -> None:
    """After somebody else's event, which may come before or after the partner's turn."""
    state, person = world.state, world.people[who]
    has_had_turn = turn_in(state.now, person.key) < state.turn and person.due_month != state.now
    reassess(world, who, RISKS if has_had_turn else 0)
