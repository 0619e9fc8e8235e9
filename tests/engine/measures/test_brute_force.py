"""Measures against plain Python that visits every person in every year or month."""

from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings

from engine import Simulation, read_study
from engine.measures import DEFAULT_KIN, ByYear, Choice
from engine.measures.kin import census, measure, network
from engine.measures.kin.measure import relatives
from engine.population import Ending, Status, founders
from engine.socsim import read_population
from tests.support.places import CONFORMANCE
from tests.support.studies import write
from tests.support.tangled import tangled_studies

AGE_GROUPS = (0, 10, 30, 60)
KIN = (
    *DEFAULT_KIN,
    "full_siblings",
    "half_siblings",
    "female_siblingsinlaw",
    "male_children",
    "matrilineal_firstcousins",
)


class Family:
    def __init__(self, genealogy):
        self.genealogy, self.people = genealogy, genealogy.people
        self.children, self.unions = defaultdict(set), defaultdict(list)
        for child in range(len(genealogy)):
            for parent in self.up({child}):
                self.children[parent].add(child)
        for _, wife, husband, *rest in zip(*genealogy.unions, strict=True):
            self.unions[wife].append((husband, *rest))
            self.unions[husband].append((wife, *rest))

    def up(self, people):
        return {p for x in people for p in (self.people.mother[x], self.people.father[x]) if p >= 0}

    def down(self, people):
        return {child for x in people for child in self.children[x]}

    def siblings(self, people):
        return {s for x in people for s in self.down(self.up({x})) - {x}}

    def partners(self, people, time):
        """A union that a death ends still holds at that moment."""
        return {
            other
            for x in people
            for other, start, end, ending, _ in self.unions[x]
            if start <= time
            and (time < end or (time == end and ending in (Ending.DEATH, Ending.COHABITANT_DIED)))
        }

    def kin(self, ego, time):
        up, down, siblings, me, people = self.up, self.down, self.siblings, {ego}, self.people
        spouse = self.partners(me, time)
        in_laws = (
            self.partners(siblings(me), time)
            | siblings(spouse)
            | self.partners(siblings(spouse), time)
        )
        full = {s for s in siblings(me) if len(up(me) & up({s})) == 2}
        mother = people.mother[ego]
        grandmother = people.mother[mother] if mother >= 0 else -1
        aunts = {a for a in self.children[grandmother] - {mother} if people.female[a]}
        lists = [
            *(up(up(up(me))), up(up(me)), up(me), siblings(me), spouse, down(me), down(down(me))),
            *(down(down(down(me))), siblings(up(me)), siblings(up(up(me))), down(siblings(up(me)))),
            *(down(siblings(me)), up(spouse), in_laws, full, siblings(me) - full),
            {x for x in in_laws if people.female[x]},
            {x for x in down(me) if not people.female[x]},
            down(aunts),
        ]
        return [own - me for own in lists]

    def group(self, who, time):
        moves = self.genealogy.moves
        later = np.flatnonzero((moves.person == who) & (moves.time >= time))
        return moves.origin[later[0]] if len(later) else self.people.group[who]

    def status(self, who, time):
        status = Status.SINGLE
        for _, start, end, ending, cohabiting in self.unions[who]:
            if start < time < end:
                return Status.COHABITING if cohabiting else Status.MARRIED
            if end < time and not cohabiting:
                status = Status.DIVORCED if ending == Ending.DIVORCE else Status.WIDOWED
        return status

    def living(self, time):
        return set(np.flatnonzero((self.people.birth < time) & (self.people.death > time)).tolist())

    def cell(self, who, july):
        age = (july - self.people.birth[who] - 1) // 12
        return np.searchsorted(AGE_GROUPS, age, "right") - 1, int(not self.people.female[who])


def count_kin(family, january, group=None):
    july, people = january + 6, family.people
    living, shape = family.living(july), (len(AGE_GROUPS), 2)
    heads, kinless = np.zeros(shape), np.zeros(shape)
    numbers, ages = np.zeros((*shape, len(KIN), 11)), np.zeros((*shape, len(KIN), len(AGE_GROUPS)))
    losses = np.zeros((*shape, len(KIN)))
    deaths = np.flatnonzero((january <= people.death) & (people.death < january + 12))
    for ego in (ego for ego in living if group in (None, family.group(ego, july))):
        cell = family.cell(ego, july)
        heads[cell] += 1
        kinless[cell] += not (family.partners({ego}, july) | family.down({ego})) & living
        for kind, theirs in enumerate(family.kin(ego, july)):
            numbers[*cell, kind, min(len(theirs & living), 10)] += 1
            for relative in theirs & living:
                ages[*cell, kind, family.cell(relative, july)[0]] += 1
        shared = [d for d in deaths if people.birth[ego] <= people.death[d] <= people.death[ego]]
        losses[cell] += np.any(
            [[d in own for own in family.kin(ego, people.death[d])] for d in shared] or [[False]],
            axis=0,
        )
    heads[heads == 0] = np.nan
    each = heads[..., None]
    return {
        "kin_count": ages.sum(-1) / each,
        "kin_any": numbers[..., 1:].sum(-1) / each,
        "kin_loss": losses / each,
        "kinless": kinless / heads,
        "kin_distribution": numbers / each[..., None],
        "kin_ages": ages / each[..., None],
    }


@settings(max_examples=12)
@given(tangled_studies(founders=60, months=(900,)))
def test_kin_by_year(tmp_path, drawn):
    lived = Simulation(read_study(write(tmp_path, *drawn))).run(1)
    family, years = Family(lived), (3, 66, 67, 104, 130, 131, 150)
    for measures in (("kin",), ("kin", "kin_distribution", "kin_ages")):
        ours = ByYear(Choice(measures, AGE_GROUPS, KIN), years, ("kin",), 3).take(lived, 150)
        for row, year in enumerate(years):
            january = lived.end - 12 * (151 - year)
            for name, expected in count_kin(family, january).items():
                if name in ours:
                    np.testing.assert_allclose(
                        ours[name][row], expected, atol=1e-12, err_msg=f"{name} {year}"
                    )
        for name, expected in list(count_kin(family, january, group=2).items())[:4]:
            np.testing.assert_allclose(ours[f"{name}_by_group"][1, -1], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [(network, "_FIRST_ROOM", 300), (measure, "MOST_CENSUSES", 7), (census, "_SLOTS", 3)],
)
def test_the_work_may_be_cut_anywhere(monkeypatch, module, limit, value):
    lived = Simulation(read_study(CONFORMANCE / "cases" / "one_queue.sup")).run(1)
    plan = ByYear(Choice(("kin",)), tuple(range(100, 126)))
    roomy = plan.take(lived, 125)
    monkeypatch.setattr(module, limit, value)
    np.testing.assert_equal(plan.take(lived, 125), roomy)


@settings(max_examples=12)
@given(tangled_studies(founders=60))
def test_rates_pyramids_and_marriage(tmp_path, drawn):
    lived = Simulation(read_study(write(tmp_path, *drawn))).run(1)
    family, people, unions = Family(lived), lived.people, lived.unions
    measures = ("pyramids", "rates", "marriage", "parity")
    ours = ByYear(Choice(measures, AGE_GROUPS), (1, 60, 70), measures, 3).take(lived, 70)
    for row, year in enumerate((1, 60, 70)):
        january = lived.end - 12 * (71 - year)
        shape = (3, 111, 2)
        exposure, deaths, births, heads, weddings = (np.zeros(shape) for _ in range(5))
        statuses = np.zeros((len(AGE_GROUPS), 2, 5))

        def cell(who, time):
            return (
                family.group(who, time) - 1,
                int((time - people.birth[who]) // 12),
                int(not people.female[who]),
            )

        for time in january + 0.25 + np.arange(24) / 2:
            for who in family.living(time):
                exposure[cell(who, time)] += 1 / 24
        for who in family.living(january + 6):
            heads[family.group(who, january + 6) - 1, *cell(who, january + 5.75)[1:]] += 1
            statuses[*family.cell(who, january + 6), family.status(who, january + 6) - 1] += 1
        wed = ~unions.cohabiting
        for table, persons, times in (
            (deaths, np.arange(len(lived)), people.death),
            (births, people.mother, people.birth),
            (weddings, np.r_[unions.wife[wed], unions.husband[wed]], np.tile(unions.start[wed], 2)),
        ):
            for who, time in zip(persons, times, strict=True):
                if who >= 0 and january <= time < january + 12:
                    table[cell(who, time)] += 1
        weddings = np.add.reduceat(weddings, AGE_GROUPS, axis=1)
        expected = {
            "exposure": exposure,
            "deaths": deaths,
            "births": births[..., 0],
            "population": heads,
            "marriages": weddings,
        }
        for name, by_group in expected.items():
            np.testing.assert_allclose(
                ours[f"{name}_by_group"][:, row], by_group, atol=1e-9, err_msg=name
            )
            np.testing.assert_allclose(
                ours[name][row], by_group.sum(axis=0), atol=1e-9, err_msg=name
            )
        np.testing.assert_array_equal(ours["population_by_status"][row], statuses)
        assert np.array_equal(np.isnan(ours["asmr"][row]), exposure.sum(axis=0) == 0)

        fifty = people.birth + 600
        women = people.female & (january <= fifty) & (fifty < january + 12) & (people.death > fifty)
        women &= people.birth + 180 >= lived.start
        parity = [len(family.children[woman]) for woman in np.flatnonzero(women)]
        assert ours["completed_parity"][row] == pytest.approx(
            np.mean(parity) if parity else np.nan, nan_ok=True
        )
        firsts = [
            (min(u[1] for u in own if not u[4]), who)
            for who, own in family.unions.items()
            if not all(u[4] for u in own)
        ]
        ages = [
            (t - people.birth[who]) / 12
            for t, who in firsts
            if people.female[who] and january <= t < january + 12
        ]
        assert ours["mean_age_first_marriage"][row, 0] == pytest.approx(
            np.mean(ages) if ages else np.nan, nan_ok=True
        )
        ended = (
            (unions.ending == Ending.DIVORCE)
            & (january <= unions.end)
            & (unions.end < january + 12)
        )
        assert ours["divorces"][row].sum() == 2 * ended.sum()


def test_kin_of_large_families_and_of_a_child_by_the_mothers_father(tmp_path):
    """Twenty children of one couple; then the father has children by a daughter."""
    parents = [(0, 0)] * 2 + [(1, 2)] * 20 + [(3, 2)] * 2 + [(5, 0)] * 8 + [(23, 2), (0, 4)]
    (tmp_path / "p.opop").write_text(
        "".join(
            f"{pid} {pid % 2} 1 0 {1000 + 12 * pid} {mother} {father} 0 0 0 0 1 0 0\n"
            for pid, (mother, father) in enumerate(parents, start=1)
        )
    )
    lived = read_population(tmp_path / "p.opop")
    family, kinds = Family(lived), KIN[:14]
    found = defaultdict(list)
    for name, egos, rows in relatives(lived, range(len(lived)), Choice(kin=kinds).kinds):
        for ego, row in zip(egos, rows, strict=True):
            found[name, ego].append(row)
    for ego in range(len(lived)):
        parents, up, down = family.up({ego}), family.up, family.down
        uncles = down(up(parents)) - parents - {ego}
        expected = dict(zip(kinds, family.kin(ego, 0), strict=False)) | {
            "unclesaunts": uncles,
            "firstcousins": down(uncles),
            "gunclesaunts": down(up(up(parents))) - up(parents) - parents - {ego},
        }
        assert {name: sorted(found[name, ego]) for name in kinds} == {
            name: sorted(own) for name, own in expected.items()
        }
    last = ByYear(Choice(("kin",), (0,), kinds), (0,)).take(lived, 0)
    born = family.living(lived.end - 6)
    counted = np.nansum(last["kin_count"] * last["persons_at_mid_year"][..., None], axis=(0, 1, 2))
    listed = [sum(len(born.intersection(found[name, ego])) for ego in born) for name in kinds]
    np.testing.assert_allclose(counted, listed)


def test_sums_hold_more_people_than_two_bytes_count():
    """Everybody has one mother, who dies in the year."""
    count = 70_000
    strangers = founders(np.r_[0, np.full(count, 300)], np.ones(count + 1, bool), 600)
    strangers.people.mother[1:], strangers.people.death[0] = 0, 596.5
    taken = ByYear(Choice(("kin",), (0, 40), ("parents",)), (0,)).take(strangers, 0)
    assert [taken[name][0, 0, 0, 0] for name in ("kin_count", "kin_any", "kin_loss")] == [1, 1, 1]
