"""The events that form and end marriages and cohabitations."""

from typing import Any

from engine.compiled import inlined, routine
from engine.monthly.class_maps import COHABITATION
from engine.monthly.cumulative import WIDTH
from engine.monthly.fathers import draw_husband
from engine.monthly.market import is_partnered, update_listing
from engine.monthly.risk_kinds import DIVORCE, MARRIAGE
from engine.monthly.risks import hazard_between, reassess, reassess_partner, redraw, row_of
from engine.monthly.search import draw, find_spouse, gap_in_years
from engine.monthly.ties import steady_father
from engine.monthly.timetable import MAX_GAP
from engine.monthly.world import NEVER, SPOUSE, SPOUSE_AT_BIRTH, World
from engine.population import NOBODY, Ending, Status


@routine
def seek_marriage(world: World, who: int) -> None:
    person = world.people[who]
    person.union_events += 1
    if is_partnered(person):
        cohabitation = world.unions[person.union]
        cohabitation.end, cohabitation.ending = world.state.now, Ending.MARRIAGE.value
        _unite(world, who, person.partner, False)
    elif not try_to_partner(world, who, SPOUSE, person.union_events):
        # A second search in the same month would meet the same candidates.
        person.last_search = world.state.now
        person.waiting = world.rules.marriage_queues == 2
        update_listing(world, who)
    redraw(world, who, MARRIAGE, person.union_events)
    reassess(world, who, MARRIAGE)


@routine
def try_to_partner(world: World, who: int, purpose: int, occurrence: int) -> bool:
    """Search, and unite with whoever is found. The caller reassesses the searcher."""
    found = _choose_partner(world, who, purpose, occurrence)
    if found == NOBODY:
        return False
    searcher, partner = world.people[who], world.people[found]
    bride, groom = (searcher, partner) if searcher.female else (partner, searcher)
    world.gap_counts[bride.group, gap_in_years(bride, groom) + MAX_GAP] += 1
    world.union_counts[bride.group] += 1
    _unite(world, who, found, _is_cohabitation(world, searcher, partner))
    return True


@inlined
def _choose_partner(world: World, who: int, purpose: int, occurrence: int) -> int:
    rules, is_woman = world.rules, world.people[who].female
    if rules.has_ties and is_woman:
        father = steady_father(world, who)
        if father != NOBODY and not is_partnered(world.people[father]):
            return father
        if father != NOBODY and purpose == SPOUSE_AT_BIRTH:
            return NOBODY  # he fathers this child too
    if rules.draws_husbands and is_woman:
        return draw_husband(world, who, purpose, occurrence)
    return find_spouse(world, who, purpose, occurrence)


@inlined
def _is_cohabitation(world: World, searcher: Any, partner: Any) -> bool:
    deciding = searcher if row_of(world, searcher, COHABITATION) else partner
    row, now = row_of(world, deciding, COHABITATION), world.state.now
    if not row:
        return False
    return draw(world) < hazard_between(world, row * WIDTH - deciding.birth, now, now + 1)


@routine
def _unite(world: World, who: int, partner: int, cohabiting: bool) -> None:
    state = world.state
    union = world.unions[state.unions]
    union.wife, union.husband = (who, partner) if world.people[who].female else (partner, who)
    union.start, union.end, union.ending = state.now, NEVER, Ending.IN_FORCE.value
    union.wife_previous, union.cohabiting = world.people[union.wife].union, cohabiting
    for spouse in (who, partner):
        person = world.people[spouse]
        person.union, person.waiting, person.former_status = state.unions, False, person.status
        person.status = Status.COHABITING.value if cohabiting else Status.MARRIED.value
        person.partner = who + partner - spouse
        update_listing(world, spouse)
    state.unions += 1
    state.spouses = max(state.spouses, who + 1, partner + 1)
    reassess_partner(world, partner)


@routine
def divorce(world: World, who: int) -> None:
    person = world.people[who]
    leave_partner(world, who, False)
    person.status = _status_after(person, False)
    person.union_events += 1
    update_listing(world, who)
    redraw(world, who, DIVORCE, person.union_events)
    reassess(world, who, DIVORCE)


@routine
def leave_partner(world: World, who: int, by_death: bool) -> None:
    """End the union, and see to the partner who is left."""
    union, left = world.unions[world.people[who].union], world.people[who].partner
    union.end = world.state.now
    if union.cohabiting:
        union.ending = Ending.COHABITANT_DIED.value if by_death else Ending.SEPARATION.value
    else:
        union.ending = Ending.DEATH.value if by_death else Ending.DIVORCE.value
    world.people[left].status = _status_after(world.people[left], by_death)
    update_listing(world, left)
    reassess_partner(world, left)


@inlined
def _status_after(person: Any, by_death: bool) -> int:
    if person.status == Status.COHABITING.value:
        return int(person.former_status)
    return Status.WIDOWED.value if by_death else Status.DIVORCED.value
