"""The vector instructions against their Python bodies."""

import numba
import numpy as np

from engine.compiled.intrinsics import choose
from engine.compiled.vectors import (
    are_any,
    bits_of,
    clamp_bytes,
    clamp_line,
    clear_lanes,
    counter_below,
    debit,
    load_lanes,
    store,
    zero_lanes,
)

count_below = counter_below(24)


def use_each(numbers, lines, words, budgets, table, places):
    one, two = load_lanes(numbers, 0), load_lanes(numbers, 5)
    store(numbers, 21, (one >> 1) + are_any(two) + ((one & 1) << 16) + zero_lanes())
    clear_lanes(numbers, 3)
    words[14] = bits_of(one & two)
    store(words, 2, clamp_line(lines[1], words[0], words[1]))
    words[10] = clamp_bytes(words[10], words[0], words[1])
    words[11] = debit(budgets, 3, table, places, 7)
    words[12] = count_below(table, 5, table[9])
    words[13] = choose(budgets[0] < 0.5, words[0], words[1])


def test_compiled_code_does_what_the_python_says():
    compiled = numba.njit(use_each)
    for seed in range(50):
        rng = np.random.default_rng(seed)
        words = rng.integers(-(2**63), 2**63, 31)
        given = (
            rng.integers(-3, 4, 40, np.int32),
            words[:16].view([("words", "i8", 8)]),
            words[16:],
            rng.integers(0, 4, 12) / 4,
            rng.integers(0, 4, 30) / 4,
            rng.integers(-7, 20, 12, np.int32),
        )
        results = [[array.copy() for array in given] for _ in range(2)]
        use_each(*results[0])
        compiled(*results[1])
        np.testing.assert_equal(*results)
