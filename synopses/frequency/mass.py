"""The total weight of a stream, and what it says about the rounding of sums."""

import math

import numpy as np

from synopses.answer import Answer
from synopses.columns import MAX_WEIGHT
from synopses.common.tally import UNWEIGHTED
from synopses.common.whole import whole
from synopses.compiled import Flags, Floats, Integers, kernel
from synopses.serial import Part, Parts, require


class Mass:
    """n: the number of events, or the sum of their weights."""

    __slots__ = ("fractional", "total")

    def __init__(self) -> None:
        self.total, self.fractional = 0.0, False

    def add(self, size: int, weights: Floats | None) -> Floats:
        """Returns the weights as kernels take them."""
        if weights is None:
            if not self.fractional and self.total + size < 2**53:
                self.total += size
                return UNWEIGHTED
            weights = np.ones(size)
        self.total, self.fractional = _sum(weights, self.total, self.fractional)
        return weights

    def merge(self, other: "Mass") -> None:
        self.total += other.total
        self.fractional |= other.fractional

    def rounding(self, events: int, degree: int = 1) -> float:
        """The most that rounding can have changed a sum of weights, or of their squares."""
        scale = self.total**degree
        return scale * events * degree * 2.0**-51 if self.fractional or scale >= 2**53 else 0.0

    @staticmethod
    def answer(
        measure: str,
        span: tuple[float, float, float],
        confidence: float,
        rounding: float,
        item: str | None = None,
        note: str | None = None,
    ) -> Answer:
        """`span` is (lower, value, upper). Sums of whole weights have whole bounds."""
        lower, value, upper = span
        if rounding:
            lower, upper = lower - rounding, upper + rounding
        else:
            lower, upper = math.ceil(lower), math.floor(upper)
        lower, upper = min(max(lower, 0), value), max(upper, value)
        labels = {} if item is None else {"item": item}
        return Answer(measure, whole(value), whole(lower), whole(upper), confidence, labels, note)

    def save(self) -> tuple[Part, Part]:
        return self.total, int(self.fractional)

    def load(self, parts: Parts, events: int) -> float:
        """Returns a size that no counter can pass."""
        self.total, self.fractional = parts.number(), bool(parts.integer(most=1))
        require(0 <= self.total <= 2 * MAX_WEIGHT * events, "a possible total weight")
        return self.total + self.rounding(events)


def roundings(totals: Floats, fractional: Flags, events: Integers) -> Floats:
    """`Mass.rounding` for many streams."""
    return np.where(fractional | (totals >= 2**53), totals * events * 2.0**-51, 0.0)


@kernel
def _sum(weights: Floats, total: float, fractional: bool) -> tuple[float, bool]:
    """One at a time, so that the rounding does not depend on the batches."""
    for weight in weights:
        total += weight
        fractional |= weight != np.floor(weight)
    return total, fractional
