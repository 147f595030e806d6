"""What a uniform sample says about a share of the whole, and how big it has to be.

The bounds are Chernoff's, in their relative entropy form. They hold with or without replacement
(Hoeffding, 1963), are never wider than ±√(ln(2/δ) / 2k), and are far narrower for a rare item.
"""

import math
from typing import Annotated

from msgspec import Meta

from synopses.answer import Answer, Measure
from synopses.compiled import kernel
from synopses.settings import DEFAULT_DELTA

MAX_SIZE = 2**24
Size = Annotated[int, Meta(ge=1, le=MAX_SIZE)]

FRACTION = Measure("fraction", "Share of the events that are this item.", ("item",))


def sample_size(epsilon: float, delta: float | None) -> int:
    """The sample that puts a share within ±ε with probability 1 − δ, whatever the population.

    >>> sample_size(0.01, 0.001)
    38005
    """
    spread = math.log(2) - math.log(delta or DEFAULT_DELTA)
    least = math.sqrt(spread / (2 * MAX_SIZE))
    if epsilon < least:
        raise ValueError(
            f"epsilon must be at least {least * 1.005:.3g} and below 1, not {epsilon!r}: "
            f"a sample holds at most {MAX_SIZE:,} events"
        )
    return math.ceil(spread / (2 * epsilon**2))


def margin(size: int, confidence: float) -> float:
    """The ε of a sample of that size."""
    return math.sqrt(surprise(confidence) / (2 * size))


def surprise(confidence: float) -> float:
    """ln(2/δ): how unlikely, on either side, a sample may be before a bound gives way."""
    return math.log(2 / max(1 - confidence, 2**-54))


def share_bounds(
    hits: float, size: float, confidence: float, *, chosen: bool = False
) -> tuple[float, float]:
    """Bounds on a share that had `hits` in a sample of `size`.

    An item that was `chosen` for its hits has been lucky, so its bounds must hold for all items
    at once: one with share p gets the part δp of the failure probability.
    """
    if not size:
        return 0.0, 1.0
    seen, size, limit = hits / size, float(size), surprise(confidence)
    return _edge(seen, 0.0, size, limit, chosen), _edge(seen, 1.0, size, limit, chosen)


def mean_bounds(count: float, confidence: float) -> tuple[float, float]:
    """Bounds on the expected value of a count of independent successes (Bernstein's)."""
    half = surprise(confidence) / 2
    lower = max(math.sqrt(count + half / 3) - math.sqrt(half), 0) ** 2
    return lower, (math.sqrt(count + half) + math.sqrt(half)) ** 2


def fraction(item: str, hits: int, size: int, population: int, confidence: float) -> Answer:
    """The share of `item`, from a sample without replacement."""
    labels = {"item": item}
    if size == population:
        return Answer.exact(FRACTION.name, hits / size if size else None, labels)
    lower, upper = share_bounds(hits, size, confidence)
    possible = hits + population - size
    lower, upper = max(lower, hits / population), min(upper, possible / population)
    value = hits / size if size else None
    return Answer(FRACTION.name, value, lower, upper, confidence, labels)


@kernel
def divergence(seen: float, share: float) -> float:
    """The relative entropy of a coin that shows heads at the rate `seen` from one at `share`."""
    heads = seen * math.log(seen / share) if seen > 0 else 0.0
    return heads + ((1 - seen) * math.log((1 - seen) / (1 - share)) if seen < 1 else 0.0)


@kernel
def _edge(seen: float, end: float, size: float, limit: float, chosen: bool) -> float:
    """The last share on the way from `seen` to `end` that the sample does not rule out."""
    inside, outside = seen, end
    for _ in range(0 if seen == end else 48):
        share = (inside + outside) / 2
        if size * divergence(seen, share) > limit - (math.log(share) if chosen else 0.0):
            outside = share
        else:
            inside = share
    return outside
