"""The vector instructions against their Python bodies."""

import numba
import numpy as np

from engine.compiled.intrinsics import choose
from engine.compiled.vectors import (
    both,
    clamp_bytes,
    clamp_line,
    counted,
    counter_below,
    debit,
    differing,
    either,
    load_mask,
    new_counters,
    store,
)

count_below = counter_below(24)


def use_each(masks, counters, lines, words, budgets, table, places):
    one, two, three = load_mask(masks, 0), load_mask(masks, 5), load_mask(masks, 9)
    store(masks, 1, differing(either(one, two), both(two, three)))
    store(counters, 3, counted(counted(new_counters(), two), three))
    store(words, 2, clamp_line(lines[1], words[0], words[1]))
    words[10] = clamp_bytes(words[10], words[0], words[1])
    words[11] = debit(budgets, 3, table, places, 7)
    words[12] = count_below(table, 5, table[9])
    words[13] = choose(budgets[0] < 0.5, words[0], words[1])


def test_compiled_code_does_what_the_python_says():
    compiled = numba.njit(use_each)
    for seed in range(50):
        rng = np.random.default_rng(seed)
        words = rng.integers(-(2**63), 2**63, 46)
        given = (
            words[:16].view(np.uint64),
            np.zeros(260, np.uint8),
            words[16:32].view([("words", "i8", 8)]),
            words[32:],
            rng.integers(0, 4, 12) / 4,
            rng.integers(0, 4, 30) / 4,
            rng.integers(-7, 20, 12, np.int32),
        )
        results = [[array.copy() for array in given] for _ in range(2)]
        use_each(*results[0])
        compiled(*results[1])
        np.testing.assert_equal(*results)
