import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from engine import InputError, Simulation
from engine.measures import ByYear, Choice
from engine.monthly.cumulative import WIDTH
from engine.monthly.timetable import RateCompiler
from tests.support.families import completed, half_share, lived, parents_ages, sweep, warnings_of
from tests.support.studies import near_mean, near_share, same_genealogy


def births_and_input(model, replicates, years):
    """By (replicate, year, age): births, and those that the input rates ask of the women there."""
    plan, asfr = ByYear(Choice(("rates",)), years), model._implied(years)["input_asfr"]
    runs = [plan.take(model.simulate(1, n).genealogy, model.final_year) for n in range(replicates)]
    exposure = np.array([run["exposure"][..., 0] for run in runs])
    return np.nan_to_num([run["asfr"] for run in runs]) * exposure, asfr * exposure


def shares(children, top=4):
    return np.bincount(np.minimum(children, top), minlength=top + 1) / len(children)


def write(folder, text, name="table.csv"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("tfr", [1.0, 2.0, {"2000": 8, "2019": 4}])
@pytest.mark.slow
def test_births_deliver_the_rates_from_the_first_year_on(tfr):
    scale = {"event": "birth", "by": 0.5, "years": [2008, 2009]}
    fertility = {"tfr": tfr, "mean_age": 29}
    model = sweep(fertility=fertility, burn_in=0, founders=100_000, scale=scale).model(0)
    found, asked = births_and_input(model, 8, tuple(range(2000, 2020)))
    by_year = [own.sum(axis=(0, 2)) for own in (found, asked)]
    by_age = [own.sum(axis=(0, 1))[15:45].reshape(6, 5).sum(axis=1) for own in (found, asked)]
    for births, wanted in (by_year, by_age, (found.sum(), asked.sum())):
        assert (np.abs(births - wanted) < 4 * np.sqrt(wanted)).all()


@pytest.mark.parametrize(
    ("tfr", "childless", "spread"),
    [
        (1.3, (0.2, 0.33), 1.3),
        (2, (0.1, 0.16), 1.45),
        (4, (0.04, 0.09), 2.7),
        (7, (0.02, 0.05), 3.5),
    ],
)
def test_default_sizes_and_fathers_suit_the_level_of_fertility(tfr, childless, spread):
    genealogy = lived(fertility={"tfr": tfr, "mean_age": 29}, founders=round(80_000 / tfr**2))
    children = completed(genealogy)
    assert near_mean(children, tfr)
    assert childless[0] < np.mean(children == 0) < childless[1]
    assert children.std() < spread
    assert np.mean(completed(genealogy, False, (55, 80)) == 0) > np.mean(children == 0)
    assert 0.15 < half_share(genealogy) < 0.33
    fathers, mothers = (
        parents_ages(genealogy, own) for own in (genealogy.people.father, genealogy.people.mother)
    )
    assert len(fathers) == len(mothers)
    assert 2 < fathers.mean() - mothers.mean() < 6
    assert np.mean((fathers < 17) | (fathers >= 65)) < 0.005


def test_cohorts_follow_a_table_of_women_by_children(tmp_path):
    rows = "1935-1954,0.05,0.15,0.6,0.15,0.05\n1955-1979,0.25,0.15,0.25,0.2,0.15\n"
    table = write(tmp_path, f"Cohort,0,1,2,3,4+\n{rows}")
    genealogy = lived(family={"children": table}, founders=100_000, burn_in=80)
    older, younger = (shares(completed(genealogy, ages=own)) for own in ((67, 83), (50, 63)))
    assert older == pytest.approx([0.05, 0.15, 0.6, 0.15, 0.05], abs=0.02)
    assert younger == pytest.approx([0.25, 0.15, 0.25, 0.2, 0.15], abs=0.02)
    assert (older[0], younger[0]) == pytest.approx((0.05, 0.25), abs=0.01)


def test_a_mean_that_the_rates_cannot_give_is_refused(tmp_path):
    table = write(tmp_path, "Cohort,0,1,2,3,4+\n1950,.1,.2,.4,.2,.1\n1951,.05,.05,.2,.3,.4\n")
    with pytest.raises(InputError, match=r"line 3: .*born in 1951.*rates give them 2\.00"):
        sweep(family={"children": table})


@pytest.mark.parametrize(("tfr", "share"), [(2, 0.1), (2, 0.4), (5, 0.3)])
@pytest.mark.slow
def test_couples_part_as_often_as_gives_the_share_of_half_siblings(tfr, share):
    genealogy = lived(
        fertility={"tfr": tfr, "mean_age": 29},
        founders=round(200_000 / tfr**2.5),
        burn_in=90,
        family={"half_sibling_share": share},
    )
    assert half_share(genealogy, (25, 50)) == pytest.approx(share, abs=0.02)


@pytest.mark.slow
def test_a_share_that_deaths_alone_exceed_is_refused():
    with pytest.raises(InputError, match="asks for 0%, but at these rates deaths alone give"):
        sweep(mortality={"e0": 30}, family={"half_sibling_share": 0})


def test_tables_of_marriage_and_divorce_still_rule(tmp_path):
    ages = "".join(f"{age},{0.1 * (age >= 20)}\n" for age in range(111))
    durations = "".join(f"{years},0.01\n" for years in range(111))
    loaded = sweep(
        marriage={"file": write(tmp_path, f"Age,rate\n{ages}", "m.csv"), "unit": "rate"},
        divorce={"file": write(tmp_path, f"duration,rate\n{durations}", "d.csv"), "unit": "rate"},
        family={"half_sibling_share": 0.3},
    )
    assert "half_sibling_share is not used" in warnings_of(loaded)
    genealogy = loaded.model(0).simulate(1, 0).genealogy
    people, unions = genealogy.people, genealogy.unions
    at_thirty = genealogy.alive & people.female & (abs(genealogy.end - people.birth - 360) < 12)
    assert near_share(people.status[at_thirty] == 1, np.exp(-1))
    years = (np.minimum(unions.end, genealogy.end) - unions.start).sum() / 12
    assert np.sum(unions.ending == 2) / years == pytest.approx(0.01, rel=0.04)


@pytest.mark.parametrize("family", ["realistic", {"half_sibling_share": 0.2}])
@pytest.mark.slow
def test_scenarios_share_their_past(family):
    def born_before_2010(tfr_in_2019):
        fertility = {"tfr": {"2009": 2, "2019": tfr_in_2019}, "mean_age": 29}
        genealogy = lived(fertility=fertility, family=family, founders=3000)
        people = genealogy.people
        early = people.birth < genealogy.end - 120
        return len(genealogy), np.stack([people.birth, people.mother, people.father])[:, early]

    (few, one), (many, other) = born_before_2010(1.7), born_before_2010(2.4)
    assert few < many
    assert np.array_equal(one, other)


def test_a_run_by_segment_is_the_unbroken_run():
    simulation = Simulation(sweep(founders=1000).model(0).study)
    assert same_genealogy([*simulation.by_segment(1)][-1], simulation.run(1))
    hooked = Simulation(sweep(founders=1000).model(0).study, hook=lambda pause: None)
    assert same_genealogy(hooked.run(1), simulation.run(1))


def test_without_family_a_sweep_keeps_socsims_numbers_and_warns_once():
    unstated, stated = (sweep(family=own, founders=500) for own in (None, "socsim"))
    assert warnings_of(unstated).count("too many siblings") == 1
    assert "too many siblings" not in warnings_of(stated) + warnings_of(sweep(founders=500))
    assert same_genealogy(*(own.model(0).simulate(1, 0).genealogy for own in (unstated, stated)))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"family": "realistc"}, "Did you mean 'realistic'"),
        ({"family": {"half_sibling_share": 25}}, "such as 0.25 for 25%"),
        ({"family": {"childern": "a.csv"}}, "Did you mean 'children'"),
        ({"family": {"rules": "socsim", "half_sibling_share": 0.2}}, "take no evidence"),
        ({"settings": {"hetfert": 1}}, "realistic families have their own"),
        ({"settings": {"bint": 200}}, "cannot be reached with 200 months"),
    ],
)
def test_a_contradictory_model_is_refused(model, message):
    with pytest.raises(InputError, match=message):
        sweep(**model)


def test_no_birth_hazard_is_implausibly_high():
    study = sweep(fertility={"tfr": {"2000": 3, "2019": 1}, "mean_age": 29}).model(0).study
    compiled = RateCompiler(study).compile(study.segments)
    first = compiled.stretches[0]
    rows = compiled.cumulative.reshape(-1, first["rows"], WIDTH)
    assert 12 * np.diff(rows[:, -10:]).max() < 1.5


@pytest.mark.slow
def test_us_rates_by_parity_give_their_families(shared_data):
    by_parity = shared_data / "virtualpop" / "conditional_fertility.csv"
    by_age = shared_data.parent / "faults" / "results" / "hetfert_siblings" / "asfr2019.csv"
    rates = pd.read_csv(by_parity).iloc[:, 2:].to_numpy()[:, np.minimum(np.arange(20), 4)]
    wanted = np.eye(20)[0]
    for annual in rates:
        wanted = wanted @ expm(np.diag(annual[:-1], 1) - np.diag(annual))
    numbers = np.arange(20)
    siblings = wanted @ (numbers * (numbers - 1)) / (wanted @ numbers)

    def families(**model):
        children = completed(lived(founders=200_000, **model))
        return np.mean(children == 0), children @ (children - 1) / children.sum()

    for childless, found in (
        families(fertility={"file": by_parity, "year": 2019}),
        families(fertility=by_age, family={"children": by_parity}),
    ):
        assert childless == pytest.approx(wanted[0], abs=0.01)
        assert found == pytest.approx(siblings, abs=0.05)
    # From the rates by age alone, the default is nearer than SOCSIM's rules at either setting.
    default, *others = (
        np.abs(np.subtract(families(fertility=by_age, **model), (wanted[0], siblings)))
        for model in ({}, {"family": "socsim"}, {"family": "socsim", "settings": {"hetfert": 0}})
    )
    assert all((default < other).all() for other in others)


@pytest.mark.parametrize("children", [None, "DEUTEcft.txt"])
def test_east_german_women_have_the_children_of_hfds_cohort_tables(shared_data, children):
    folder = shared_data / "agencies"
    genealogy = lived(
        fertility=folder / ("DEUTEasfrRR.txt" if children else "DEUTEasfrRRbo.txt"),
        family={"children": folder / children} if children else "realistic",
        first_year=1956,
        final_year=1989,
        burn_in=30,
        founders=200_000,
    )
    table = pd.read_csv(folder / "DEUTEcft.txt", sep=r"\s+", skiprows=2, na_values=".")
    at_41 = table[table["Cohort"].between(1945, 1948) & (table["x"] == "41")]
    wanted = at_41[["l0x", "l1x", "l2x", "l3x", "l4x"]].mean() / 10_000
    assert shares(completed(genealogy, ages=(41, 45))) == pytest.approx(wanted, abs=0.012)


def test_mens_birth_rates_by_age_are_delivered(shared_data):
    table = shared_data / "agencies" / "fra_asfr_sex.csv"
    genealogy = lived(fertility=table, family={"male_fertility": table}, founders=150_000)
    people = genealogy.people
    births = np.bincount(parents_ages(genealogy, people.father).astype(int), minlength=70)
    men = np.zeros(111)
    for month in range(genealogy.end - 234, genealogy.end, 12):
        is_there = ~people.female & (people.birth <= month) & (people.death > month)
        men += np.bincount((month - people.birth[is_there]).astype(int) // 12, minlength=111)[:111]
    found, wanted = births[20:55] / men[20:55], pd.read_csv(table)["fm"].to_numpy()[20:55]
    assert found.sum() == pytest.approx(wanted.sum(), rel=0.05)
    by_five = [(own / own.sum()).reshape(7, 5).sum(axis=1) for own in (found, wanted)]
    assert by_five[0] == pytest.approx(by_five[1], rel=0.06, abs=0.002)
