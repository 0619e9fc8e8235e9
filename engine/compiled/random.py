"""Counter-based random numbers: each is a function of who draws it, for what, and which time.

Nothing depends on the order of drawing, so scenarios share their luck. The mixing function is
that of SplitMix64 (Steele, Lea and Flood, 2014).
"""

import math
from typing import Any

import numpy as np

from engine.compiled.routines import inlined

Key = Any  # a NumPy uint64

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


def replicate_key(seed: int, replicate: int = 0) -> np.uint64:
    """The key from which all of one replicate's numbers derive."""
    sequence = np.random.SeedSequence(seed, spawn_key=(replicate,))
    return np.uint64(sequence.generate_state(1, np.uint64)[0])


@inlined
def _mix(word: Key) -> Key:
    word = (word ^ (word >> np.uint64(30))) * _FIRST_MULTIPLIER
    word = (word ^ (word >> np.uint64(27))) * _SECOND_MULTIPLIER
    return word ^ (word >> np.uint64(31))


@inlined
def bits(key: Key, purpose: int, occurrence: int) -> Key:
    return _mix(key + _STEP * ((np.uint64(purpose) << np.uint64(56)) + np.uint64(occurrence)))


@inlined
def derive(key: Key, purpose: int, occurrence: int) -> Key:
    """The key of somebody or something else, such as a mother's second child."""
    return _mix(bits(key, purpose, occurrence) ^ key)


@inlined
def uniform(key: Key, purpose: int, occurrence: int) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(bits(key, purpose, occurrence) >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def exponential(key: Key, purpose: int, occurrence: int) -> float:
    return -math.log(uniform(key, purpose, occurrence))
