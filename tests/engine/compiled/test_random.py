import numpy as np
from numba import njit
from scipy import stats

from engine.compiled import replicate_key
from engine.compiled.random import derive, exponential, uniform


@njit
def fill(key, waits, shares, children):
    for row in range(len(waits)):
        person = derive(key, 0, row)
        waits[row], shares[row] = exponential(person, 1, 0), uniform(person, 2, 0)
        children[row] = exponential(derive(person, 3, 0), 1, 0)


def draws(count=2_000_000):
    columns = np.empty((3, count))
    fill(replicate_key(1), *columns)
    return columns


def test_draws_follow_their_distributions():
    waits, shares, _ = draws()
    assert stats.kstest(waits, "expon").pvalue > 0.001
    assert stats.kstest(shares, "uniform").pvalue > 0.001
    assert stats.kstest(waits * 1.01, "expon").pvalue < 0.001


def test_the_ziggurats_tail_is_exponential():
    waits = draws()[0]
    assert stats.binomtest(int((waits > 8).sum()), len(waits), np.exp(-8)).pvalue > 0.001
    assert stats.kstest(waits[waits > 7] - 7, "expon").pvalue > 0.001


def test_purposes_neighbours_and_generations_are_independent():
    waits, shares, children = draws()
    correlations = np.corrcoef([waits, shares, children, np.roll(waits, 1)])
    assert abs(correlations - np.eye(4)).max() < 4 / np.sqrt(len(waits))
