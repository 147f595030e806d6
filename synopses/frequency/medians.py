"""How the median of independent rows turns a fair chance of being right into a good one."""

import math
from functools import lru_cache


def odd_depth(delta: float) -> int:
    return math.ceil(-math.log(delta)) | 1


@lru_cache(maxsize=1024)
def row_failure(depth: int, delta: float) -> float:
    """How often one row may be wrong, if most rows may be wrong together with probability δ.

    >>> round(row_failure(5, 0.01), 4)
    0.1056
    """
    low, high = 0.0, 1.0
    for _ in range(80):
        p = (low + high) / 2
        most_wrong = sum(
            math.comb(depth, wrong) * p**wrong * (1 - p) ** (depth - wrong)
            for wrong in range(depth // 2 + 1, depth + 1)
        )
        low, high = (p, high) if most_wrong <= delta else (low, p)
    return low
