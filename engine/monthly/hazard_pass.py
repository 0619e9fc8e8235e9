"""Charges the whole population a period's hazards, and enters those whose budget runs out."""

from engine.compiled import inlined, routine
from engine.compiled.intrinsics import lowest_bit, prefetch
from engine.compiled.vectors import LINE_WORDS, debit
from engine.monthly.calendar import enter
from engine.monthly.cumulative import PERIOD, WIDTH
from engine.monthly.market import first_born_from
from engine.monthly.risk_kinds import BIRTH, BY_TIME_IN_UNION, RISKS
from engine.monthly.risks import hazard_between, is_active, month_due
from engine.monthly.world import World
from engine.population import NOBODY

_BLOCK = 64  # people charged at a time: one bit of a word each
_AHEAD = 16  # people whose records are on their way


@routine
def charge_period(world: World) -> None:
    state = world.state
    _sum_over_period(world)
    if is_active(world, BIRTH):
        _credit_birth_intervals(world)
    for risk in range(RISKS):
        first_age, stop_age = world.rules.first_age[risk], world.rules.stop_age[risk]
        if stop_age > first_age:
            # Rows are in order of birth, so the ages at risk are a range of rows.
            first = max(state.oldest, first_born_from(world, state.now - stop_age + 1))
            stop = first_born_from(world, state.period_end - first_age)
            if BY_TIME_IN_UNION >> risk & 1:
                stop = min(stop, state.spouses)
            _enter_overdrawn(world, risk, _charge_rows(world, risk, first, max(first, stop)))


@inlined
def _sum_over_period(world: World) -> None:
    state, table = world.state, world.rules.table
    months = state.period_end - state.now
    ages = state.now - world.people[state.oldest].birth + 1
    is_current = state.charged_table == table and state.charged_months == months
    if is_current and ages <= state.charged_ages:
        return
    ages = min(ages + 5 * PERIOD, WIDTH - PERIOD)
    state.charged_table, state.charged_months, state.charged_ages = table, months, ages
    for row in range(0, world.rules.rows * WIDTH, WIDTH):
        cumulative, charge = world.cumulative[table + row :], world.charge[row:]
        later = cumulative[months:]
        for age in range(min(ages, world.ages_read[(table + row) // WIDTH])):
            charge[age] = later[age] - cumulative[age]


@inlined
def _credit_birth_intervals(world: World) -> None:
    """Give recent mothers in advance the months that the pass charges them wrongly."""
    state, bint = world.state, world.rules.bint
    for child in range(first_born_from(world, state.now - bint + 1), state.people):
        who = world.people[child].mother
        if who != NOBODY and who >= state.oldest and world.people[who].last_child == child:
            stop = min(world.people[child].birth + bint, state.period_end)
            world.budget[BIRTH, who] += hazard_between(
                world, world.cursor[BIRTH, who], state.now, stop
            )


@routine
def _charge_rows(world: World, risk: int, first: int, stop: int) -> int:
    """List the overdrawn in `world.set_aside`, and count them."""
    budget, cursor, now = world.budget[risk], world.cursor[risk], world.state.now
    found, rest = 0, stop - (stop - first) % _BLOCK
    for start in range(first, rest, _BLOCK):
        overdrawn = 0
        for offset in range(0, _BLOCK, LINE_WORDS):
            overdrawn |= debit(budget, start + offset, world.charge, cursor, now) << offset
        while overdrawn:
            world.set_aside[found] = start + lowest_bit(overdrawn)
            found += 1
            overdrawn &= overdrawn - 1
    for who in range(rest, stop):
        budget[who] -= world.charge[cursor[who] + now]
        world.set_aside[found] = who
        found += budget[who] <= 0
    return found


@inlined
def _enter_overdrawn(world: World, risk: int, count: int) -> None:
    for position in range(min(_AHEAD, count)):
        prefetch(world.people[world.set_aside[position]])
    for position in range(count):
        prefetch(world.people[world.set_aside[min(position + _AHEAD, count - 1)]])
        who = world.set_aside[position]
        person, month = world.people[who], month_due(world, who, risk)
        if month < person.due_month:
            person.due_month, person.due_risk = month, risk
            enter(world, who, month)
