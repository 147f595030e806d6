"""The frequency of any item, without bias: the count sketch."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated

from msgspec import Meta

from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE
from synopses.common.tally import Tally
from synopses.exact import ItemFrequencies
from synopses.frequency.ams import second_moment
from synopses.frequency.linear import LinearSettings, LinearSketch
from synopses.frequency.measures import FREQUENCY
from synopses.frequency.medians import odd_depth, row_failure
from synopses.recount import Recount

# The bounds need F₂, which is estimated from the same counters and takes this part of δ.
_MOMENT_SHARE = 0.1


class CountSketch(LinearSketch):
    """Unbiased, and within ε√F₂ with probability 1 − δ; F₂ is the sum of squared frequencies.

    A row adds each item to one of w counters with a sign of its own, so the other items cancel
    on average, with variance at most F₂/w. The answer is the median of the rows, and for a rare
    item may be below 0. O(ln(1/δ)) an item; a merge adds the counters.

    >>> words = CountSketch()
    >>> words.update([*range(20_000), *["the"] * 500])
    >>> words.ask(item="the")[0].holds(500)
    True

    Charikar, Chen and Farach-Colton, "Finding frequent items in data streams", 2002.
    """

    kind, algorithm = "frequency", "count_sketch"
    merges_counts_exactly = True
    measures = (FREQUENCY,)
    question = ("item",)
    signed = True

    class Settings(LinearSettings, frozen=True):
        epsilon: Annotated[float, Meta(ge=0.002, lt=1)] = 0.05

        def _dimensions(self, delta: float) -> tuple[int, int]:
            depth = odd_depth(delta)
            failure = row_failure(depth, delta * (1 - _MOMENT_SHARE))
            return depth, math.ceil(1 / (failure * self.epsilon**2))

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        item, total = question["item"], self._mass.total
        readings = self._readings(item)
        median = readings[len(readings) // 2]
        if isinstance(self._state, Tally):
            error, confidence = 0.0, 1.0
        else:
            _, _, moment = second_moment(self._state, total, (1 - confidence) * _MOMENT_SHARE)
            error = self._error(confidence) * math.sqrt(moment)
        span = median - error, median, min(median + error, total)
        rounding = self._mass.rounding(self.events)
        yield self._mass.answer(FREQUENCY.name, span, confidence, rounding, item)

    def _error(self, confidence: float) -> float:
        """Chebyshev's inequality for one row."""
        failure = row_failure(self._depth, (1 - confidence) * (1 - _MOMENT_SHARE))
        return 1 / math.sqrt(self._width * failure)

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        confidence = self._level(confidence)
        return (
            f"unbiased; within {self._error(confidence):.2g} times the root of the sum of squared "
            f"frequencies with probability {confidence:g}"
        )

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return ItemFrequencies(answers)
