import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm

import ensemble
from engine import InputError
from engine.continuous import Multistate
from engine.measures import state_measures
from tests.support.studies import near_mean, near_share

STATES = ["A", "B", "C"]
Q = np.array([[-0.15, 0.10, 0.05], [0.07, -0.10, 0.03], [0.02, 0.05, -0.07]])
SIZE = 200_000


def vignette(rates):
    return ensemble.life_histories(
        STATES, rates, start_state=["A"] * SIZE, start_age=20, end_age=40, born=1990.5
    )


def test_the_vignettes_example_in_either_sign_convention():
    table = vignette(-Q)
    assert table.equals(vignette(Q))
    first = table.groupby("id").first()
    assert near_share(np.arange(SIZE) < len(first), 1 - np.exp(-3))
    assert near_share(first["destination"] == "B", 2 / 3)
    assert near_mean(first["age"], 20 + 1 / 0.15 - 20 / np.expm1(3))
    assert (table["date"] == 1990.5 + table["age"]).all()


@pytest.mark.parametrize(("scale", "agrees"), [(1, True), (1.03, False)])
def test_occupancy_years_and_counts_match_the_matrix_exponential(scale, agrees):
    later = np.array([[-0.3, 0.1, 0.2], [0.0, -0.4, 0.4], [0, 0, 0]])  # C becomes absorbing
    model = Multistate(STATES, scale * np.array([Q, later]), ages=[0, 30.5])
    cohort = model.cohort(["A"] * SIZE, 20, 40)
    found = state_measures(cohort, model.run(cohort, 1), 3, range(20, 41))

    def share(age):
        return (expm(Q * (min(age, 30.5) - 20)) @ expm(later * max(age - 30.5, 0)))[0]

    early, late = quad_vec(share, 20, 30.5)[0], quad_vec(share, 30.5, 40)[0]
    moves = (early[:, None] * Q + late[:, None] * later) * (1 - np.eye(3))
    assert (
        np.allclose(found["occupancy"], [share(age) for age in range(20, 41)], atol=0.004, rtol=0)
        == agrees
    )
    assert np.allclose(found["state_years"], early + late, atol=0.04, rtol=0) == agrees
    assert np.allclose(found["transitions"] / SIZE, moves, atol=0.006, rtol=0) == agrees


def test_each_person_has_their_own_start_and_censoring():
    rng = np.random.default_rng(1)
    state, start = rng.choice(STATES, 2000), rng.uniform(0, 30, 2000)
    end = start + rng.uniform(0, 30, 2000)
    model = Multistate(STATES, Q)
    cohort = model.cohort(state, start, end)
    histories = model.run(cohort, 1)
    person, age, origin, destination = histories
    assert ((start[person] < age) & (age < end[person])).all()
    is_first = np.diff(person, prepend=-1) > 0
    assert (origin == np.where(is_first, cohort.state[person], np.roll(destination, 1))).all()
    exposure = state_measures(cohort, histories, 3, range(60))["state_exposure"].sum(axis=1)
    expected = [
        np.clip(np.minimum(end, a + 1) - np.maximum(start, a), 0, None).sum() for a in range(60)
    ]
    assert exposure == pytest.approx(expected)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (Q.T, "transpose"),
        (Q * (1 - np.eye(3)), "row for 'A' does not sum to zero"),
        (abs(Q), "does not sum to zero"),
        (Q * [[1], [-1], [1]], "both signs"),
        (Q[:2], "3 by 3"),
        (Q * np.nan, "missing"),
    ],
)
def test_a_matrix_in_neither_convention_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        Multistate(STATES, matrix)
