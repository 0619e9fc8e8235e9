import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from engine import SimulationError
from engine.continuous import VitalRates, grow
from engine.measures import ByGeneration, Choice
from ensemble.sweep import load_sweep
from tests.support.studies import near_mean, near_share

DEATH = np.full((2, 1), 0.02)
BIRTH = np.where((np.arange(40) >= 20)[None], 0.15, 0)


def grown(birth=BIRTH, size=3000, generations=3):
    rates = VitalRates(DEATH, birth, 0.5)
    return grow(rates, size=size, generations=generations, cohort=2000, seed=1, max_people=10**6)


@pytest.mark.parametrize(("by", "agrees"), [(1, True), (1.04, False)])
def test_virtualpops_rates_give_their_exact_lifespans_and_parities(shared_data, by, agrees):
    files = shared_data / "virtualpop"
    model = {
        "type": "virtual",
        "cohort": 2019,
        "size": 100_000,
        "mortality": files / "death_rates.csv",
        "fertility": files / "conditional_fertility.csv",
        "scale": [{"event": event, "by": by} for event in ("birth", "death")],
    }
    table = load_sweep({"model": model}).model(0).simulate(1, 0).table()
    death = pd.read_csv(files / "death_rates.csv", index_col="Age")
    for sex in ("Female", "Male"):
        rate = death[sex].to_numpy()
        alive = np.exp(-np.r_[0, np.cumsum(rate[:-1])])
        e0 = (alive / rate * np.r_[-np.expm1(-rate[:-1]), 1]).sum()
        assert near_mean(table["x_D"][table["sex"] == sex], e0) == agrees

    # Living at parity 0 to 11, and then dead at each.
    state = np.eye(24)[0]
    fertility = pd.read_csv(files / "conditional_fertility.csv", index_col="Age").drop(
        columns="Year"
    )
    for age, row in fertility.reindex(range(60), fill_value=0).iterrows():
        generator = np.diag(np.r_[row.to_numpy()[np.minimum(np.arange(11), 4)], np.zeros(12)], 1)
        generator += np.diag(np.full(12, death["Female"][age]), 12)
        state = state @ expm(generator - np.diag(generator.sum(axis=1)))
    parity = table["nch"][table["sex"] == "Female"]
    assert all(near_share(parity == n, state[n] + state[12 + n]) for n in range(8)) == agrees


def test_children_are_linked_to_both_parents_in_order_and_partners_to_each_other():
    model = {"type": "virtual", "cohort": 2000, "size": 500, "generations": 3}
    sources = {"mortality": {"e0": 50}, "fertility": {"tfr": 3, "mean_age": 28}}
    table = load_sweep({"model": model | sources}).model(0).simulate(1, 0).table()
    assert " ".join(table) == "ID gen sex bdated ddated x_D IDmother IDfather jch IDpartner nch"
    table = table.set_index("ID")
    assert table["bdated"][table["gen"] == 1].between(2000, 2001).all()
    paired, children = table.dropna(subset="IDpartner"), table[table["gen"] > 1]
    partners, mothers = table.loc[paired["IDpartner"]], table.loc[children["IDmother"]]
    assert partners["IDpartner"].tolist() == paired.index.tolist()
    assert (partners["gen"].to_numpy() == paired["gen"]).all()
    assert (partners["sex"].to_numpy() != paired["sex"]).all()
    assert table[table["IDpartner"].isna()].groupby("gen")["sex"].nunique().max() == 1
    assert mothers["IDpartner"].fillna(0).tolist() == children["IDfather"].fillna(0).tolist()
    assert (mothers["ddated"].to_numpy() > children["bdated"]).all()
    assert (children.groupby("IDmother")["bdated"].rank() == children["jch"]).all()
    counts = pd.concat([children["IDmother"], children["IDfather"]]).value_counts()
    assert (
        table["nch"][table["gen"] < 3].tolist()
        == counts.reindex(table.index[table["gen"] < 3], fill_value=0).tolist()
    )
    assert table["nch"][table["gen"] == 3].sum() > 0


def test_measures_by_generation_match_theory():
    genealogy, generation = grown(size=40_000).genealogy()
    choice = Choice(("rates", "kin", "parity"), (0, 10, 11), ("female_parents", "children"))
    found = ByGeneration(choice, 3).take(genealogy, generation)
    assert found["e0"] == pytest.approx(np.full((3, 2), 50), rel=0.03)
    assert found["tfr"] == pytest.approx([3, 3, 3], abs=4 * 0.020)  # its standard error
    assert found["completed_parity"] == pytest.approx([3, 3, 3], abs=4 * 0.024)
    mothers, lost = (found[name][:, 1, 0, 0] for name in ("kin_count", "kin_loss"))
    assert mothers == pytest.approx([0, *[np.exp(-0.02 * 10.5)] * 2], abs=0.012)
    assert lost == pytest.approx([0, *[np.exp(-0.2) - np.exp(-0.22)] * 2], abs=0.004)
    marked = ByGeneration(choice, 3).layout().coordinates["kin_incomplete"].values
    assert marked.tolist() == [[True, False], [False, False], [False, False]]


def test_a_population_may_die_out_but_not_explode():
    assert len(grown(birth=0 * BIRTH).generation) == 3000
    with pytest.raises(SimulationError, match="exploded"):
        grown(birth=100 * BIRTH)
