"""Measures against rsocsim's own, and against DemoKin's stable population."""

import numpy as np
import pandas as pd
import pytest

import ensemble
from engine import Simulation, read_study
from engine.measures import DEFAULT_KIN, ByYear, Choice
from tests.support.places import CONFORMANCE

GENEALOGY = CONFORMANCE / "genealogy"
DECADES = range(1940, 2021, 10)


@pytest.fixture(scope="module")
def population():
    return ensemble.read_population(GENEALOGY, final_year=2020)


def test_kin_lists_equal_rsocsims(population):
    theirs = pd.read_csv(GENEALOGY / "kin.csv", dtype={"relatives": str})
    ids = population.people.index[population.people.index % 10 == 5]
    ours = population.kin(ids, [kin for kin in DEFAULT_KIN if kin != "ggchildren"])
    expected = [
        (pid, kin, int(one)) for pid, kin, cell in theirs.to_numpy() for one in cell.split()
    ]
    assert list(ours.itertuples(index=False, name=None)) == sorted(expected)


@pytest.mark.parametrize("method", ["rsocsim", "exact"])
def test_rsocsims_method_and_only_it_reproduces_its_rates(population, method):
    ours = {
        "fertility": population.fertility_rates(DECADES, method=method),
        "mortality": population.mortality_rates(DECADES, [0, 1, *range(5, 101, 5)], method),
    }
    for name, table in ours.items():
        theirs = pd.read_csv(GENEALOGY / f"{name}.csv")
        both = theirs.merge(table, on=[c for c in theirs if c != "rate"], validate="1:1")
        assert len(both) == len(theirs)
        assert np.allclose(both["rate_x"], both["rate_y"], rtol=0, atol=1e-9, equal_nan=True) == (
            method == "rsocsim"
        )


DEMOKIN = {
    "mother": "parents",
    "grandmother": "gparents",
    "daughters": "children",
    "granddaughters": "gchildren",
    "sisters": "siblings",
    "nieces": "niblings",
    "aunts": "unclesaunts",
    "cousins": "firstcousins",
}


@pytest.mark.parametrize(("hetfert", "agrees"), [(0, True), (1, False)])
def test_the_stable_population_has_demokins_kin(shared_data, tmp_path, hetfert, agrees):
    usa = shared_data / "usa"
    (tmp_path / "stable.sup").write_text(
        f'input_file "{usa}/presim"\nbint 0\nhetfert {hetfert}\nduration 2760\n'
        f'include "{usa}/rates/USAfert1970"\ninclude "{usa}/rates/USAmort1970"\nrun\n'
    )
    simulation = Simulation(read_study(tmp_path / "stable.sup"))
    names = tuple(f"matrilineal_female_{kin}" for kin in DEMOKIN.values())
    plan = ByYear(Choice(("kin",), tuple(range(92)), names), tuple(range(201, 231)))
    ours = np.mean(
        [plan.take(simulation.run(seed), 230)["kin_count"][:, 10:81:10, 0] for seed in range(4)],
        axis=(0, 1),
    )
    theirs = pd.read_csv(CONFORMANCE / "demokin_usa1970.csv", index_col="age").loc[
        10:80, list(DEMOKIN)
    ]
    assert (abs(ours - theirs.to_numpy()).max() < 0.1) == agrees
