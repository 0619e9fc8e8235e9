"""Work that is shared between scenarios, draws or threads changes no figure."""

from dataclasses import replace

import numpy as np
import pytest

import kinsemble
from engine.inputs import Inputs
from engine.measures import MEASURES, ByYear, Choice
from engine.measures.kin.types import RELATIONS
from engine.monthly import shared_months
from engine.monthly.cumulative import CumulativeTables
from engine.monthly.running import Run
from engine.monthly.timetable import RateCompiler
from engine.study.exact import Calibrator
from engine.study.progression import FamilyCalibrator
from ensemble.models import Context
from ensemble.models.shared_past import SharedPast
from ensemble.sweep import Runner, load_sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MODEL = {
    "mortality": {"e0": {"1980": 55, "2020": 70}},
    "fertility": {"tfr": {"1980": 3.2, "2020": 2.1}, "mean_age": 28},
    "first_year": 1980,
    "final_year": 2020,
    "burn_in": 60,
    "founders": 300,
}
FAMILIES = {
    "socsim": {"family": "socsim"},
    "inexact": {"family": "socsim", "exact_fertility": False},
    "realistic": {"family": "realistic"},
    "groups": {"family": "realistic", "groups": {"north": {"share": 0.6}, "south": {"share": 0.4}}},
}


def scaled(event, by, **when):
    return {"scale": [{"event": event, "by": by, **when}]}


SCENARIOS = {
    "baseline": {},
    "late_deaths": scaled("death", 4, years=[2015, 2020]),
    "late_births": scaled("birth", 0.5, years=[2015, 2020]),
    "early_births": scaled("birth", 1.4, years=[1991, 2020]),
    "mid_year": scaled("death", 30, months=["2009-08", "2009-10"]),
    "later_table": {"fertility": {"tfr": {"1980": 3.2, "2020": 2.1, "2021": 2}, "mean_age": 28}},
    "longer": {"final_year": 2025},
    "same": {},
    "other_founders": {"founders": 310},
    "after_those": scaled("death", 2, years=[2000, 2020]),
}
EVERYTHING = {"include": list(MEASURES), "kin": list(RELATIONS), "age_groups": [0, 15, 40, 65]}


def runners(loaded, past=None):
    context = Context(Inputs(frozen=loaded.inputs), past=past)
    return [Runner(loaded.sweep, at, context) for at in range(len(loaded.sweep.scenarios))]


def assert_same(values, expected):
    assert values.keys() == expected.keys()
    for name in expected:
        np.testing.assert_array_equal(values[name], expected[name], name)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["socsim", "inexact", "groups"])
def test_scenarios_that_branch_equal_separate_runs(family, monkeypatch):
    measures = EVERYTHING | {"by_group": ["kin", "rates", "parity"] if family == "groups" else []}
    loaded = load_sweep(
        {"model": MODEL | FAMILIES[family], "scenarios": SCENARIOS, "measures": measures}
    )
    assert loaded.sweep.branches == 8
    branched, copy = [], Run.copy
    monkeypatch.setattr(Run, "copy", lambda run, to=None: branched.append(to) or copy(run, to))
    pairs = list(zip(runners(loaded, SharedPast()), runners(loaded), strict=True))
    for replicate, chosen in enumerate([pairs[:8], pairs, pairs[2::-1], pairs[2::-1]]):
        for together, alone in chosen:
            (people, values), (expected_people, expected) = (
                own.run(replicate) for own in (together, alone)
            )
            assert_same(*(own.genealogy.people._asdict() for own in (people, expected_people)))
            assert_same(values, expected)
    assert len([to for to in branched if to]) >= 8


def test_scenarios_part_where_their_rates_do():
    loaded = load_sweep({"model": MODEL | FAMILIES["inexact"], "scenarios": SCENARIOS})
    first, *others = (loaded.model(at)._simulation for at in range(len(SCENARIOS)))
    years = [1920 + shared_months(first, own) / 12 for own in others]
    assert years == [2015, 2015, 1991, 2009, 2021, 2021, 2021, 1920, 2000]


@pytest.mark.slow
def test_a_store_is_the_same_whatever_the_batches_and_when_scenarios_are_added(tmp_path):
    scenarios = dict(list(SCENARIOS.items())[:3])
    sweep = {"model": MODEL | FAMILIES["realistic"], "scenarios": scenarios, "replicates": 2}
    options = {"workers": 0, "progress": False}
    at_once = kinsemble.run(sweep | {"batch_size": 2}, tmp_path / "once", **options)
    for count in (1, 3):
        part = {"scenarios": dict(list(scenarios.items())[:count]), "batch_size": 1}
        in_steps = kinsemble.run(sweep | part, tmp_path / "steps", **options)
    for group in ("replicates", "summary", "contrasts"):
        assert getattr(at_once, group).equals(getattr(in_steps, group))
    change = at_once.contrasts["total_population"].sel(scenario="late_deaths", statistic="mean")
    assert (change.sel(year=slice(2014)) == 0).all()
    assert change.sel(year=2020) < 0


@pytest.mark.parametrize(
    ("family", "solver"), [("socsim", Calibrator), ("realistic", FamilyCalibrator)]
)
def test_recalled_birth_hazards_equal_those_solved_afresh(family, solver, monkeypatch):
    changes = [
        {},
        scaled("death", 2),
        *(scaled("birth", by, years=[2011, 2020]) for by in (0.7, 0.8, 0.9)),
        scaled("birth", 0.9, years=[1991, 2020]),
        {"settings": {"bint": 15}},
    ]
    studies = [
        load_sweep({"model": MODEL | FAMILIES[family] | own}).model(0).study for own in changes
    ]
    afresh = [RateCompiler(own).compile(own.segments) for own in studies]
    calls, deliver, solved = [], solver.deliver, []
    monkeypatch.setattr(solver, "deliver", lambda *given: calls.append(1) or deliver(*given))
    for study, expected in zip(studies, afresh, strict=True):
        calls.clear()
        recalled = RateCompiler(study, recalls=True).compile(study.segments)
        assert_same(recalled._asdict(), expected._asdict())
        solved.append(len(calls))
    assert solved == [42, 0, 42, 10, 10, 42, 42]


@pytest.mark.parametrize("family", ["inexact", "groups"])
def test_a_study_is_compiled_only_from_where_it_parts_from_the_last(family, monkeypatch):
    changes = [
        {},
        *(scaled("death", by, years=[2016, 2020]) for by in (2, 3)),
        {"final_year": 2010},
        scaled("birth", 0.5, years=[2001, 2020]),
        scaled("birth", 0.6, years=[2001, 2020]),
    ]
    studies = [
        load_sweep({"model": MODEL | FAMILIES[family] | own}).model(0).study for own in changes
    ]
    afresh = [RateCompiler(own).compile(own.segments) for own in studies]
    RateCompiler(studies[0], recalls=True).compile(studies[0].segments)
    calls, add, added, in_use = [], CumulativeTables.add, [], []
    monkeypatch.setattr(CumulativeTables, "add", lambda *given: calls.append(1) or add(*given))
    for position, (study, expected) in enumerate(zip(studies, afresh, strict=True)):
        calls.clear()
        in_use.append((RateCompiler(study, recalls=True).compile(study.segments), expected))
        added.append(len(calls))
        for pair in in_use:
            assert_same(*(own._asdict() for own in pair))
        del pair, in_use[(position + 1) // 2 :]  # every other one's memory may be used again
    assert added == [0, 5, 5, 0, 20, 20]


@pytest.mark.parametrize("measures", [("kin",), ("kin", "kin_distribution", "kin_ages")])
def test_threads_count_the_same_kin(measures):
    genealogy = (
        load_sweep({"model": MODEL | FAMILIES["realistic"]}).model(0).simulate(1, 0).genealogy
    )
    alone = ByYear(Choice(measures, kin=tuple(RELATIONS)), tuple(range(1980, 2021)))
    assert_same(replace(alone, threads=3).take(genealogy, 2020), alone.take(genealogy, 2020))


def test_threads_are_for_large_populations_that_fit():
    context = Context(Inputs(), memory=700_000_000, threads=8)
    assert [context.threads_for(n) for n in (10_000, 300_000, 1_000_000, 1_500_000)] == [1, 4, 2, 1]
