"""Births, deaths and moves against values worked out by hand."""

import numpy as np
import pytest

from engine import Simulation, SimulationError, read_study
from engine.socsim import write_population
from tests.support.studies import START, block, near_mean, near_share, people, simulate, write

WOMEN = people(20_000, female=True)
COUPLES = "marriage_queues 1\n" + block("marriage 1 F single", 1, 15)


def founding_women(genealogy):
    return genealogy.people.female & (genealogy.people.mother < 0)


def test_survival_follows_the_monthly_probabilities_across_segments(tmp_path):
    body = "".join(
        f"duration {n}\n{block('death 1 F single', p)}run\n" for n, p in ((7, 0.05), (31, 0.01))
    )
    lived = Simulation(read_study(write(tmp_path, body, WOMEN))).run(1)
    assert near_share(lived.people.death[:-1] > START + 7, 0.95**7)
    assert near_share(lived.alive[:-1], 0.95**7 * 0.99**31)


@pytest.mark.parametrize(
    ("rates", "age"),
    [
        (block("death 1 F single", 0, stop=30), 30),
        (block("death 1 F single", 1, 25), 25),
        ("", 200),
    ],
)
def test_people_die_at_a_certain_age_or_past_the_last_bound(tmp_path, rates, age):
    lived = simulate(tmp_path, rates, people(50, female=True), months=2500).people
    assert set(np.floor(lived.death - lived.birth)[:-1]) == {12 * age}


def test_a_newborn_can_die_in_its_first_month(tmp_path):
    body = (
        block("birth 1 F single 0", 0.02, 15)
        + "proportion_male 1\ndeath 1 M single\n0 1 0.3\n100 0 0\n"
    )
    lived = simulate(tmp_path, body, WOMEN, months=24).people
    assert near_share((lived.death - lived.birth < 1)[lived.mother >= 0], 0.3)


@pytest.mark.parametrize("bint", [1, 9, 40])
def test_births_are_the_interval_apart_and_no_more(tmp_path, bint):
    body = (
        f"bint {bint}\nhetfert 0\n"
        + block("birth 1 F single 0", 0.01, 15)
        + "factor birth 1 single 1e4\n"
    )
    born = simulate(tmp_path, body, people(1, female=True), months=100).people.birth[2:]
    assert born.tolist() == list(range(START, START + 100, bint))


def test_without_an_interval_a_birth_can_follow_in_the_same_month(tmp_path):
    lived = simulate(
        tmp_path, "bint 0\nhetfert 0\n" + block("birth 1 F single 0", 0.2, 15), WOMEN, months=5
    )
    assert near_mean(lived.children_ever_born()[founding_women(lived)], 5 * np.expm1(0.2))


def test_fertility_multipliers_have_socsims_moments_and_act_only_when_on(tmp_path):
    rates = "bint 0\n" + block("birth 1 F single 0", 0.01, 15)
    u = (np.arange(10_000) + 0.5) / 10_000
    fmult = 2.178 * u - 1.764 * u**2 + 1.995 * u**3
    for hetfert, childless in ((1, np.exp(-1.2 * fmult).mean()), (0, np.exp(-1.2))):
        # The first segment has no births, so only the second's setting may count.
        body = (
            f"hetfert {1 - hetfert}\nduration 1\nrun\nhetfert {hetfert}\nduration 120\n{rates}run"
        )
        lived = Simulation(read_study(write(tmp_path, body, WOMEN))).run(1)
        assert near_share(lived.children_ever_born()[founding_women(lived)] == 0, childless)
    assert near_mean(lived.people.fmult[founding_women(lived)] ** 2, (fmult**2).mean())


def test_daughters_inherit_their_mothers_multiplier(tmp_path):
    lived = simulate(
        tmp_path, "alpha 1\nbeta 0.5\n" + block("birth 1 F single 0", 0.02, 15), WOMEN[:200]
    ).people
    daughters = lived.female & (lived.mother >= 0)
    assert lived.fmult[daughters] == pytest.approx(
        2.5 * np.sqrt(lived.fmult[lived.mother[daughters]] / 2.5)
    )


@pytest.mark.parametrize(
    ("rule", "daughters", "sons"),
    [
        ("from_mother", 2, 2),
        ("from_father", 3, 3),
        ("from_same_sex_parent", 2, 3),
        ("from_opposite_sex_parent", 3, 2),
        ("4", 4, 4),
    ],
)
def test_each_rule_for_a_childs_group(tmp_path, rule, daughters, sons):
    rows = people(200, female=True, group=2) + people(100, female=False, group=3)
    births = block("birth 1 F married 0", 0.03, 15) + block("birth 1 F single 0", 0.03, 15)
    lived = simulate(tmp_path, f"child_inherits_group {rule}\n{COUPLES}{births}", rows).people
    fathered, fatherless = lived.father >= 0, (lived.mother >= 0) & (lived.father < 0)
    assert set(lived.group[fathered & lived.female]) == {daughters}
    assert set(lived.group[fathered & ~lived.female]) == {sons}
    assert set(lived.group[fatherless]) == {4 if rule == "4" else 2}


def test_moves_in_the_same_month_go_to_the_lowest_group(tmp_path):
    rates = block("transit 1 F single 60", 0.5) + block("transit 1 F single 2", 0.5)
    groups = simulate(tmp_path, rates, WOMEN).people.group[:-1]
    assert set(groups) == {2, 60}
    assert near_share(groups == 2, 0.5 / 0.75)


def test_moves_run_on_age_or_on_time_in_the_group(tmp_path):
    rates = block("transit 1 F single 2", 0.05) + block("transit 2 F single 3", 1, 2)
    by_age = simulate(tmp_path, rates, WOMEN[:50], months=400).moves
    by_duration = simulate(
        tmp_path, rates + "duration_specific transit 2 F single 3", WOMEN[:50], months=400
    ).moves
    for moves, stay in ((by_age, 0), (by_duration, 24)):
        entered, left = moves.time[np.argsort(moves.person, kind="stable")].reshape(50, 2).T
        assert set(left - entered) == {stay}


def test_a_month_with_an_event_is_survived_twice_as_in_socsim(tmp_path):
    moves = block("transit 1 F single 2", 0.3) + block("transit 2 F single 1", 0.3)
    lived = simulate(tmp_path, block("death 1 F single", 0.01) + moves, WOMEN, months=60)
    assert near_share(lived.alive[:-1], (0.99 * 0.7 / (1 - 0.99 * 0.3)) ** 60)


def test_a_run_continued_with_the_same_seed_has_new_luck(tmp_path):
    sup = write(tmp_path, f"duration 60\n{block('death 1 F single', 0.01)}run", WOMEN)
    write_population(Simulation(read_study(sup)).run(1), tmp_path / "founders")
    assert near_share(Simulation(read_study(sup)).run(1).alive[:-1], 0.99**120)


def test_a_population_that_explodes_stops_and_one_that_dies_out_does_not(tmp_path):
    with pytest.raises(SimulationError, match="exploded: 50,000 people"):
        simulate(
            tmp_path,
            block("birth 1 F single 0", 0.05, 15),
            WOMEN[:10],
            months=6000,
            max_people=50_000,
        )
    endless = block("transit 1 F single 2", 1) + block("transit 2 F single 1", 1)
    with pytest.raises(SimulationError, match="back and forth"):
        simulate(tmp_path, endless, WOMEN[:10], max_people=50_000)
    deaths = block("death 1 F single", 0.5) + block("death 1 M single", 0.5)
    gone = simulate(tmp_path, deaths, WOMEN[:10], months=6000)
    assert (gone.alive.sum(), gone.end) == (0, START + 6000)


def test_the_limit_on_moves_is_exact_whatever_ran_before(tmp_path):
    body = block("transit 1 F single 2", 0.5) + block("transit 2 F single 1", 0.5)
    study = read_study(write(tmp_path, f"duration 120\n{body}run", people(10, female=True)))
    limit = len(Simulation(study).run(1).moves.person) // 4
    assert len(Simulation(study, max_people=limit + 1).run(1).moves.person) >= 4 * limit
    simulation = Simulation(study, max_people=limit)
    for _ in range(2):
        with pytest.raises(SimulationError, match=f"over {4 * limit:,} unions or moves"):
            simulation.run(1)
