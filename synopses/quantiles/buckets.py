"""Buckets whose width grows with the distance from 0, and the keys that name them.

Keys rise with the values: bucket i of either sign is ZERO ± (_ONE + i), and ZERO ± 1 hold what a
cap has folded together.
"""

import math
import sys

import numpy as np

from synopses.compiled import Floats, Integers, inline, kernel

ZERO, _ONE = 2**24, 2**22
KEYS = 1, 2 * ZERO - 1  # the least and the greatest

_ROUNDING = 1e-12  # more than the error of any float's logarithm
_MAX = sys.float_info.max
_LOG_MAX = math.log(_MAX)


def growth(epsilon: float) -> float:
    """ln γ, where γ is the ratio of a bucket's ends."""
    return 2 * math.atanh(epsilon) - 10 * _ROUNDING


@kernel
def bucket_keys(numbers: Floats, log_gamma: float) -> Integers:
    keys, scale = np.empty(len(numbers), np.int64), 1 / log_gamma
    for row in range(len(numbers)):
        number = numbers[row]
        size = _ONE + math.ceil(math.log(abs(number)) * scale) if number else 0
        keys[row] = ZERO + size if number > 0 else ZERO - size
    return keys


@inline
def span(key: int, nearest: int, log_gamma: float) -> tuple[float, float, float]:
    """A bucket's start, the point that is within ε of all of it, and its end.

    A folded one reaches from 0 to the end of the `nearest` that is kept, counted from ZERO.
    """
    size = abs(key - ZERO)
    if not size:
        return 0.0, 0.0, 0.0
    power = ((size if size > 1 else nearest) - _ONE) * log_gamma
    start, end = 0.0, _exp(power + _ROUNDING)
    middle = end / 2
    if size > 1:
        start = _exp(power - log_gamma - _ROUNDING)
        middle = _exp(power - math.log((1 + math.exp(log_gamma)) / 2))
    return (start, middle, end) if key > ZERO else (-end, -middle, -start)


@inline
def _exp(power: float) -> float:
    return math.exp(power) if power < _LOG_MAX else _MAX
