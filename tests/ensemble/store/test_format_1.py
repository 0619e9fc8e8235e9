"""A store that format version 1 wrote must open, whole, in every later release."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import ensemble
from tests.support.sweeps import kinsemble

PINNED = Path(__file__).parent / "format_1"
POPULATION = [[[207, 209], [224, 222], [216, 215]], [[176, 177], [189, 185], [177, 175]]]


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(PINNED, tmp_path / "store")


def test_its_figures_are_as_they_were_written(store):
    results = ensemble.open_results(store)
    assert results.replicates.total_population.to_numpy().tolist() == POPULATION
    assert results.replicates.population.sum(["age", "sex"]).to_numpy().tolist() == POPULATION
    means = np.mean(POPULATION, axis=1)
    for group, expected in ((results.summary, means), (results.contrasts, means - means[0])):
        np.testing.assert_allclose(group.total_population.sel(statistic="mean"), expected, 1e-6)


def test_the_commands_read_it(store, tmp_path):
    assert "4 finished batches are intact" in kinsemble("verify", store)
    assert "6 of 6" in kinsemble("status", store)
    kinsemble("report", store, "-o", tmp_path / "report.html")
    assert "Format 1" in (tmp_path / "report.html").read_text()


def test_it_can_be_extended(store, client):
    sweep = PINNED.with_suffix(".toml")
    results = ensemble.run(sweep, store, replicates=5, client=client, progress=False)
    assert results.replicates.total_population[:, :3].to_numpy().tolist() == POPULATION
    assert results.replicates.completed.sum() == 10
