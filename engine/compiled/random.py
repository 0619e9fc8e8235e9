"""Counter-based random numbers: each is a function of who draws it, for what, and which time.

Nothing depends on the order of drawing, so scenarios share their luck. The mixing function is
that of SplitMix64 (Steele, Lea and Flood, 2014).
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.compiled.routines import inlined, routine

Key = Any  # a NumPy uint64

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
_TAIL = 7.69711747013105  # where the lowest layer of the ziggurat ends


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
def _fraction(word: Key) -> float:
    return (float(np.int64(word >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def uniform(key: Key, purpose: int, occurrence: int) -> float:
    """Strictly between 0 and 1."""
    return _fraction(bits(key, purpose, occurrence))


def _ziggurat_edges() -> NDArray[np.float64]:
    """The widths of 256 layers of equal area under the density (Marsaglia and Tsang, 2000)."""
    area = (_TAIL + 1) * math.exp(-_TAIL)
    edges = [_TAIL + 1, _TAIL]
    while len(edges) < 256:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()


@inlined
def exponential(key: Key, purpose: int, occurrence: int) -> float:
    """By the ziggurat method, which needs a logarithm for only one draw in fifty."""
    word = bits(key, purpose, occurrence)
    layer = word & np.uint64(255)
    value = _fraction(word) * _EDGES[layer]
    return float(value if value < _EDGES[layer + np.uint64(1)] else _exponential_at_edge(word))


@routine
def _exponential_at_edge(word: Key) -> float:
    while True:
        layer = np.int64(word & np.uint64(255))
        value, word = _fraction(word) * _EDGES[layer], _mix(word + _STEP)
        if value < _EDGES[layer + 1]:
            return float(value)
        if layer == 0:
            return _TAIL - math.log(_fraction(word))
        floor, ceiling = math.exp(-_EDGES[layer]), math.exp(-_EDGES[layer + 1])
        if floor + _fraction(word) * (ceiling - floor) < math.exp(-value):
            return float(value)
        word = _mix(word + _STEP)
