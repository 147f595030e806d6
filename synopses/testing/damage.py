"""States that are wrong in one part, as a bug or a stranger might write them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np


def mutations(state: list[Any], random: np.random.Generator) -> Iterator[list[Any]]:
    """Copies of a decoded state, each with one part changed, missing or added."""
    yield [*state, 0]
    for place, part in enumerate(state):
        before, after = state[:place], state[place + 1 :]
        yield before + after
        for changed in (None, *_changes(part, random)):
            yield [*before, changed, *after]


def _changes(part: Any, random: np.random.Generator) -> Iterator[Any]:
    match part:
        case int():
            yield from (0, 1, -1, part // 2, max(part - 1, 2), min(part + 1, 2**62), 2**40)
        case float():
            yield from (0.0, -1.0, 0.5, part / 2, 1e308, math.inf, -math.inf, math.nan)
        case str():
            yield from ("", part + "x")
        case list():
            yield from mutations(part, random)
        case bytes():
            yield from (b"", part[:-1], part[:-8], part + part[-8:], part + part, part[::-1])
            yield from (bytes([byte]) * len(part) for byte in (0, 0x7F, 0xFF))
            for place in random.integers(0, len(part), 6).tolist() if part else ():
                yield part[:place] + random.bytes(1) + part[place + 1 :]
