"""Questions, causes and totals in a sweep, and `ask` of its store."""

import json
import shutil
import threading

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ensemble
from engine.inputs import InputError, Inputs
from ensemble.cli import app
from ensemble.running.task import stored_context
from ensemble.sources import PopulationSource, read_population_table
from ensemble.store import Store, StoreError
from ensemble.sweep import Runner, load_sweep
from ensemble.sweep.marks import marks_of
from tests.support.places import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

MODEL = """
[model]
mortality = { e0 = 60 }
fertility = { tfr = 2.8, mean_age = 28 }
first_year = 1900
final_year = 2020
burn_in = 100
family = "socsim"
founders = 800
"""
SWEEP = f"""replicates = 6
{MODEL}
causes.cancer = {{ file = "causes.csv", column = "cancer", unit = "share" }}
causes.heart = {{ file = "causes.csv", column = "heart", unit = "per_1000" }}

[measures]
include = ["kin", "rates", "kin_distribution"]
kin = ["parents", "children"]
years = [1950, 2010, [2018, 2020]]
age_groups = [0, 18, 65]
population = "people.csv"
both_sexes = true
top_class = 2
paths.elders = "up or up up"

[questions]
orphaned = "dead(parents) >= 1"
kids = "living(children)"
lost_parent = "lost(parents) >= 1"
bereaved = "lost(elders, siblings, cause='flu')"
ailing = {{ ask = "living(parents, dies_within=2) >= 1", cohorts = [1917, 1920] }}

[scenarios.calm]
[scenarios.epidemic]
scale = {{ event = "death", by = 9, months = ["2018-10", "2018-12"], cause = "flu" }}
"""
PEOPLE = np.array([[9000.0, 9500], [30000, 29000], [8000, 5000]])  # in 2020; half that in 2000


def write_tables(folder):
    rows = [
        f"{year},{age},{sex},{share * number:g}"
        for year, share in ((2000, 0.5), (2020, 1))
        for age, by_sex in zip(("0-17", "18-64", "65+"), PEOPLE, strict=True)
        for sex, number in zip("FM", by_sex, strict=True)
    ]
    (folder / "people.csv").write_text("\n".join(["year,age,sex,population", *rows]))
    (folder / "causes.csv").write_text("age,cancer,heart\n0-39,0,0\n40-59,0.3,2\n60+,0.2,0\n")


def loaded(folder, text):
    write_tables(folder)
    (folder / "s.toml").write_text(text)
    return load_sweep(folder / "s.toml")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("questions")
    loaded(folder, SWEEP)
    found = ensemble.run(folder / "s.toml", folder / "s.zarr", workers=0, progress=False)
    for name in ("people.csv", "causes.csv"):
        (folder / name).unlink()  # the store alone must do
    return found


def means(results):
    return results.summary.sel(statistic="mean")


def test_questions_agree_with_the_kin_counts(results):
    summary = results.summary
    assert summary.year.values.tolist() == [1950, 2010, 2018, 2019, 2020]
    assert summary.kids.dims[-3:] == ("year", "age_group", "sex")
    np.testing.assert_allclose(summary.kids, summary.kin_count.sel(kin="children"), rtol=1e-5)
    np.testing.assert_allclose(summary.lost_parent, summary.kin_loss.sel(kin="parents"), rtol=1e-5)
    classes = means(results).kin_distribution.sel(kin="children")
    assert classes.kin_number.values.tolist() == [0, 1, 2]
    np.testing.assert_allclose(classes.sum("kin_number"), 1, rtol=1e-5)


def test_totals_are_shares_times_the_real_population(results):
    mean = means(results).sel(scenario="calm")
    for year, share in ((2020, 1), (2010, 0.75)):
        own = mean.sel(year=year)
        np.testing.assert_allclose(own.orphaned_total, own.orphaned * PEOPLE * share, rtol=1e-5)
        np.testing.assert_allclose(
            own.kin_any_total, own.kin_any * (PEOPLE * share)[..., None], rtol=1e-5
        )
        assert own.orphaned_national == pytest.approx(float(own.orphaned_total.sum()), rel=0.005)
    assert mean.orphaned_total.sel(year=1950).isnull().all()
    national = results.summary.orphaned_national.sel(scenario="calm", year=2020)
    low, mean, high = national.sel(statistic=["ci_low", "mean", "ci_high"]).values
    assert low < mean < high


def test_both_sexes_are_pooled(results):
    each = results.replicates.sel(scenario="calm")
    people = each.persons_at_mid_year
    pooled = (each.orphaned * people).sum(["replicate", "sex"]) / people.sum(["replicate", "sex"])
    mean = means(results).sel(scenario="calm")
    np.testing.assert_allclose(mean.orphaned_both, pooled, rtol=1e-5)
    np.testing.assert_allclose(mean.deaths_both, mean.deaths.sum("sex"), rtol=1e-5)
    assert mean.ailing_ever_both.dims == ("birth_cohort",)


def test_what_the_end_of_the_simulation_cuts_short_is_marked(results):
    summary = results.summary
    assert summary.ailing_past_the_end.values.tolist() == [False, False, False, True, True]
    assert summary.birth_cohort.values.tolist() == [1917, 1918, 1919, 1920]
    assert summary.ailing_unfinished.values.tolist() == [False, False, True, True]


def test_dead_kin_are_marked_at_ages_at_which_living_kin_are_not(tmp_path):
    questions = '[questions]\nliving = "living(parents)"\ndead = "dead(parents)"'
    text = MODEL.replace("burn_in = 100", "burn_in = 80") + questions
    own = loaded(tmp_path, text)
    marks = marks_of(own.sweep)
    assert "living_incomplete" not in marks
    assert marks["dead_incomplete"].values[0].tolist() == [False] * 16 + [True] * 5


def test_causes_take_their_shares_and_change_no_genealogy(results, tmp_path):
    store = Store(results.path)
    runner = Runner(store.sweep(), 1, stored_context(store, store.sweep()))
    lives = [runner.simulate(replicate).people for replicate in range(6)]

    people = pd.concat(lives).dropna(subset="died").query("died > 1900")
    age, is_shock = people.died - people.born, people.died.between(2018.75, 2019)

    def holds(among, cause, share):
        count = among.sum()
        return (
            abs((people.cause[among] == cause).mean() - share)
            < 3 * np.sqrt(share * (1 - share) / count)
            < 0.08
        )

    assert holds(is_shock, "flu", 8 / 9)
    assert not (people.cause[~is_shock] == "flu").any()
    middle = ~is_shock & age.between(40, 60, "left")
    assert holds(middle, "cancer", 0.3)
    assert people.cause[~is_shock & (age < 40)].isna().all()
    everybody = pd.concat(lives)
    start = np.maximum(everybody.born + 40, 1900)
    exposure = (np.minimum(everybody.died.fillna(2021), everybody.born + 60) - start).clip(0).sum()
    assert (people.cause == "heart").sum() == pytest.approx(
        0.002 * exposure, abs=3 * np.sqrt(0.002 * exposure)
    )

    unnamed = loaded(
        tmp_path, MODEL + 'scale = { event = "death", by = 9, months = ["2018-10", "2018-12"] }'
    )
    assert unnamed.model(0).simulate(1, 0).people.equals(lives[0].drop(columns="cause"))

    mean = means(results)
    assert not mean.bereaved.sel(scenario="calm").any()
    each = results.replicates.sel(scenario="epidemic", year=2018)
    per_death = (each.bereaved * each.persons_at_mid_year).sum() / (people.cause == "flu").sum()
    assert mean.bereaved_per_death.sel(scenario="epidemic", year=2018) == pytest.approx(
        float(per_death), rel=1e-5
    )


def test_ask_gives_what_the_store_holds(results):
    found = ensemble.ask(results.path, "dead(parents) > 0", years=1950, ages=(0, 17), sex="male")
    stored = results.summary.orphaned.sel(year=1950, age_group="0-17", sex="male")
    assert found.scenario.tolist() == ["calm", "epidemic"]
    for statistic in ("mean", "ci_low", "ci_high"):
        np.testing.assert_allclose(found[statistic], stored.sel(statistic=statistic), rtol=1e-4)
    assert found.total.isna().all()


def test_ask_gives_the_same_in_threads_as_in_the_calling_thread(results, monkeypatch):
    monkeypatch.setattr("ensemble.cluster.resources.default_workers", lambda: 3)
    threads, simulate = set(), Runner.simulate
    monkeypatch.setattr(
        Runner, "simulate", lambda *given: threads.add(threading.get_ident()) or simulate(*given)
    )
    alone = ensemble.ask(results.path, "bereaved", years=2018, workers=0)
    assert len(threads) == 1
    pd.testing.assert_frame_equal(ensemble.ask(results.path, "bereaved", years=2018), alone)
    assert len(threads) > 1


def test_ask_weights_by_the_real_population(results, tmp_path):
    """Only women aged 20 to 24 and men aged 80 to 84 are real."""
    real = {(20, "F"): 3000, (80, "M"): 1000}
    rows = [
        f"2020,{age},{sex},{real.get((age, sex), 0)}" for age in range(0, 101, 5) for sex in "FM"
    ]
    (tmp_path / "few.csv").write_text("\n".join(["year,age,sex,population", *rows]))

    def asked(**options):
        return ensemble.ask(results.path, "kids", scenario="calm", replicates=3, **options).iloc[0]

    young, old = asked(ages=range(20, 25), sex="female"), asked(ages=(80, 84), sex="male")
    both = asked(population=tmp_path / "few.csv")
    assert both.total == pytest.approx(3000 * young["mean"] + 1000 * old["mean"])
    assert both["mean"] == pytest.approx(both.total / 4000)
    assert both.total_low < both.total < both.total_high


@pytest.mark.cluster
def test_the_command_prints_json_or_a_table_with_marks(results):
    command = ["ask", str(results.path), "ailing", "--ages", "0-17", "--scenario", "calm"]
    done = CliRunner().invoke(app, [*command, "--years", "2010,2020", "--json", "--workers", "2"])
    rows = json.loads(done.stdout)
    assert [list(row) for row in rows] == [
        ["scenario", "year", "mean", "ci_low", "ci_high", "total"]
    ] * 2
    assert rows[1]["total"] == pytest.approx(rows[1]["mean"] * PEOPLE[0].sum())
    assert "the year 2020 is not to be trusted: dies_within looks past the end" in done.stderr
    table = CliRunner().invoke(app, [*command, "--years", "2010"]).stdout
    assert "among everybody aged 0 to 17" in table
    assert f"{100 * rows[0]['mean']:.1f}"[:2] in table.splitlines()[-1]


@pytest.mark.parametrize(
    ("question", "options", "cure"),
    [
        ("dead(parents, cause='flue')", {}, "Did you mean 'flu'"),
        ("kids", {"years": 2021}, "simulates 1800 to 2020"),
        ("kids", {"ages": (17, 0)}, "the first and the last"),
        ("kids", {"sex": "femal"}, "Did you mean 'female'"),
        ("kids", {"scenario": "clam"}, "Did you mean 'calm'"),
        ("kids", {"population": "un"}, "needs a model with a country"),
    ],
)
def test_ask_refuses_before_any_work(results, question, options, cure, monkeypatch):
    monkeypatch.delattr(Runner, "simulate")
    with pytest.raises(InputError, match=cure):
        ensemble.ask(results.path, question, **options)


def test_ask_answers_from_a_store_of_format_1(tmp_path):
    store = shutil.copytree(ROOT / "tests/ensemble/store/format_1", tmp_path / "old.zarr")
    row = ensemble.ask(store, "living(children)", sex="female").iloc[0]
    children = women = 0
    for replicate in range(row.replicates):
        people = ensemble.regenerate(store, replicate).people
        july = row.year + 0.5
        living = people[(people.born < july) & ~(people.died < july)]
        women += (living.sex == "female").sum()
        children += living.mother.isin(living.index).sum()
    assert row["mean"] == pytest.approx(children / women)


def test_a_store_refuses_a_changed_question(results, tmp_path):
    store = shutil.copytree(results.path, tmp_path / "s.zarr")
    loaded(tmp_path, SWEEP.replace("dead(parents) >= 1", "dead(parents) == 2"))
    with pytest.raises(StoreError, match="questions, orphaned, ask was"):
        ensemble.run(tmp_path / "s.toml", store, workers=0, progress=False)


VIRTUAL = """replicates = 2
[model]
type = "virtual"
mortality = { e0 = 60 }
fertility = { tfr = 2.8, mean_age = 28 }
cohort = 2000
size = 1500
generations = 3
"""


def test_a_virtual_population_answers_by_generation(tmp_path):
    questions = (
        'kids = "living(children)"\nalone = { ask = "living(parents) == 0", cohorts = true }'
    )
    loaded(tmp_path, f"{VIRTUAL}[questions]\n{questions}")
    found = ensemble.run(tmp_path / "s.toml", tmp_path / "s.zarr", workers=0, progress=False)
    mean = means(found).isel(scenario=0)
    np.testing.assert_allclose(mean.kids, mean.kin_count.sel(kin="children"), rtol=1e-5)
    # Founders have no parents, so they are alone all their lives.
    np.testing.assert_allclose(mean.alone_years.sel(generation=1), 60, atol=2)
    assert mean.alone_incomplete.values.tolist() == [True, False, False]
    asked = ensemble.ask(found.path, "kids", ages=(30, 34), sex="female")
    np.testing.assert_allclose(
        asked["mean"], mean.kids.sel(age_group="30-34", sex="female"), rtol=1e-5
    )


@pytest.mark.parametrize(
    ("model", "text", "cure"),
    [
        (MODEL, '[questions]\nq = "dead(parent)"', "Did you mean 'parents'"),
        (MODEL, "[questions]\nq = \"dead(parents, cause='war')\"", "Name it in a scale"),
        (MODEL, '[questions]\nTFR = "dead(parents)"', "Choose another"),
        (MODEL, '[questions]\naux = "dead(parents)"', "Choose another"),
        (MODEL, '[questions]\n"a b" = "dead(parents)"', "Use letters"),
        (MODEL, "[questions]\nq = 1", "valid string"),
        (MODEL, '[questions]\nq = { ask = "dead(parents)", cohorts = [2020, 2021] }', "final_year"),
        (
            MODEL,
            '[questions]\nq = { ask = "dead(parents)", cohorts = [2, 1] }',
            "first and the last",
        ),
        (MODEL, '[measures]\npopulation = "un"', "needs a model with a country"),
        (MODEL, '[measures]\nyears = 1950\npopulation = "people.csv"', "not known for 1950"),
        (MODEL, "[measures]\nyears = [1950, 1960.5, 1970]", "whole years"),
        (VIRTUAL, '[questions]\nq = { ask = "dead(parents)", cohorts = 2000 }', "cohorts = true"),
        (VIRTUAL, '[measures]\npopulation = "people.csv"', "go by year"),
    ],
)
def test_a_mistake_in_a_sweep_gets_its_line_and_cure(tmp_path, model, text, cure):
    line = (model + text).count("\n") + 1
    with pytest.raises(InputError, match=f"line {line}: .*{cure}") as caught:
        loaded(tmp_path, model + text)
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(
    ("causes", "cure"),
    [
        ('a = { column = "heart", unit = "share" }', "causes.csv, line 3: 2 is more than all"),
        ('a = { column = "cancer", unit = "rate" }', "causes.csv, line 3: 0.3 is more than all"),
        (
            ", ".join(f'{n} = {{ column = "cancer", unit = "share" }}' for n in "abcd"),
            "add up to more",
        ),
        ('a = { column = "cancer" }', "unit' is missing"),
    ],
)
def test_an_impossible_table_of_causes_is_refused(tmp_path, causes, cure):
    causes = causes.replace("{ column", '{ file = "causes.csv", column')
    with pytest.raises(InputError, match=cure):
        loaded(tmp_path, f"{MODEL}causes = {{ {causes} }}")


def test_a_countrys_totals_use_the_uns_population(tmp_path, shared_data, monkeypatch):
    monkeypatch.setenv("KINSEMBLE_DATA", str(shared_data / "un"))
    sweep = {
        "replicates": 2,
        "model": {"country": "Kenya", "revision": 2019, "final_year": 2020, "founders": 200},
        "measures": {"include": [], "years": 2020, "population": "un"},
        "questions": {"everybody": "born(children) >= 0"},
    }
    found = ensemble.run(sweep, tmp_path / "s.zarr", workers=0, progress=False)
    monkeypatch.delenv("KINSEMBLE_DATA")
    assert means(found).everybody_national.item() == pytest.approx(53_771_300, rel=1e-4)
    assert ensemble.ask(found.path, "everybody").total.item() == pytest.approx(53_771_300, rel=1e-4)


def test_a_population_that_may_be_in_thousands_needs_its_unit(tmp_path):
    (tmp_path / "k.csv").write_text("age;female;male\n0-64;23.379;24.001\n65+;4.100;3.050\n")
    with pytest.raises(InputError, match=r"k\.csv, line 2: 23\.379 has three decimals"):
        loaded(tmp_path, f'{MODEL}[measures]\npopulation = "k.csv"')
    source = PopulationSource.model_validate({"file": "k.csv", "unit": "thousands"})
    persons = read_population_table(source, Inputs(tmp_path), np.array([2020]))
    np.testing.assert_allclose(persons.sum(axis=(0, 1)), [27_479, 27_051])


def test_groups_are_labelled_with_their_names(tmp_path):
    groups = "groups = { town = { share = 0.4 }, country = { share = 0.6 } }"
    sweep = loaded(tmp_path, f'{MODEL}{groups}\n[measures]\nby_group = "pyramids"').sweep
    assert sweep.layout.coordinates["group"].values.tolist() == ["town", "country"]
