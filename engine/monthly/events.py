"""Birth, death, and moves between groups."""

import math
from typing import Any

from engine.compiled import inlined, routine
from engine.compiled.random import derive, uniform
from engine.monthly.cumulative import WIDTH
from engine.monthly.fathers import plausible_father
from engine.monthly.market import is_partnered, update_listing, withdraw
from engine.monthly.risk_kinds import BIRTH, MOVE_BY_AGE, MOVE_BY_DURATION
from engine.monthly.risks import (
    begin_risks,
    draw_budget,
    end_risks,
    hazard_between,
    own_multiplier,
    reassess,
    redraw,
    schedule,
)
from engine.monthly.search import find_father
from engine.monthly.unions import leave_partner, try_to_partner
from engine.monthly.world import (
    CHILD,
    DESTINATION,
    FMULT,
    GRANDPARENTS,
    LINEAGE,
    LONG_AGO,
    NEVER,
    OWN_FATHER,
    OWN_MOTHER,
    SELF,
    SEX,
    SPOUSE_AT_BIRTH,
    World,
)
from engine.population import NOBODY, Status
from engine.study.multipliers import fmult_at, inherited_fmult
from engine.study.settings import Inheritance


@inlined
def die(world: World, who: int) -> None:
    person = world.people[who]
    person.death, person.waiting = world.state.now, False
    end_risks(world, who)
    update_listing(world, who)
    if is_partnered(person):
        leave_partner(world, who, True)


@routine
def give_birth(world: World, who: int) -> None:
    mother, rules = world.people[who], world.rules
    if rules.marriage_after_childbirth and not is_partnered(mother):
        try_to_partner(world, who, SPOUSE_AT_BIRTH, mother.parity)
    father = NOBODY
    if is_partnered(mother):
        father = mother.partner
    elif rules.has_ties:
        father = plausible_father(world, who)
    elif rules.random_father:
        father = find_father(world, who)
    mother.last_child, mother.last_birth = _add_child(world, who, father), world.state.now
    if father != NOBODY and rules.has_ties:
        world.people[father].last_child = mother.last_child
    mother.parity += 1
    draw_budget(world, who, BIRTH, mother.parity)
    reassess(world, who, BIRTH)


@inlined
def _add_child(world: World, mother_row: int, father_row: int) -> int:
    state, rules, mother = world.state, world.rules, world.people[mother_row]
    who = state.people
    state.people += 1
    child = world.people[who]
    child.key = derive(mother.key, CHILD, mother.parity)
    child.birth = child.group_since = state.now
    child.death = child.due_month = NEVER
    child.last_birth = child.last_search = LONG_AGO
    child.mother = mother_row
    child.partner = child.union = child.last_child = NOBODY
    _record_lineage(world, who, mother_row, father_row)
    child.parity = child.union_events = child.moves = child.waiting = 0
    child.status = child.former_status = Status.SINGLE.value
    child.female = uniform(child.key, SEX, 0) >= rules.proportion_male
    own_fmult = fmult_at(uniform(child.key, FMULT, 0))
    child.fmult = child.female * inherited_fmult(own_fmult, mother.fmult, rules.alpha, rules.beta)
    child.group = _inherited_group(world, child, father_row)
    begin_risks(world, who)
    update_listing(world, who)
    schedule(world, who)
    return int(who)


@inlined
def _record_lineage(world: World, who: int, mother: int, father: int) -> None:
    lineage = world.lineage
    lineage[who, SELF], lineage[who, LINEAGE - 1] = who, NOBODY
    lineage[who, OWN_MOTHER], lineage[who, OWN_FATHER] = mother, father
    for parent in range(2):
        lineage[who, GRANDPARENTS + parent] = lineage[mother, OWN_MOTHER + parent]
        lineage[who, GRANDPARENTS + 2 + parent] = (
            NOBODY if father == NOBODY else lineage[father, OWN_MOTHER + parent]
        )


@inlined
def _inherited_group(world: World, child: Any, father: int) -> int:
    rule = world.rules.child_inherits_group
    if rule > 0:
        return int(rule)
    from_father = (
        rule == Inheritance.FROM_FATHER.value
        or (rule == Inheritance.FROM_SAME_SEX_PARENT.value and not child.female)
        or (rule == Inheritance.FROM_OPPOSITE_SEX_PARENT.value and child.female != 0)
    )
    parent = father if from_father and father != NOBODY else child.mother
    return int(world.people[parent].group)


@routine
def change_group(world: World, who: int) -> None:
    state, person = world.state, world.people[who]
    move = world.moves[state.moves]
    state.moves += 1
    move.person, move.month, move.origin = who, state.now, person.group
    move.destination = _destination(world, who)
    withdraw(world, who)
    person.group, person.group_since, person.waiting = move.destination, state.now, False
    person.moves += 1
    update_listing(world, who)
    for risk in range(MOVE_BY_AGE, MOVE_BY_DURATION + 1):
        redraw(world, who, risk, person.moves)
    reassess(world, who, MOVE_BY_AGE)


@inlined
def _exit_hazard(world: World, who: int, route: Any) -> float:
    person, now = world.people[who], world.state.now
    origin = person.group_since if route.by_duration else person.birth
    hazard = hazard_between(world, route.row * WIDTH - origin, now, now + 1)
    return hazard * own_multiplier(world, who, MOVE_BY_AGE)


@inlined
def _destination(world: World, who: int) -> int:
    """As in SOCSIM, the lowest group wins among the moves that fall in one month."""
    person = world.people[who]
    routes = world.exit_range[world.rules.class_map, person.group, person.female, person.status]
    total = 0.0
    for route in range(routes[0], routes[1]):
        total += _exit_hazard(world, who, world.exits[route])
    left = -math.log1p(uniform(person.key, DESTINATION, person.moves) * math.expm1(-total))
    route = routes[0]
    while route < routes[1] - 1:
        left -= _exit_hazard(world, who, world.exits[route])
        if left < 0:
            break
        route += 1
    return int(world.exits[route].destination)
