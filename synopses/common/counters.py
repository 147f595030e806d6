"""Counters, saved in as few bytes as they need."""

import numpy as np

from synopses.compiled import Floats, kernel
from synopses.serial import Part, Parts, require

_WIDTHS: dict[int, type[np.number]] = {1: np.int8, 2: np.int16, 4: np.int32, 8: np.float64}


def save_counters(counters: Floats) -> tuple[Part, Part]:
    """Flat counters as the narrowest integers that hold them all, or else as they are."""
    width = _width(counters)
    return width, counters.astype(_WIDTHS[width], copy=False)


def load_counters(parts: Parts, least: float, most: float, size: int | None = None) -> Floats:
    width = parts.integer()
    require(width in _WIDTHS, "counters of 1, 2, 4 or 8 bytes")
    counters = parts.array(_WIDTHS[width], size).astype(np.float64, copy=False)
    require(_within(counters, float(least), float(most)), "counters in range")
    return counters


@kernel
def _width(counters: Floats) -> int:
    past_8 = past_16 = past_32 = 0
    for i in range(len(counters)):
        size = abs(counters[i])
        past_8 |= size >= 2.0**7
        past_16 |= size >= 2.0**15
        past_32 |= (size >= 2.0**31) | (size != np.floor(size))
    return 8 if past_32 else 4 if past_16 else 2 if past_8 else 1


@kernel
def _within(counters: Floats, least: float, most: float) -> bool:
    inside = 0
    for i in range(len(counters)):
        inside += (least <= counters[i]) & (counters[i] <= most)
    return inside == len(counters)
